"""Envelopes and noise levels."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from emgsort.numerics.compiled import for_kernels, inner, kernel, whole
from emgsort.numerics.lanes import NARROW, WIDE, filled, load, rounded_up, store, total
from emgsort.numerics.medians import median

__all__ = ["MAD_TO_SD", "envelope", "epochs", "noise_variance", "peaks_of", "samples"]

MAD_TO_SD = 1.4826
BLOCK = 2048
EPOCH_S = 0.5  # Long enough to hold a discharge of any active unit, short enough to follow a ramp.
NEAR_S = 0.1  # A level that is measured over this long...
NEAR_MARGIN = 1.5  # ...may be too low by this factor.


def samples(duration_ms: float, rate_hz: float) -> int:
    """Return a duration in whole samples, at least one."""
    return max(1, round(duration_ms * rate_hz / 1000))


@inner
def _moving_sum(out: np.ndarray, values: np.ndarray, size: int, count: int, step: int, scale: float) -> None:
    """Give `size` places of `out`, in whole lanes, the scaled sum of `count` values from there, `step` apart."""
    for k in range(0, size, WIDE):
        sums = load(values, k, WIDE)
        for j in range(1, count):
            sums += load(values, k + j * step, WIDE)
        store(out, k, sums * scale)


@inner
def power_room(size: int, half: int, channels: int) -> int:
    return size + (2 * half + 1) * channels + WIDE


@inner
def local_power(out: np.ndarray, flat: np.ndarray, half: int, channels: int, room: np.ndarray) -> None:
    """Fill `out` with the mean square within `half` samples of each value. Both are whole lanes long.

    `room` is two rows of `power_room` zeros, which serve again for rows of this size.
    """
    for k in range(0, flat.size, WIDE):
        store(room[0], half * channels + channels // 2 + k, load(flat, k, WIDE) * load(flat, k, WIDE))
    if channels > 1:
        _moving_sum(room[1], room[0], flat.size + 2 * half * channels, channels, whole(1), 1.0)
    _moving_sum(out, room[int(channels > 1)], out.size, 2 * half + 1, channels, 1 / ((2 * half + 1) * channels))


@kernel
def _envelope(traces: np.ndarray, half: int, out: np.ndarray, room: np.ndarray) -> None:
    """Work in blocks as long as `room` allows, which stay in the cache."""
    count = len(traces)
    channels = traces.shape[1]
    block = room.size - 2 * half
    for first in range(0, count, block):
        for n in range(room.size):
            room[n] = 0
        start = max(half - first, 0)
        stop = min(count + half - first, room.size)
        rest = channels // NARROW * NARROW
        for n in range(start, stop if rest else start):
            row = traces[np.uint64(first + n - half)]
            sums = filled(0, NARROW)
            for channel in range(0, rest, NARROW):
                sums += load(row, channel, NARROW) * load(row, channel, NARROW)
            room[np.uint64(n)] = total(sums)
        for channel in range(rest, channels):
            for n in range(start, stop):
                value = traces[np.uint64(first + n - half), channel]
                room[np.uint64(n)] += value * value
        _moving_sum(
            out[first:], room, min(block, count - first), 2 * half + 1, whole(1), 1 / ((2 * half + 1) * channels)
        )


def envelope(traces: np.ndarray, rate_hz: float, width_ms: float = 1.0) -> np.ndarray:
    """Return the mean square over the channels of (n_samples, n_channels), smoothed along time, as float32."""
    half = samples(width_ms, rate_hz) // 2
    size = rounded_up(len(traces) or 1, WIDE)
    out = np.empty(size, np.float32)
    _envelope(for_kernels(traces), half, out, np.empty(min(size, BLOCK) + 2 * half, np.float32))
    return out[: len(traces)]


@kernel
def _thin(places: np.ndarray, order: np.ndarray, distance: int, keep: np.ndarray) -> None:
    for i in order:
        if keep[i]:
            for step in range(-1, 2, 2):
                other = i + step
                while 0 <= other < places.size and abs(places[other] - places[i]) < distance:
                    keep[other] = False
                    other += step


def peaks_of(values: np.ndarray, distance: int) -> np.ndarray:
    """Return the places of the positive local maxima, less those within `distance` of a higher one that stays."""
    tops = values > 0
    tops[1:] &= values[1:] > values[:-1]
    tops[:-1] &= values[:-1] >= values[1:]
    places = np.flatnonzero(tops)
    keep = np.ones(places.size, bool)
    _thin(places, np.argsort(-values[places], kind="stable"), distance, keep)
    return places[keep]


def epochs(n_samples: int, rate_hz: float) -> list[slice]:
    """Cut a signal into equal stretches of about `EPOCH_S`."""
    count = max(1, round(n_samples / rate_hz / EPOCH_S))
    edges = np.linspace(0, n_samples, count + 1).astype(int)
    return [slice(start, stop) for start, stop in pairwise(edges)]


def noise_variance(residual: np.ndarray, valid: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the background's variance at each sample. It follows the level of contraction."""
    step = samples(1.0, rate_hz)  # The envelope changes little in this time.
    power = envelope(residual, rate_hz, width_ms=2.0)[::step]
    valid = valid[::step]
    stretches = [epoch for epoch in epochs(len(power), rate_hz / step) if valid[epoch].any()]
    levels = np.array([median(power[epoch][valid[epoch]]) for epoch in stretches])
    if not levels.any():
        return np.ones(len(residual), dtype=np.float32)
    # Where the level changes, the louder side counts, but only close to the change. Digital silence gets a floor.
    centres = [(epoch.start + epoch.stop) / 2 for epoch in stretches]
    louder = np.interp(np.arange(len(power)), centres, maximum_filter1d(levels, 3))
    near = _loudest_near(np.where(valid, power, louder), max(round(NEAR_S * rate_hz / step), 1))
    floor = 0.02 * (np.quantile(levels, 0.9) or levels.max())
    return np.maximum(np.minimum(louder, NEAR_MARGIN * near), floor).astype(np.float32).repeat(step)[: len(residual)]


def _loudest_near(power: np.ndarray, size: int) -> np.ndarray:
    """Return for each value the highest median of its block and the two beside it."""
    blocks = np.pad(power, (0, -power.size % size), "reflect").reshape(-1, size)
    medians = np.partition(blocks, size // 2, axis=1)[:, size // 2]
    return maximum_filter1d(medians, 3).repeat(size)[: power.size]
