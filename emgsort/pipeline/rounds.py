"""Run a method's stages on one signal."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from emgsort.data.result import Waveform
from emgsort.data.signal import Activity, Signal
from emgsort.data.unit import Unit
from emgsort.numerics.noise import epochs
from emgsort.numerics.waveforms import subtract
from emgsort.pipeline.conditioning import adapt, as_templates, preprocess
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import Context

# The search ends when a round changes the residual's energy, and adds sure discharges, by less than these shares.
SETTLED, SURER = 0.02, 0.05
CLOSED = 0.01  # The closing rounds end with one that keeps all units, and the residual's energy to this share.
# Those shares hold while this share of the discharges is in doubt. With less to mend, they widen, up to this factor.
DOUBTFUL, MOST_SLACK = 0.3, 4.0
# A later piece is done if one round of search changes the energy by less. Proposals that fit only noise gain a tenth.
STEADY = 0.15
CHANCES = 2  # It gets so many such rounds, before it is searched in full.
SURE = 0.95


@dataclass(frozen=True)
class Outcome:
    """The analysed signal and its units, the known MUAPs as they look in it, and which stage found nothing, if any."""

    signal: Signal
    units: list[Unit]
    known: list[Unit]
    empty_because: str = ""


class _NothingFound(Exception):
    """A stage came up empty. The message says which."""


def run_plan(
    plan: Plan,
    raw: Signal,
    muaps: Sequence[Waveform],
    context: Context,
    progress: Callable[[float], None],
    *,
    sequel: bool = False,
) -> Outcome:
    """Decompose a signal, starting from the unfiltered MUAPs of any units that may be in it.

    A `sequel` goes on from signal in which those were found, so it may need no rounds of search.
    """
    method, units = plan.method, list[Unit]()
    signal, known = preprocess(plan, raw, muaps)
    total = method.rounds + method.closing_rounds
    if known:
        with suppress(_NothingFound):
            units = _round(plan, signal, as_templates(known, signal), context, search=False)
            signal, units, known = adapt(plan, signal, units, known)
            for _ in range(CHANCES if sequel else 0):
                units, steady = _try_to_close(plan, signal, units, context)
                if steady:
                    return _in_real_time(Outcome(signal, units, known))
                signal, units, known = adapt(plan, signal, units, known)
    try:
        most_sure, slack = _sure(units), 1.0
        for number in range(method.rounds):
            left, units = _left(signal, units), _round(plan, signal, units, context, search=True)
            slack = _slack(units)
            calm = abs(_left(signal, units) - left) <= slack * SETTLED * left
            settled = calm and _sure(units) <= (1 + slack * SURER) * most_sure
            most_sure = max(most_sure, _sure(units))
            signal, units, known = adapt(plan, signal, units, known)
            progress((number + 1) / total)
            if settled:
                break
        for number in range(method.rounds, total):
            count, left = len(units), _left(signal, units)
            units = _round(plan, signal, units, replace(context, closing=True), search=False)
            progress((number + 1) / total)
            if len(units) == count and abs(_left(signal, units) - left) <= slack * CLOSED * left:
                break
    except _NothingFound as reason:
        return _in_real_time(Outcome(signal, [], known, str(reason)))
    return _in_real_time(Outcome(signal, units, known))


def _try_to_close(plan: Plan, signal: Signal, units: list[Unit], context: Context) -> tuple[list[Unit], bool]:
    """Run a round of search that also closes, unless it shows that the units are far from settled. Say which."""
    left, closing = _left(signal, units), replace(context, closing=True)
    activity, units = _resolved(plan, signal, units, closing, search=True)
    # What new proposals gain must be seen before the refiners, which may lose as much by dropping mixtures.
    if abs(_left(signal, units) - left) < STEADY * left:
        final = _refined(plan, signal, activity, units, closing)
        if abs(_left(signal, final) - left) < STEADY * left:
            return final, True
    return _refined(plan, signal, activity, units, context), False


def _round(plan: Plan, signal: Signal, units: list[Unit], context: Context, *, search: bool) -> list[Unit]:
    return _refined(plan, signal, *_resolved(plan, signal, units, context, search=search), context)


def _resolved(
    plan: Plan, signal: Signal, units: list[Unit], context: Context, *, search: bool
) -> tuple[Activity, list[Unit]]:
    [(name, segmenter)] = plan.stages["segmenter"]
    activity = segmenter.segment(signal)
    _require(len(activity.intervals), f"the segmenter {name} found no activity above the noise")
    if search:
        [(name, classifier)] = plan.stages["classifier"]
        units = classifier.classify(signal, activity, units, context)
        _require(len(units), f"the classifier {name} found no potential that repeats")
    [(name, resolver)] = plan.stages["resolver"]
    units = [unit for unit in resolver.resolve(signal, activity, units, context) if unit.times_s.size]
    _require(len(units), f"the resolver {name} found no discharge of any template")
    return activity, units


def _refined(plan: Plan, signal: Signal, activity: Activity, units: list[Unit], context: Context) -> list[Unit]:
    for name, refiner in plan.stages["closing_refiners" if context.closing else "refiners"]:
        units = [unit for unit in refiner.refine(signal, activity, units, context) if unit.times_s.size]
        _require(len(units), f"the refiner {name} kept none of the proposed units")
    return units


def _require(count: int, otherwise: str) -> None:
    if count == 0:
        raise _NothingFound(otherwise)


def _left(signal: Signal, units: list[Unit]) -> float:
    """Return the energy of the residual."""
    residual = subtract(signal, units)
    return sum(float(np.vdot(residual[epoch], residual[epoch])) for epoch in epochs(len(residual), signal.rate_hz))


def _sure(units: list[Unit]) -> int:
    """Return the number of discharges that are not in doubt."""
    return sum(int(np.sum(~(unit.probabilities < SURE))) for unit in units)


def _slack(units: list[Unit]) -> float:
    """Return by what factor the limits of a settled round widen. Discharges without a probability widen none."""
    doubtful = 1 - float(np.mean(np.concatenate([unit.probabilities for unit in units]) >= SURE))
    return max(DOUBTFUL / max(doubtful, DOUBTFUL / MOST_SLACK), 1.0)


def _in_real_time(outcome: Outcome) -> Outcome:
    """Undo the stretch to the human time scale."""
    time_scale = outcome.signal.time_scale
    units = [
        replace(
            unit,
            times_s=unit.times_s * time_scale,
            jumps_s=tuple(time_s * time_scale for time_s in unit.jumps_s),
            history_times_s=None if unit.history_times_s is None else unit.history_times_s * time_scale,
        )
        for unit in outcome.units
    ]
    signal = replace(outcome.signal, rate_hz=outcome.signal.rate_hz / time_scale, time_scale=1.0)
    return replace(outcome, signal=signal, units=units)
