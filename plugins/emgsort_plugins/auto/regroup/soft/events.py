"""The small potentials of a stretch, each by itself, and how well templates fit them."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgsort.model.fit import RESOLUTION
from emgsort.model.fit.likelihood import QUIET_TEMPER
from emgsort.numerics.compiled import kernel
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
STANDS_OUT = 2.0  # A template keeps half of what has this many times the power of its own error.
BLOCK_S = 1.4  # A template is constant for so long...
DRIFT_BLOCKS = 1.0  # ...and is averaged over neighbouring blocks, by a Gaussian with this SD.
DRIFT_STANDS_OUT = 1.5  # Drift counts as far as its power passes this many times that of its own error.


class Events(NamedTuple):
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
    def blocks(self) -> list[slice]:
        """The events of each block."""
        firsts = self.times_s.searchsorted(self.edges_s[1:-1]).tolist()
        return [slice(first, stop) for first, stop in pairwise([0, *firsts, self.times_s.size])]

    @property
    def log_resolution(self) -> float:
        return float(np.log(RESOLUTION / self.rate_hz))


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


@cache
def _placements(length: int, shift: int) -> np.ndarray:
    """Return the matrices that lay a template into an event at each half sample, (lags, event's samples, length)."""
    return cut(np.eye(length, dtype=np.float32), -np.arange(4 * shift + 1) / 2, length + 2 * shift)


class Fits(NamedTuple):
    """For each template and event."""

    log_ratios: np.ndarray  # Of the likelihood, to that of noise, times the resolution in seconds.
    lags: np.ndarray  # Half samples from the earliest placement.


def fits_of(events: Events, templates: np.ndarray) -> Fits:
    """Fit templates, (count, blocks, length, channels): log ratio = (2 x.w - w.w) / 2v at the best lag."""
    placements = _placements(events.length, events.shift)
    flat = events.waves.reshape(len(events.waves), -1)
    gains = []
    lags = []
    for shapes, block in zip(templates.swapaxes(0, 1), events.blocks, strict=True):
        placed = np.tensordot(shapes, placements, (1, 2)).transpose(0, 2, 3, 1)
        products = placed.reshape(-1, flat.shape[1]) @ flat[block].T
        heights = np.zeros((len(shapes), products.shape[1]), np.float32)
        lags.append(np.zeros(heights.shape, np.int32))
        _peaks(products.reshape(len(shapes), len(placements), products.shape[1]), heights, lags[-1])
        gains.append(heights - np.square(shapes).sum(axis=(1, 2))[:, None] / 2)
    return Fits(np.hstack(gains) / events.variances + events.log_resolution, np.hstack(lags))


@kernel
def _peaks(products: np.ndarray, heights: np.ndarray, lags: np.ndarray) -> None:
    """Find the best lag of each template on each event, and the top of a parabola through it."""
    last = products.shape[1] - 1
    for k in range(len(products)):
        height = heights[k]
        best = lags[k]
        for lag in range(last + 1):
            row = products[k, lag]
            for e in range(row.size):
                best[e] = lag if row[e] > height[e] else best[e]
                height[e] = max(row[e], height[e])
        for e in range(height.size):
            if 0 < best[e] < last:
                before = products[k, best[e] - 1, e]
                after = products[k, best[e] + 1, e]
                height[e] += (after - before) ** 2 / (8 * (2 * height[e] - before - after) + 1e-20)


def learn(events: Events, chances: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, Fits]:
    """Average the events by their chances of being each template's, and fit each by the average of the others.

    template = mask * (mean of all events + drift * (mean of nearby events - mean of all events))
    """
    weights = (chances / events.variances).astype(np.float32)
    sums = np.stack([_aligned_sums(events, block, weights, lags) for block in events.blocks], axis=1)
    totals = np.stack([weights[:, block].sum(axis=1) for block in events.blocks], axis=1) + np.float32(1e-4)
    total = totals.sum(axis=1, keepdims=True)
    means = sums.sum(axis=1) / total[..., None]
    power = uniform_filter1d(np.square(means), 2 * events.shift + 1, axis=1)
    masks = power / (power + STANDS_OUT / total[..., None])
    sizes = masks.sum(axis=(1, 2))[:, None] / TEMPER  # The noise in an average, times its total weight.

    places = np.arange(totals.shape[1], dtype=np.float32)
    nearness = np.exp(-(((places[:, None] - places) / DRIFT_BLOCKS) ** 2) / 2)
    nearby = totals @ nearness
    nearby_sums = (nearness @ sums.reshape(*totals.shape, -1)).reshape(sums.shape)
    changes = nearby_sums / nearby[..., None, None] - means[:, None]
    seen = np.sum(totals * np.sum(masks[:, None] * changes**2, axis=(2, 3)), axis=1, keepdims=True)
    by_noise = sizes * np.sum(totals * (totals @ nearness**2) / nearby**2, axis=1, keepdims=True) - sizes
    drifts = np.clip(1 - DRIFT_STANDS_OUT * by_noise / (seen + 1e-20), 0, 1)

    templates = masks[:, None] * (means[:, None] + drifts[..., None, None] * changes)
    fits = fits_of(events, templates)
    # An event's own noise is in the average, and would vouch for it.
    vouching = sizes * ((1 - drifts) / total + drifts / nearby)
    own = weights * np.repeat(vouching, [block.stop - block.start for block in events.blocks], axis=1)
    return templates, Fits(fits.log_ratios - own, fits.lags)


def _aligned_sums(events: Events, block: slice, weights: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return for each template the weighted sum of a block's events, each moved back by its lag."""
    placements = _placements(events.length, events.shift)
    flat = events.waves.reshape(len(events.waves), -1)
    sums = np.zeros((len(weights), len(placements), flat.shape[1]), np.float32)
    _sum_by_lag(flat[block], weights[:, block].copy(), lags[:, block].copy(), sums)
    by_lag = sums.reshape(len(sums), -1, events.waves.shape[2])
    return np.tensordot(by_lag, placements.reshape(-1, events.length), (1, 0)).swapaxes(1, 2)


@kernel
def _sum_by_lag(waves: np.ndarray, weights: np.ndarray, lags: np.ndarray, sums: np.ndarray) -> None:
    for k in range(len(weights)):
        for e in range(len(waves)):
            weight = weights[k, e]
            if weight > 1e-3:
                wave = waves[e]
                out = sums[k, lags[k, e]]
                for n in range(wave.size):
                    out[n] += weight * wave[n]
