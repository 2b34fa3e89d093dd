"""Decompose many channels one view at a time, so that the cost grows only with their number.

A *view* is a neighbourhood of contacts, for the time that all of them work. Where some fail, the neighbourhood is
also viewed without them. The best view of each unit is kept, and the others fill in the time that it lacks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations
from threading import get_ident
from typing import NamedTuple

import numpy as np

from emgsort.data.quality import ACCURACY
from emgsort.data.signal import Activity, Signal
from emgsort.data.unit import Unit, with_discharges_of
from emgsort.model.identity.trains import SAME_POTENTIAL_S, SATELLITE_S, lock
from emgsort.numerics.templates import refit
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import subtract
from emgsort.pipeline.contacts import Fault, working
from emgsort.pipeline.neighbourhoods import neighbourhoods
from emgsort.pipeline.rounds import Lesson, Outcome, in_other_time, run_plan
from emgsort.pipeline.timeline import bridged
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import Context

CLAIMED = 0.4  # A train is a repeat if better ones from elsewhere hold this share of its discharges.
AT_HOME = 0.02  # What a unit's estimated accuracy gains in rank, if it is largest in the neighbourhood's core.
MIN_VIEW_S = 1.0
MOSTLY = 2 / 3  # A unit that could be seen for a smaller share of the time is doubtful.


class _View(NamedTuple):
    channels: np.ndarray
    core: np.ndarray  # The neighbourhood's, with any contacts that this view leaves out.
    working: np.ndarray  # For each sample.

    @property
    def is_core(self) -> np.ndarray:
        return np.isin(self.channels, self.core)


class _Find(NamedTuple):
    unit: Unit
    view: _View
    seen: np.ndarray  # The samples at which the unit was looked for.

    @property
    def is_at_home(self) -> bool:
        return bool(self.view.is_core[np.square(self.unit.template).sum(axis=0).argmax()])

    @property
    def rank(self) -> tuple[bool, float, float]:
        accuracy = float(np.nan_to_num(self.unit.quality.get(ACCURACY, 0))) * self.seen.mean()
        return self.unit.accepted, accuracy + AT_HOME * self.is_at_home, float(np.sum(self.unit.template**2))


def run_by_view(
    plan: Plan,
    raw: Signal,
    faults: Sequence[Fault],
    lesson: Lesson,
    context: Context,
    progress: Callable[[float], None],
) -> Outcome:
    """Do what `run_plan` does. Channels that hold only noise are zero in the analysed signal."""
    width = raw.traces.shape[1]
    groups = neighbourhoods(_silenced(raw, faults), plan.method.contacts)
    views = [view for channels, core in groups for view in _views(raw, faults, channels, core)]
    if not faults and len(views) == 1 and views[0].channels.size == width:
        return run_plan(plan, raw, lesson, context, progress)
    shares = np.zeros(len(views))
    caller = get_ident()
    threads = plan.threads(context.jobs)
    # Views run a few at a time. Where fewer are left for the last turn, they share the idle threads.
    together = [min(threads, len(views) - number // threads * threads) for number in range(len(views))]
    rngs = context.rng.spawn(len(views))
    contexts = [replace(context, rng=rng, jobs=-(-context.jobs // n)) for rng, n in zip(rngs, together, strict=True)]

    def run(number: int) -> Outcome:
        def advance(share: float) -> None:
            shares[number] = share
            if get_ident() == caller:
                progress(float(shares.mean()))

        view = views[number]
        signal = replace(raw, traces=np.ascontiguousarray(raw.traces[:, view.channels]), valid=raw.valid & view.working)
        return run_plan(plan, bridged(signal), _lesson_for(view, lesson), contexts[number], advance)

    outcomes = in_threads(run, range(len(views)), threads)
    finds = [_Find(unit, view, view.working) for view, one in zip(views, outcomes, strict=True) for unit in one.units]
    units = [_widened(find, width) for find in _distinct(finds, raw.rate_hz, plan.method.time_scale)]
    signal, units = _gathered(views, outcomes, units, width)
    return Outcome(
        signal,
        _without_parts(plan, signal, units, context),
        max(outcome.empty_because for outcome in outcomes),
        tuple(np.setdiff1d(np.arange(width), np.concatenate([core for _, core in groups])).tolist()),
    )


def _lesson_for(view: _View, lesson: Lesson) -> Lesson:
    """A known unit is regrouped only where it is at home. Elsewhere it is background, and only averaged."""
    muaps = [replace(muap, values=muap.values[:, view.channels]) for muap in lesson.muaps]
    if not lesson.is_continued:
        return lesson._replace(muaps=muaps)
    homes = [np.square(np.diff(muap.values, axis=0)).sum(axis=0).argmax() for muap in lesson.muaps]
    foreign = [k for k, home in enumerate(homes) if home not in view.core]
    return lesson._replace(muaps=muaps, background={*lesson.background, *foreign})


def _silenced(raw: Signal, faults: Sequence[Fault]) -> Signal:
    if not faults:
        return raw
    return replace(raw, traces=raw.traces * np.array([working(faults, [k], raw) for k in range(raw.traces.shape[1])]).T)


def _views(raw: Signal, faults: Sequence[Fault], channels: np.ndarray, core: np.ndarray) -> list[_View]:
    """Return a neighbourhood with all its contacts, without the worse half of those that fail, and without any."""
    shares = np.array([working(faults, [channel], raw).mean() for channel in channels])
    worst = np.argsort(shares, kind="stable")[: min(np.count_nonzero(shares < 1), channels.size // 2)]
    kept = [np.delete(channels, worst[:count]) for count in sorted({0, (worst.size + 1) // 2, worst.size})]
    views = [_View(some, core, working(faults, some, raw)) for some in kept]
    return [view for view in views[:-1] if view.working.sum() > MIN_VIEW_S * raw.rate_hz] + views[-1:]


def _distinct(finds: Sequence[_Find], rate_hz: float, time_scale: float) -> list[_Find]:
    """Keep the best view of each unit. A doubtful one at a neighbourhood's rim is left to the next."""
    kept: list[_Find] = []
    for find in sorted(finds, key=lambda find: find.rank, reverse=True):
        claimed = 0.0
        for k, other in enumerate(kept):
            if other.view is not find.view:
                both = _seen_at(other, find.unit.times_s, rate_hz)
                locked = lock(other.unit.times_s, find.unit.times_s[both], SAME_POTENTIAL_S * time_scale)
                claimed += locked.share
                if locked.holds and find.unit.accepted and (find.seen & ~other.seen).any():
                    rest = replace(find.unit, times_s=find.unit.times_s - locked.lag_s).select(~both)
                    kept[k] = _Find(
                        with_discharges_of(other.unit, [other.unit, rest]), other.view, other.seen | find.seen
                    )
        if claimed < CLAIMED and (find.is_at_home or find.unit.accepted):
            kept.append(find)
    return kept


