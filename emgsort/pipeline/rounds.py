"""Run a method's stages on one signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.numerics.waveforms import subtract
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import AdaptivePreprocessor, Context

SETTLED = 0.02  # The search ends with a round that adds no unit, and explains less than this of the residual.


@dataclass(frozen=True)
class Outcome:
    """The analysed signal, its units, and, if there are none, which stage found nothing."""

    signal: Signal
    units: list[Unit]
    empty_because: str = ""


class _NothingFound(Exception):
    """A stage came up empty. The message says which."""


def run_plan(plan: Plan, signal: Signal, context: Context, progress: Callable[[float], None]) -> Outcome:
    method, units = plan.method, list[Unit]()
    signal = replace(signal, rate_hz=signal.rate_hz * method.time_scale, time_scale=method.time_scale)
    preprocessors = [stage for _, stage in plan.stages["preprocessors"]]
    for preprocessor in preprocessors:
        signal = preprocessor.apply(signal)
    total = method.rounds + method.closing_rounds
    try:
        for number in range(method.rounds):
            before, units = units, _round(plan, signal, units, context)
            settled = len(units) <= len(before) and _left(signal, units) > (1 - SETTLED) * _left(signal, before)
            for preprocessor in preprocessors:
                if isinstance(preprocessor, AdaptivePreprocessor):
                    signal, units = preprocessor.adapt(signal, units)
            progress((number + 1) / total)
            if settled:
                break
        for number in range(method.rounds, total):
            units = _round(plan, signal, units, replace(context, closing=True))
            progress((number + 1) / total)
    except _NothingFound as reason:
        return Outcome(signal, [], str(reason))
    return Outcome(signal, units)


def _round(plan: Plan, signal: Signal, units: list[Unit], context: Context) -> list[Unit]:
    [(name, segmenter)] = plan.stages["segmenter"]
    activity = segmenter.segment(signal)
    _require(len(activity.intervals), f"the segmenter {name} found no activity above the noise")
    if not context.closing:
        [(name, classifier)] = plan.stages["classifier"]
        units = classifier.classify(signal, activity, units, context)
        _require(len(units), f"the classifier {name} found no potential that repeats")
    [(name, resolver)] = plan.stages["resolver"]
    units = [unit for unit in resolver.resolve(signal, activity, units, context) if unit.times_s.size]
    _require(len(units), f"the resolver {name} found no discharge of any template")
    for name, refiner in plan.stages["closing_refiners" if context.closing else "refiners"]:
        units = refiner.refine(signal, activity, units, context)
        _require(len(units), f"the refiner {name} kept none of the proposed units")
    return units


def _require(count: int, otherwise: str) -> None:
    if count == 0:
        raise _NothingFound(otherwise)


def _left(signal: Signal, units: list[Unit]) -> float:
    return float(np.sum(np.square(subtract(signal, units), dtype=float)))


def in_real_time(outcome: Outcome, time_scale: float) -> Outcome:
    """Undo the stretch to the human time scale."""
    units = [
        replace(
            unit,
            times_s=unit.times_s * time_scale,
            history_times_s=None if unit.history_times_s is None else unit.history_times_s * time_scale,
        )
        for unit in outcome.units
    ]
    signal = replace(outcome.signal, rate_hz=outcome.signal.rate_hz / time_scale, time_scale=1.0)
    return replace(outcome, signal=signal, units=units)
