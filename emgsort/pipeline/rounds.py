"""Run a method's stages on one signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import AdaptivePreprocessor, Context


@dataclass(frozen=True)
class Outcome:
    """The analysed signal, its units, and, if there are none, which stage found nothing."""

    signal: Signal
    units: list[Unit]
    empty_because: str = ""


def run_plan(plan: Plan, signal: Signal, context: Context, on_round: Callable[[], None]) -> Outcome:
    method = plan.method
    (segmenter_name, segmenter), = plan.stages["segmenter"]
    (classifier_name, classifier), = plan.stages["classifier"]
    (resolver_name, resolver), = plan.stages["resolver"]

    signal = replace(signal, rate_hz=signal.rate_hz * method.time_scale)
    for _, preprocessor in plan.stages["preprocessors"]:
        signal = preprocessor.apply(signal)

    units: list[Unit] = []
    for number in range(method.rounds + method.closing_rounds):
        discovering = number < method.rounds
        context = replace(context, closing=not discovering)
        activity = segmenter.segment(signal)
        if len(activity.intervals) == 0:
            return Outcome(signal, [], f"the segmenter {segmenter_name} found no activity above the noise")
        if discovering:
            units = classifier.classify(signal, activity, units, context)
            if not units:
                return Outcome(signal, [], f"the classifier {classifier_name} found no potential that repeats")
        units = [unit for unit in resolver.resolve(signal, activity, units, context) if unit.times_s.size]
        if not units:
            return Outcome(signal, [], f"the resolver {resolver_name} found no discharge of any template")
        for name, refiner in plan.stages["refiners" if discovering else "closing_refiners"]:
            units = refiner.refine(signal, activity, units, context)
            if not units:
                return Outcome(signal, [], f"the refiner {name} kept none of the proposed units")
        if discovering:
            for _, preprocessor in plan.stages["preprocessors"]:
                if isinstance(preprocessor, AdaptivePreprocessor):
                    signal, units = preprocessor.adapt(signal, units)
        on_round()
    return Outcome(signal, units)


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
    return replace(outcome, signal=replace(outcome.signal, rate_hz=outcome.signal.rate_hz / time_scale), units=units)
