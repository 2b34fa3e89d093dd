"""Turn units into the resolver's arrays, and back."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import expit, logit

from emgsort.numerics.firing import RATIO_STEP, RATIOS, USUAL_INTERVAL_S, interval_density, typical_intervals
from emgsort.numerics.interpolation import PHASES, TAPS
from emgsort.numerics.lanes import MIDDLE, WIDE, rounded_up
from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.variability import Variability
from emgsort.numerics.waveforms import cut, slope
from emgsort.stages import Signal, Unit
from emgsort_plugins.resolvers.beam.correlation import fill_overlaps
from emgsort_plugins.resolvers.beam.state import (
    EMPTY,
    FINE,
    N_SHAPES,
    STRIP,
    Bank,
    Firing,
    Rules,
    Trains,
    correlation_room,
)

STEP_S = 0.1
REACH_S = 0.6  # Neighbours further away than this say nothing.
RESOLUTION_S = 3e-4  # Turns a firing rate into the probability of one discharge at one place.
LEFT_OUT = 1e4  # Where the signal is not valid, the noise counts as this many times higher.
MARGIN = 2  # Samples around a template, for its delayed copies.


def window_centres(power: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the samples where an envelope peaks, the strongest first."""
    peaks = peaks_of(power, samples(2.5, rate_hz))
    return peaks[np.argsort(-power[peaks], kind="stable")]


def padding_for(units: Sequence[Unit], rules: Rules) -> int:
    """Return the samples that the kernels need on each side of a signal: they read whole lanes of slots."""
    return max(len(unit.template) for unit in units) + (WIDE + 3) * rules.refractory_ticks // FINE + 2 * STRIP


def make_banks(units: Sequence[Unit], spreads: Sequence[Variability], times_s: np.ndarray, rules: Rules) -> list[Bank]:
    """Return the units' waveforms at each time. `complete` must follow."""
    length = np.array([len(unit.template) + 2 * MARGIN for unit in units])
    shapes = np.zeros((times_s.size, len(units), FINE, N_SHAPES, length.max() + WIDE, rules.channels), np.float32)
    variance = np.zeros((len(units), length.max()))
    for k, (unit, spread) in enumerate(zip(units, spreads, strict=True)):
        templates = np.concatenate(unit.templates_at(times_s), axis=1)
        waves = np.concatenate([templates, slope(templates), *spread.modes], axis=1)
        delayed = cut(waves, -MARGIN - np.arange(FINE) / FINE, length[k]).reshape(FINE, length[k], -1, rules.channels)
        own, slopes, modes = np.split(delayed.transpose(2, 0, 1, 3), [times_s.size, 2 * times_s.size])
        filled = shapes[:, k, :, :, : length[k]]
        filled[:, :, 0], filled[:, :, 1], filled[:, :, 2 : 2 + len(modes)] = own, slopes, modes.swapaxes(0, 1)
        variance[k, MARGIN : length[k] - MARGIN] = spread.variance
    by_channel = shapes[:, :, 0, 0].swapaxes(2, 3).copy()
    energy = np.square(by_channel).sum(axis=(2, 3))
    anchor = np.array([unit.anchor + MARGIN for unit in units])
    bank = partial(
        Bank,
        n_shapes=np.array([2 + len(spread.modes) for spread in spreads]),
        length=length,
        anchor=anchor,
        reach=int(anchor.max()),
        variance=variance,
        amplitude_sd=np.array([spread.amplitude_sd for spread in spreads]),
        taps=TAPS[:: PHASES // FINE].copy(),
    )
    lags = rounded_up(
        2 * rules.half_window_ticks + rounded_up(2 * rules.half_window_ticks + 1, FINE * MIDDLE), FINE * MIDDLE
    )
    overlap = np.zeros((times_s.size, len(units), len(units), lags), np.float32)
    return [
        bank(
            shapes=shapes[i].reshape(len(units), FINE, N_SHAPES, -1),
            by_channel=by_channel[i],
            energy=energy[i],
            overlap=overlap[i],
        )
        for i in range(times_s.size)
    ]


def complete(bank: Bank, rules: Rules) -> Bank:
    """Fill in the overlaps, which the thread that uses a bank can do."""
    fill_overlaps(bank, 2 * rules.half_window_ticks, *correlation_room(bank, bank.overlap.shape[2]))
    return bank


def make_firing(units: Sequence[Unit], signal: Signal, padding: int, regularity: bool) -> Firing:
    tick_hz = FINE * signal.rate_hz
    steps_s = np.arange(0, signal.duration_s + 2 * padding / signal.rate_hz + 1, STEP_S) - padding / signal.rate_hz
    log_density = np.zeros((len(units), RATIOS.size))
    typical_s = np.full((len(units), steps_s.size), USUAL_INTERVAL_S)
    for k, unit in enumerate(units):
        # Discharges without a probability come from a classifier: too incomplete to show a rhythm.
        if regularity and unit.times_s.size > 8 and not np.isnan(unit.probabilities).any():
            typical = np.clip(typical_intervals(unit.times_s), 0.01, REACH_S / 2)
            typical_s[k] = np.interp(steps_s, unit.times_s[1:], typical)
            log_density[k] = np.log(interval_density(np.diff(unit.times_s) / typical))
    return Firing(
        log_density=log_density,
        ratios_per_tick=1 / (typical_s * tick_hz * RATIO_STEP),
        log_chance=np.log(RESOLUTION_S / typical_s),
        step_ticks=round(STEP_S * tick_hz),
        reach_ticks=round(REACH_S * tick_hz),
    )


def make_trains(
    units: Sequence[Unit], signal: Signal, noise: np.ndarray, active: np.ndarray, padding: int, rules: Rules
) -> Trains:
    """Store the discharges that lie in `active` samples. The residual is still the whole signal."""
    traces = np.pad(signal.traces.astype(np.float32), ((padding, padding), (0, 0)))
    variance = np.pad(np.where(signal.valid, noise, LEFT_OUT * noise), padding, constant_values=LEFT_OUT * noise.max())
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
    for k, unit in enumerate(units):
        exact = unit.times_s * signal.rate_hz
        keep = (exact >= 0) & (exact < active.size) & active.take(exact.astype(int), mode="clip")
        keep &= np.diff(exact, prepend=-np.inf) * FINE > rules.refractory_ticks + 1
        exact, amplitudes = exact[keep] + padding, unit.amplitudes[keep]
        ticks = np.round(exact * FINE).astype(np.int64)
        slot = ticks // rules.refractory_ticks
        trains.tick[k, slot] = ticks
        trains.log_odds[k, slot] = logit(np.nan_to_num(unit.probabilities[keep], nan=0.5))
        trains.weights[k, slot, 0] = amplitudes
        trains.weights[k, slot, 1] = amplitudes * (ticks / FINE - exact)
    return trains


def read_train(trains: Trains, k: int, unit: Unit, signal: Signal, padding: int) -> Unit:
    """Return unit number `k` with the discharges that the trains hold for it."""
    slots = np.flatnonzero(trains.tick[k] != EMPTY)
    amplitudes = np.maximum(trains.weights[k, slots, 0].astype(float), 0.3)
    shift = np.clip(trains.weights[k, slots, 1] / amplitudes, -1, 1)
    times_s = (trains.tick[k, slots] / FINE - shift - padding) / signal.rate_hz
    found = unit.with_discharges(times_s, amplitudes, expit(trains.log_odds[k, slots]))
    return found.select((times_s >= 0) & (times_s < signal.duration_s))
