"""Run one part of a method alone, on what the true discharges give it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from emgsort.data.recording import Recording
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit, with_discharges_of
from emgsort.errors import InputError
from emgsort.model.firing import MIN_DISCHARGES
from emgsort.numerics.medians import median
from emgsort.numerics.noise import noise_variance, samples
from emgsort.numerics.templates import REACH_MS, reanchored, refit
from emgsort.numerics.waveforms import align, cut, subtract
from emgsort.pipeline.conditioning import adapt, preprocess
from emgsort.pipeline.rounds import PlanRun
from emgsort.pipeline.selection import select
from emgsort.pipeline.timeline import to_signal
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import Context

CLEAR_SD = 8.0  # A true unit that is not scored is given too, if its template is this long in SD of the noise.
PASSES = 2  # Of the resolver. In the second it has its own discharges, as in any later round.
GIVEN_ODDS = 8.0  # The log odds of every discharge of a given train, whether it is in the right unit or not.
EXCHANGED = 0.2  # The share of their discharges that two units get from each other.


class Truth(NamedTuple):
    """A recording's true trains, in seconds from its first sample."""

    scored: Sequence[np.ndarray]
    others: Sequence[np.ndarray]
    jerks_s: Sequence[float]


def whole_signal(plan: Plan, recording: Recording) -> tuple[Signal, float]:
    """Return a recording's EMG, and the time of its first sample."""
    [channels, *later] = select(recording, None, None).emg
    if later:
        raise InputError("--given takes a record as one stretch, and this has several segments. Leave it out.")
    if len(channels) > (plan.method.contacts or np.inf):
        raise InputError(
            f"--given takes all {len(channels)} channels at once, and the method takes {plan.method.contacts}. "
            "Add --set method.contacts=0."
        )
    traces = np.column_stack([channel.values() for channel in channels])
    return to_signal(traces, channels[0].rate_hz), channels[0].t_start_s


def true_units(plan: Plan, raw: Signal, truth: Truth) -> tuple[Signal, list[Unit]]:
    """Return the signal as the stages see it, and units whose templates are averages at the true discharges."""
    signal, _ = preprocess(plan, raw, [])

    def unit_of(train_s: np.ndarray) -> Unit:
        jumps_s = tuple(jerk_s / signal.time_scale for jerk_s in truth.jerks_s)
        return replace(_roughly_averaged(signal, train_s / signal.time_scale), jumps_s=jumps_s)

    wanted = [unit_of(train_s) for train_s in truth.scored if train_s.size]
    rest = [unit_of(train_s) for train_s in truth.others if train_s.size >= MIN_DISCHARGES]
    units = _refitted(signal, wanted + rest)
    signal, units = adapt(plan, signal, units)
    units = _refitted(signal, units)
    noise = median(noise_variance(subtract(signal, units), signal.valid, signal.rate_hz)[::100])
    clear = [unit for unit in units[len(wanted) :] if np.sum(unit.template**2) > CLEAR_SD**2 * noise]
    return signal, units[: len(wanted)] + clear


def _roughly_averaged(signal: Signal, times_s: np.ndarray) -> Unit:
    reach = samples(REACH_MS, signal.rate_hz)
    waves = cut(signal.traces, times_s * signal.rate_hz - reach, 2 * reach + 1)
    return Unit(template=np.median(waves, axis=0), anchor=reach, times_s=times_s)


def _refitted(signal: Signal, units: Sequence[Unit]) -> list[Unit]:
    residual = subtract(signal, units)
    return [refit(unit, residual, signal.rate_hz) for unit in units]


def run_given(given: str, plan: Plan, signal: Signal, units: list[Unit], context: Context) -> list[Unit]:
    """Run the resolver on the true templates, or the refiners on the true trains with faults put into them."""
    run = PlanRun(plan, signal, context)
    if given == "trains":
        run.segment()
        faulty = _refitted(signal, with_faults(units, signal.rate_hz, np.random.default_rng(0)))
        return run.refined(run.refined([_as_sure(unit) for unit in faulty]), closing=True)
    units = [unit.with_discharges(np.empty(0)) for unit in units]
    for _ in range(PASSES):
        units = units and run.resolved(units, search=False, closing=True)
    return units


def _as_sure(unit: Unit) -> Unit:
    """Without odds, a refiner might ask a resolver for them, and would no longer be alone."""
    odds = np.full(unit.times_s.size, GIVEN_ODDS)
    return replace(unit, probabilities=expit(odds), shape_odds=odds)


def with_faults(units: Sequence[Unit], rate_hz: float, rng: np.random.Generator) -> list[Unit]:
    """Return the units with the faults that a search leaves.

    The closest look-alikes are merged, and the next closest exchange some discharges. Every second other is split.
    """
    left = dict(enumerate(replace(unit, jumps_s=()) for unit in units))
    faulty = []
    for fault in (_merged, _exchanged):
        if len(left) > 1:
            pair = min(combinations(left, 2), key=lambda pair: align(*(left[k].template for k in pair))[1])
            first, second = (left.pop(k) for k in pair)
            shift = first.anchor - second.anchor - align(first.template, second.template)[0]
            faulty += fault(first, reanchored(second, shift / rate_hz, rate_hz), rng)
    for number, unit in enumerate(left.values()):
        moved = rng.random(unit.times_s.size) < 0.5
        faulty += [unit] if number % 2 else [unit.select(moved), unit.select(~moved)]
    return [unit for unit in faulty if unit.times_s.size]


def _merged(first: Unit, second: Unit, rng: np.random.Generator) -> list[Unit]:
    return [with_discharges_of(first, [first, second])]


def _exchanged(first: Unit, second: Unit, rng: np.random.Generator) -> list[Unit]:
    from_first = rng.random(first.times_s.size) < EXCHANGED
    from_second = rng.random(second.times_s.size) < EXCHANGED
    return [
        with_discharges_of(first, [first.select(~from_first), second.select(from_second)]),
        with_discharges_of(second, [second.select(~from_second), first.select(from_first)]),
    ]
