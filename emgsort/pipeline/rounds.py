"""Run a method's stages on one signal."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgsort.data.result import Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Doubt, Unit
from emgsort.model.firing import MIN_DISCHARGES
from emgsort.numerics.noise import epochs
from emgsort.numerics.templates import refit
from emgsort.numerics.waveforms import subtract
from emgsort.pipeline.conditioning import adapt, as_templates, preprocess
from emgsort.stages.handover import anchored_within, taken_over
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import Context, Run

LITTLE = 0.02  # The share of the residual's energy by which a round may change it, and be the last.


@dataclass(frozen=True)
class Outcome:
    """The analysed signal and its units, which stage found nothing if one did, and the channels of no use."""

    signal: Signal
    units: list[Unit]
    empty_because: str = ""
    passed_over: tuple[int, ...] = ()


class Lesson(NamedTuple):
    """The unfiltered MUAPs of the units that may be in a signal."""

    muaps: Sequence[Waveform] = ()
    is_continued: bool = False  # Whether they are all that the same bout had close by.
    background: Collection[int] = ()  # The indices of those that only serve to keep their potentials out of the rest.


def run_plan(
    plan: Plan,
    raw: Signal,
    lesson: Lesson,
    context: Context,
    progress: Callable[[float], None],
) -> Outcome:
    """Decompose a signal, starting from the units of a lesson."""
    raw = replace(raw, traces=np.ascontiguousarray(raw.traces))
    signal, known = preprocess(plan, raw, lesson.muaps)
    run = PlanRun(plan, signal, replace(context, unfiltered=raw), progress, lesson.is_continued)
    units = as_templates([replace(unit, accepted=k not in lesson.background) for k, unit in enumerate(known)], signal)
    if units:
        units = run.adapted(run.settled(run.resolved(units, search=False)))
    units = (plan.method.schedule or plain_schedule)(run, units)
    return _in_real_time(Outcome(run.signal, units, "" if units else run.empty_because))


def plain_schedule(run: Run, units: list[Unit]) -> list[Unit]:
    """Search, and then close, each until a round changes little."""
    for closing, most in ((False, run.rounds), (True, run.closing_rounds)):
        for _ in range(most):
            before = units
            units = run.refined(run.resolved(units, search=not closing, closing=closing), closing=closing)
            if not units:
                return []
            is_calm = abs(run.residual_energy(units) / (run.residual_energy(before) or 1) - 1) <= LITTLE
            if not closing:
                units = run.adapted(units)
            if is_calm and len(units) == len(before):
                break
    return units


class PlanRun:
    """The `Run` that a schedule gets. It holds the signal as the preprocessors have it now."""

    def __init__(
        self,
        plan: Plan,
        signal: Signal,
        context: Context,
        progress: Callable[[float], None] = lambda share: None,
        is_continued: bool = False,
    ) -> None:
        self.rounds = plan.method.rounds
        self.closing_rounds = plan.method.closing_rounds
        self.is_continued = is_continued
        self.signal = signal
        self.empty_because = ""
        self._plan = plan
        self._context = context
        self._progress = progress
        self._rounds_done = 0
        self._rejecters: dict[str, str] = {}  # The refiner that gave each reason for a rejection.

    def segment(self) -> bool:
        """Find the activity that the other stages get, and tell whether there is any."""
        [(name, segmenter)] = self._plan.stages["segmenter"]
        self._activity = segmenter.segment(self.signal)
        if not len(self._activity.intervals):
            self._nothing(f"the segmenter {name} found no activity above the noise")
        return bool(len(self._activity.intervals))

    def resolved(self, units: list[Unit], *, search: bool, closing: bool = False) -> list[Unit]:
        context = replace(self._context, closing=closing, round=self._rounds_done)
        if not self.segment():
            return []
        if search:
            [(name, classifier)] = self._plan.stages["classifier"]
            units = self._called(f"classifier {name}", classifier.classify, units, context)
            units = [anchored_within(unit, self.signal.rate_hz) for unit in units]
            if not units:
                return self._nothing(f"the classifier {name} found no potential that repeats")
        [(name, resolver)] = self._plan.stages["resolver"]
        units = _firing(self._called(f"resolver {name}", resolver.resolve, units, context))
        return units or self._nothing(f"the resolver {name} found no discharge of any template")

    def refined(self, units: list[Unit], *, closing: bool = False) -> list[Unit]:
        context = replace(self._context, closing=closing, round=self._rounds_done)
        refiners = self._plan.stages["closing_refiners" if closing else "refiners"]
        units = [self._reopened(unit, dict(refiners)) for unit in units]
        for name, refiner in refiners:
            if units:
                earlier = {unit.reason for unit in units if not unit.accepted}
                units = _firing(self._called(f"refiner {name}", refiner.refine, units, context))
                self._rejecters |= dict.fromkeys({unit.reason for unit in units if not unit.accepted} - earlier, name)
                units = units or self._nothing(f"the refiner {name} kept none of the proposed units")
        self._rounds_done += 1
        self._progress(min(self._rounds_done / (self.rounds + self.closing_rounds), 1))
        return units

    def settled(self, units: list[Unit]) -> list[Unit]:
        """Refine the known units. Those of the background, which would take most of that time, are only averaged."""
        background = [unit for unit in units if not unit.accepted]
        if not background:
            return self.refined(units)
        whole = self.signal
        residual = subtract(whole, units)
        background = [
            refit(unit, residual, whole.rate_hz) for unit in background if unit.times_s.size >= MIN_DISCHARGES
        ]
        self.signal = replace(whole, traces=subtract(whole, background))
        units = self.refined([unit for unit in units if unit.accepted])
        self.signal = whole
        return [*units, *(replace(unit, accepted=True) for unit in background)]

    def adapted(self, units: list[Unit]) -> list[Unit]:
        if units := _with_templates(units):
            self.signal, units = adapt(self._plan, self.signal, units)
        return units

    def residual_energy(self, units: list[Unit]) -> float:
        residual = subtract(self.signal, units)
        parts = (residual[epoch] for epoch in epochs(len(residual), self.signal.rate_hz))
        return sum(float(np.vdot(part, part)) for part in parts)

    def _called(self, stage: str, call: Callable[..., list[Unit]], units: list[Unit], context: Context) -> list[Unit]:
        answer = call(self.signal, self._activity, _with_templates(units), context)
        return taken_over(stage, answer, self.signal)

    def _reopened(self, unit: Unit, refiners: Collection[str]) -> Unit:
        """Lift a rejection if the refiner that gave it is to see the unit again, with its new discharges."""
        is_due = not unit.accepted and self._rejecters.get(unit.reason) in refiners
        return replace(unit, accepted=True, reason="") if is_due else unit

    def _nothing(self, reason: str) -> list[Unit]:
        self.empty_because = reason
        return []


def _with_templates(units: Sequence[Unit]) -> list[Unit]:
    """No stage gets a template of zeros, which the average of mere noise may be."""
    return [unit for unit in units if unit.template.any()]


def _firing(units: Sequence[Unit]) -> list[Unit]:
    return [unit for unit in units if unit.times_s.size]


def _in_real_time(outcome: Outcome) -> Outcome:
    """Undo the stretch to the human time scale."""
    time_scale = outcome.signal.time_scale
    units = [in_other_time(unit, time_scale) for unit in outcome.units]
    signal = replace(outcome.signal, rate_hz=outcome.signal.rate_hz / time_scale, time_scale=1.0)
    return replace(outcome, signal=signal, units=units)


def in_other_time(unit: Unit, factor: float) -> Unit:
    return replace(
        unit,
        times_s=unit.times_s * factor,
        jumps_s=tuple(time_s * factor for time_s in unit.jumps_s),
        jerks_s=tuple(time_s * factor for time_s in unit.jerks_s),
        doubts=tuple(Doubt(time_s * factor, chance) for time_s, chance in unit.doubts),
        history_times_s=None if unit.history_times_s is None else unit.history_times_s * factor,
    )
