"""The small potentials of a stretch, each by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgsort.model.fit import log_chance
from emgsort.model.fit.likelihood import QUIET_TEMPER
from emgsort.numerics.lanes import MIDDLE
from emgsort.numerics.noise import envelope, peaks_of, samples
from emgsort.numerics.waveforms import cut, isolated
from emgsort.stages import Signal, Unit

HALF_MS = 3.5  # Of a template.
SHIFT_MS = 1.0  # How far it may lie from an event's time, which is tried at every half sample.
PEAK_MS = 1.5
PEAK = 2.0  # The power over that long, in variances of the noise, from which the residual holds an event.
APART_S = 0.001
LOCAL_MS = 7.0
MISFIT = 0.004  # The share of the signal's local power that counts as noise.
TEMPER = QUIET_TEMPER
BLOCK_S = 1.4  # A template is constant for so long.


@dataclass(frozen=True, eq=False)
class Events:
    """The discharges of the small units with all others subtracted, and the peaks of the residual, in order."""

    times_s: np.ndarray  # From `start_s` on.
    waves: np.ndarray  # (events, samples, channels): longer than a template by a shift at each end
    variances: np.ndarray  # Of the noise, tempered.
    start_s: float
    duration_s: float
    rate_hz: float

    @property
    def shift(self) -> int:
        return samples(SHIFT_MS, self.rate_hz)

    @property
    def length(self) -> int:
        return self.waves.shape[1] - 2 * self.shift

    @property
    def edges_s(self) -> np.ndarray:
        """Of the blocks."""
        return np.linspace(0, self.duration_s, max(round(self.duration_s / BLOCK_S), 1) + 1)

    @property
    def channels(self) -> int:
        return self.waves.shape[2]

    @cached_property
    def blocks(self) -> np.ndarray:
        """The block of each event."""
        return self.edges_s[1:-1].searchsorted(self.times_s)

    @cached_property
    def rows(self) -> np.ndarray:
        """For kernels: each wave as it is and from half a sample later, flat, with a lane of zeros after it."""
        count, size, _ = self.waves.shape
        [later] = cut(np.eye(size, dtype=np.float32), np.array([0.5]), size)
        both = np.stack([self.waves, np.tensordot(self.waves, later, (1, 1)).swapaxes(1, 2)], axis=1)
        return np.pad(both.reshape(count, 2, -1), ((0, 0), (0, 0), (0, MIDDLE)))

    @property
    def log_resolution(self) -> float:
        return float(log_chance(1.0, self.rate_hz))


def find_events(
    signal: Signal, residual: np.ndarray, noise: np.ndarray, units: Sequence[Unit], start_s: float, stop_s: float
) -> Events:
    rate_hz = signal.rate_hz
    half = samples(HALF_MS, rate_hz) + samples(SHIFT_MS, rate_hz)
    shape = 2 * half + 1, residual.shape[1]
    owned_s = np.concatenate([unit.times_s for unit in units])
    power = envelope(residual, rate_hz, PEAK_MS) * signal.valid
    limits = noise * (1 + (PEAK - 1) / shape[1] ** 0.5)
    peaks_s = peaks_of(power * (power > limits), samples(PEAK_MS, rate_hz)) / rate_hz
    first, stop = np.sort(owned_s).searchsorted([peaks_s - APART_S, peaks_s + APART_S])
    peaks_s = peaks_s[(first == stop) & (peaks_s > start_s) & (peaks_s < stop_s)]
    rows = [isolated(unit, residual, rate_hz, half, shape[0])[:, : shape[0] * shape[1]] for unit in units]
    waves = np.concatenate(
        [*(one.reshape(-1, *shape) for one in rows), cut(residual, peaks_s * rate_hz - half, shape[0])]
    )
    times_s = np.append(owned_s, peaks_s)
    places = (times_s * rate_hz).astype(int).clip(0, noise.size - 1)
    left, whole = (envelope(traces, rate_hz, LOCAL_MS)[places] for traces in (residual, signal.traces))
    variances = TEMPER * ((noise[places] + left) / 2 + MISFIT * whole)
    order = np.argsort(times_s)
    return Events(times_s[order] - start_s, waves[order], variances[order], start_s, stop_s - start_s, rate_hz)
