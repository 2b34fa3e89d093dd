"""Turn discharges into the search's arrays, and back."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from emgsort.model.fit.dictionary import FINE, N_WEIGHTS, from_ticks, to_ticks
from emgsort.numerics.lanes import WIDE
from emgsort.numerics.templates import all_discharges
from emgsort.stages import Signal, Unit
from emgsort_plugins.auto.beam.state import EMPTY, STRIP, Settings, Trains


def padding_for(units: Sequence[Unit], settings: Settings) -> int:
    """Return the samples that the kernels need on each side of a signal: they read whole lanes of slots."""
    return max(len(unit.template) for unit in units) + (WIDE + 3) * settings.refractory_ticks // FINE + 2 * STRIP


def make_trains(units: Sequence[Unit], rate_hz: float, active: np.ndarray, padding: int, settings: Settings) -> Trains:
    """Store the discharges that lie in the `active` samples of a signal."""
    shape = len(units), (active.size + 2 * padding) * FINE // settings.refractory_ticks + 1
    trains = Trains(
        tick=np.full(shape, EMPTY, np.int32),
        weights=np.zeros((*shape, N_WEIGHTS), np.float32),
        log_odds=np.zeros(shape),
        shape_odds=np.zeros(shape),
        searched=np.zeros(shape, bool),
        changed=np.zeros(shape[1], np.int64),
    )
    owners = np.repeat(np.arange(len(units)), [unit.times_s.size for unit in units])
    times_s, amplitudes, probabilities = all_discharges(units)
    positions = times_s * rate_hz
    keep = (positions >= 0) & (positions < active.size) & active.take(positions.astype(int), mode="clip")
    keep[1:] &= (np.diff(positions) * FINE > settings.refractory_ticks + 1) | (np.diff(owners) > 0)
    ticks, weights = to_ticks(positions[keep] + padding, amplitudes[keep])
    slots = owners[keep], ticks // settings.refractory_ticks
    trains.tick[slots] = ticks
    trains.weights[slots] = weights
    trains.log_odds[slots] = logit(probabilities[keep])
    trains.shape_odds[slots] = np.concatenate([unit.shape_odds for unit in units])[keep]
    return trains


def read_trains(trains: Trains, units: Sequence[Unit], signal: Signal, padding: int) -> list[Unit]:
    """Return the units with the discharges that the trains hold for them."""
    slots = np.nonzero(trains.tick != EMPTY)
    positions, amplitudes = from_ticks(trains.tick[slots], trains.weights[slots])
    times_s = (positions - padding) / signal.rate_hz
    inside = (times_s >= 0) & (times_s < signal.duration_s)
    columns = np.array([times_s, amplitudes, expit(trains.log_odds[slots]), trains.shape_odds[slots]])[:, inside]
    edges = np.searchsorted(slots[0][inside], np.arange(len(units) + 1))
    return [unit.with_discharges(*columns[:, edges[k] : edges[k + 1]]) for k, unit in enumerate(units)]
