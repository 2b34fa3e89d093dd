"""Envelopes and noise levels."""

import math
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from emgsort.numerics.compiled import kernel

MAINS_HZ = (50.0, 60.0)
MAD_TO_SD = 1.4826
EPOCH_S = 0.5  # Long enough to hold a discharge of any active unit, short enough to follow a ramp.


def samples(duration_ms: float, rate_hz: float) -> int:
    """Return a duration in whole samples, at least one."""
    return max(1, round(duration_ms * rate_hz / 1000))


def median(values: np.ndarray) -> float:
    """Return the median of a short, finite vector, in a tenth of `numpy.median`'s time."""
    ordered = np.sort(values)
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2


@kernel
def _running_mean(values: np.ndarray, half: int, out: np.ndarray) -> None:
    for row in range(len(values)):
        source, target, total = values[row], out[row], 0.0
        for n in range(-half, source.size):
            entering = source[n + half] if n + half < source.size else 0.0
            total += entering - (source[n - half - 1] if n > half else 0.0)
            if n >= 0:
                target[n] = max(total, 0.0) / (2 * half + 1)


def envelope(traces: np.ndarray, rate_hz: float, width_ms: float = 1.0) -> np.ndarray:
    """Return the mean square over the channels of (..., n_samples, n_channels), smoothed along time."""
    channels = traces.shape[-1]
    power = np.square(traces[..., 0]) if channels == 1 else np.einsum("...c,...c->...", traces, traces) / channels
    rows = np.ascontiguousarray(power).reshape(math.prod(power.shape[:-1]), power.shape[-1])
    out = np.empty_like(rows)
    _running_mean(rows, samples(width_ms, rate_hz) // 2, out)
    return out.reshape(power.shape)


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
    padded = np.pad(values, 1)
    places = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]) & (values > 0))
    keep = np.ones(places.size, bool)
    _thin(places, np.argsort(-values[places], kind="stable"), distance, keep)
    return places[keep]


def widened(mask: np.ndarray, margin: int) -> np.ndarray:
    """Return a mask that is also true within `margin` samples of where this one is."""
    wide = mask.copy()
    for shift in range(1, margin + 1):
        wide[shift:] |= mask[:-shift]
        wide[:-shift] |= mask[shift:]
    return wide


def robust_sd(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation along the first axis of zero-mean noise with outliers."""
    return MAD_TO_SD * np.median(np.abs(values), axis=0)


def epochs(n_samples: int, rate_hz: float) -> list[slice]:
    """Cut a signal into equal stretches of about `EPOCH_S`."""
    count = max(1, round(n_samples / rate_hz / EPOCH_S))
    edges = np.linspace(0, n_samples, count + 1).astype(int)
    return [slice(start, stop) for start, stop in pairwise(edges)]


def noise_variance(residual: np.ndarray, valid: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the background's variance at each sample. It follows the level of contraction."""
    step = samples(1.0, rate_hz)  # The envelope changes little in this time.
    power, valid = envelope(residual, rate_hz, width_ms=2.0)[::step], valid[::step]
    stretches = [epoch for epoch in epochs(len(power), rate_hz / step) if valid[epoch].any()]
    levels = np.array([median(power[epoch][valid[epoch]]) for epoch in stretches])
    if not levels.any():
        return np.ones(len(residual), dtype=np.float32)
    # Where a contraction starts, the louder side counts; digital silence gets a floor.
    levels = np.maximum(maximum_filter1d(levels, 3), 0.02 * levels.max())
    centres = [(epoch.start + epoch.stop) / 2 for epoch in stretches]
    return np.interp(np.arange(len(power)), centres, levels).astype(np.float32).repeat(step)[: len(residual)]
