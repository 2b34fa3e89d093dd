"""Decompose many channels one neighbourhood at a time, so that the cost grows only with their number."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import get_ident
from typing import NamedTuple

import numpy as np

from emgsort.data.quality import ACCURACY
from emgsort.data.result import Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.model.identity.trains import SAME_POTENTIAL_S, lock
from emgsort.numerics.templates import refit
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import subtract
from emgsort.pipeline.contacts import neighbourhoods
from emgsort.pipeline.rounds import Outcome, run_plan
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import Context

CLAIMED = 0.4  # A train is a repeat if better ones from elsewhere hold this share of its discharges.
AT_HOME = 0.02  # What a unit's estimated accuracy gains in rank, if it is largest in the neighbourhood's core.


class _Find(NamedTuple):
    unit: Unit
    channels: np.ndarray
    at_home: bool

    @property
    def rank(self) -> tuple[bool, float, float]:
        accuracy = float(np.nan_to_num(self.unit.quality.get(ACCURACY, 0)))
        return self.unit.accepted, accuracy + AT_HOME * self.at_home, float(np.sum(self.unit.template**2))


def run_by_neighbourhood(
    plan: Plan,
    raw: Signal,
    muaps: Sequence[Waveform],
    context: Context,
    progress: Callable[[float], None],
    *,
    is_continued: bool = False,
) -> Outcome:
    """Do what `run_plan` does. Channels that hold only noise are zero in the analysed signal."""
    groups = neighbourhoods(raw, plan.method.contacts)
    width = raw.traces.shape[1]
    if len(groups) == 1 and groups[0][0].size == width:
        return run_plan(plan, raw, muaps, context, progress, is_continued=is_continued)
    shares = np.zeros(len(groups))
    caller = get_ident()
    threads = plan.threads(context.jobs)
    inner = [
        replace(context, rng=rng, jobs=-(-context.jobs // min(threads, len(groups))))
        for rng in context.rng.spawn(len(groups))
    ]

    def run(number: int) -> Outcome:
        def advance(share: float) -> None:
            shares[number] = share
            if get_ident() == caller:
                progress(float(shares.mean()))

        channels = groups[number][0]
        local = [replace(muap, values=muap.values[:, channels]) for muap in muaps]
        return run_plan(
            plan,
            replace(raw, traces=raw.traces.take(channels, axis=1)),
            local,
            inner[number],
            advance,
            is_continued=is_continued,
        )

    finds = []
    whole = None
    for (channels, core), outcome in zip(groups, in_threads(run, range(len(groups)), threads), strict=True):
        home = np.isin(channels, core)
        whole = _gathered(whole or _blank(outcome, width), outcome, channels, home)
        finds += [_Find(unit, channels, home[np.square(unit.template).sum(axis=0).argmax()]) for unit in outcome.units]
    assert whole is not None
    units = [_widened(find, width) for find in _distinct(finds, plan.method.time_scale)]
    signal = replace(whole.signal, traces=whole.signal.traces * whole.signal.valid[:, None])
    residual = subtract(signal, units)
    rate_hz = signal.rate_hz
    units = [refit(unit, residual, rate_hz) for unit in units]
    unused = np.setdiff1d(np.arange(width), np.concatenate([core for _, core in groups]))
    return replace(whole, signal=signal, units=units, passed_over=tuple(unused.tolist()))


def _blank(outcome: Outcome, width: int) -> Outcome:
    return Outcome(replace(outcome.signal, traces=np.zeros((len(outcome.signal.traces), width), np.float32)), [])


def _gathered(whole: Outcome, part: Outcome, channels: np.ndarray, home: np.ndarray) -> Outcome:
    """Fill in a neighbourhood's core of the analysed signal."""
    whole.signal.traces[:, channels[home]] = part.signal.traces[:, home]
    signal = replace(whole.signal, valid=whole.signal.valid & part.signal.valid)
    return replace(whole, signal=signal, empty_because=part.empty_because or whole.empty_because)


def _distinct(finds: Sequence[_Find], time_scale: float) -> list[_Find]:
    """Keep the best view of each unit. A doubtful one at a neighbourhood's rim is left to the next."""
    kept: list[_Find] = []
    for find in sorted(finds, key=lambda find: find.rank, reverse=True):
        others = (other.unit for other in kept if other.channels is not find.channels)
        claimed = sum(lock(other.times_s, find.unit.times_s, SAME_POTENTIAL_S * time_scale).share for other in others)
        if claimed < CLAIMED and (find.at_home or find.unit.accepted):
            kept.append(find)
    return kept


def _widened(find: _Find, width: int) -> Unit:
    template = np.zeros((len(find.unit.template), width), np.float32)
    template[:, find.channels] = find.unit.template
    return replace(find.unit, template=template, history=None, history_times_s=None)