def _seen_at(find: _Find, times_s: np.ndarray, rate_hz: float) -> np.ndarray:
    return find.seen.take((times_s * rate_hz).astype(int), mode="clip")


def _widened(find: _Find, width: int) -> Unit:
    """Return a unit on all channels, with a verdict that allows for the time in which it could not be seen."""
    template = np.zeros((len(find.unit.template), width), np.float32)
    template[:, find.view.channels] = find.unit.template
    unit = replace(find.unit, template=template, history=None, history_times_s=None)
    share = float(find.seen.mean())
    if ACCURACY in unit.quality:
        unit = replace(unit, quality={**unit.quality, ACCURACY: unit.quality[ACCURACY] * share})
    if unit.accepted and share < MOSTLY:
        return replace(unit, accepted=False, reason=f"seen only while its contacts worked, {share:.0%} of the time")
    return unit


def _gathered(
    views: Sequence[_View], outcomes: Sequence[Outcome], units: Sequence[Unit], width: int
) -> tuple[Signal, list[Unit]]:
    """Return the analysed signal, each contact from the longest view that has it in its core, and the units in that."""
    first = outcomes[0].signal
    traces = np.zeros((len(first.traces), width), np.float32)
    known = np.zeros(traces.shape, bool)
    valid = np.ones(len(traces), bool)
    used = np.zeros(width, bool)
    for view, outcome in sorted(zip(views, outcomes, strict=True), key=lambda pair: -pair[0].working.mean()):
        own = view.is_core & ~used[view.channels]
        traces[:, view.channels[own]] = outcome.signal.traces[:, own]
        known[:, view.channels[own]] = outcome.signal.valid[:, None]
        if not used[view.channels[view.is_core]].any():
            valid &= outcome.signal.valid
        used[view.channels[own]] = True
    signal = replace(first, traces=traces * valid[:, None], valid=valid)
    # While a contact is out of use, it stands for just what the units predict, and so leaves no residual.
    unknown = used & ~known & valid[:, None]
    residual = subtract(signal, units) * ~unknown
    units = [refit(unit, residual, signal.rate_hz) for unit in units]
    if unknown.any():
        signal = replace(signal, traces=signal.traces - subtract(signal, units) * unknown)
    return signal, units


def _without_parts(plan: Plan, signal: Signal, units: list[Unit], context: Context) -> list[Unit]:
    """Let the method's judge see together the parts of a potential that lie in different neighbourhoods."""
    scale = plan.method.time_scale
    pairs = permutations([unit for unit in units if unit.accepted], 2)
    parts = {one for pair in pairs if lock(pair[0].times_s, pair[1].times_s, SATELLITE_S * scale).holds for one in pair}
    judge = dict(plan.stages["closing_refiners"]).get(plan.method.judge or "")
    if not parts or judge is None:
        return units
    stretched = replace(signal, rate_hz=signal.rate_hz * scale, time_scale=scale)
    activity = Activity(intervals=np.array([[0, len(signal.traces)]]), noise_sd=np.ones(signal.traces.shape[1]))
    judged = judge.refine(stretched, activity, [in_other_time(unit, 1 / scale) for unit in units], context)
    return [
        replace(unit, accepted=new.accepted, reason=new.reason) if unit in parts else unit
        for unit, new in zip(units, judged, strict=True)
    ]
