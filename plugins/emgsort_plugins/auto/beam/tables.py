"""Turn discharges into the resolver's arrays, and back."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from emgsort.numerics.lanes import WIDE
from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.templates import all_discharges
from emgsort.stages import Signal, Unit
from emgsort_plugins.auto.beam.state import (
    EMPTY,
    FINE,
    N_SHAPES,
    STRIP,
    Firing,
    Rules,
    Trains,
)
from emgsort_plugins.auto.tracking.firing import USUAL_INTERVAL_S, rhythm_of

RATIO_STEP = 0.02
RATIOS = (np.arange(300) + 0.5) * RATIO_STEP  # Of an interval to the period.
STEP_S = 0.1
REACH_S = 0.6  # Neighbours further away than this say nothing.
RESOLUTION = 8.0  # Samples. Turns a firing rate into the probability of one discharge at one place.
LEFT_OUT = 1e4  # Where the signal is not valid, the noise counts as this many times higher.


def window_centres(power: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the samples where an envelope peaks, the strongest first."""
    peaks = peaks_of(power, samples(2.5, rate_hz))
    return peaks[np.argsort(-power[peaks], kind="stable")]


def padding_for(units: Sequence[Unit], rules: Rules) -> int:
    """Return the samples that the kernels need on each side of a signal: they read whole lanes of slots."""
    return max(len(unit.template) for unit in units) + (WIDE + 3) * rules.refractory_ticks // FINE + 2 * STRIP


def make_firing(units: Sequence[Unit], signal: Signal, padding: int, regularity: bool) -> Firing:
    tick_hz = FINE * signal.rate_hz
    steps_s = np.arange(0, signal.duration_s + 2 * padding / signal.rate_hz + 1, STEP_S) - padding / signal.rate_hz
    log_density = np.zeros((len(units), RATIOS.size))
    typical_s = np.full((len(units), steps_s.size), USUAL_INTERVAL_S)
    for k, unit in enumerate(units):
        # Discharges without a probability come from a classifier: too incomplete to show a rhythm.
        if regularity and unit.times_s.size > 8 and not np.isnan(unit.probabilities).any():
            rhythm = rhythm_of(unit)
            typical_s[k], log_density[k] = rhythm.periods_at(steps_s), np.log(rhythm.density(RATIOS))
    return Firing(
        log_density=log_density,
        ratios_per_tick=1 / (typical_s * tick_hz * RATIO_STEP),
        log_chance=np.log(RESOLUTION / signal.rate_hz / typical_s),
        step_ticks=round(STEP_S * tick_hz),
        reach_ticks=round(REACH_S * tick_hz),
    )


def make_trains(
    units: Sequence[Unit], signal: Signal, noise: np.ndarray, active: np.ndarray, padding: int, rules: Rules
) -> Trains:
    """Store the discharges that lie in `active` samples. The residual is still the whole signal."""
    traces = np.zeros((noise.size + 2 * padding, rules.channels), np.float32)
    traces[padding:-padding] = signal.traces
    variance = np.full(len(traces), LEFT_OUT * noise.max(), np.float32)
    variance[padding:-padding] = noise if signal.valid.all() else np.where(signal.valid, noise, LEFT_OUT * noise)
    slots = len(traces) * FINE // rules.refractory_ticks + 1
    trains = Trains(
        tick=np.full((len(units), slots), EMPTY, np.int32),
        weights=np.zeros((len(units), slots, N_SHAPES), np.float32),
        log_odds=np.zeros((len(units), slots)),
        searched=np.zeros((len(units), slots), bool),
        residual=traces.ravel(),
        variance=variance[rules.cell_samples // 2 :: rules.cell_samples].astype(float),
        changed=np.zeros(slots, np.int64),
    )
    owner = np.repeat(np.arange(len(units)), [unit.times_s.size for unit in units])
    times_s, amplitudes, probabilities = all_discharges(units)
    exact = times_s * signal.rate_hz
    keep = (exact >= 0) & (exact < active.size) & active.take(exact.astype(int), mode="clip")
    keep[1:] &= (np.diff(exact) * FINE > rules.refractory_ticks + 1) | (np.diff(owner) > 0)
    exact, amplitudes = exact[keep] + padding, amplitudes[keep]
    ticks = np.round(exact * FINE).astype(np.int64)
    places = owner[keep], ticks // rules.refractory_ticks
    trains.tick[places] = ticks
    trains.log_odds[places] = logit(np.nan_to_num(probabilities[keep], nan=0.5))
    trains.weights[(*places, 0)] = amplitudes
    trains.weights[(*places, 1)] = amplitudes * (ticks / FINE - exact)
    return trains


def read_trains(trains: Trains, units: Sequence[Unit], signal: Signal, padding: int) -> list[Unit]:
    """Return the units with the discharges that the trains hold for them."""
    owner, slots = np.nonzero(trains.tick != EMPTY)
    amplitudes = np.maximum(trains.weights[owner, slots, 0].astype(float), 0.3)
    shift = np.clip(trains.weights[owner, slots, 1] / amplitudes, -1, 1)
    times_s = (trains.tick[owner, slots] / FINE - shift - padding) / signal.rate_hz
    inside = (times_s >= 0) & (times_s < signal.duration_s)
    columns = np.array([times_s, amplitudes, expit(trains.log_odds[owner, slots])])[:, inside]
    edges = np.searchsorted(owner[inside], np.arange(len(units) + 1))
    return [unit.with_discharges(*columns[:, edges[k] : edges[k + 1]]) for k, unit in enumerate(units)]
