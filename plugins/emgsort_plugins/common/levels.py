"""Noise levels and masks."""

import numpy as np

from emgsort.numerics.noise import MAD_TO_SD


def widened(mask: np.ndarray, margin: int) -> np.ndarray:
    """Return a mask that is also true within `margin` samples of where this one is."""
    wide = mask.copy()
    for shift in range(1, margin + 1):
        wide[shift:] |= mask[:-shift]
        wide[:-shift] |= mask[shift:]
    return wide


def by_channel(traces: np.ndarray) -> np.ndarray:
    """Return contiguous rows, (n_channels, n_samples). They are transposed in blocks, which stay in the cache."""
    out = np.empty(traces.shape[::-1], traces.dtype)
    for first in range(0, len(traces), step := 2**15 // traces.shape[1] + 1):
        out[:, first : first + step] = traces[first : first + step].T
    return out


def medians(values: np.ndarray) -> np.ndarray:
    """Return the medians of finite values along the first axis. Sorting is far quicker than `numpy.median`."""
    ordered = np.moveaxis(values, 0, -1).copy()
    ordered.sort()
    return (ordered[..., (len(values) - 1) // 2] + ordered[..., len(values) // 2]) / 2


def robust_sd(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation along the first axis of zero-mean noise with outliers."""
    return MAD_TO_SD * medians(np.abs(values))
