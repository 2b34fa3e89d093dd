"""Where a MUAP begins and ends: where, going outward from its peak, it is both flat and near the baseline.

That is the slope-and-amplitude rule of Stålberg et al. (1986). `docs/muscle.md` says what is added to it, and why.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_closing, maximum_filter1d, minimum_filter1d

from emgsort.data.signal import runs

# The limits are absolute, as for a reader at a fixed gain. So a larger MUAP is seen to last longer.
LEVEL_UV = 10.0
SLOPE_UV_PER_MS = 5.0
UNCALIBRATED_UV = 200.0  # A MUAP in another unit than volts is marked as if it were this large.
FLAT_MS = 1.0
SMOOTH_MS = 0.5
HIGHPASS_HZ = 20.0
STRICTNESS = 2.0 ** np.linspace(-1, 1, 9)  # A marker is the mean for limits times these, so no ripple decides it.
FLANK_MS = (5.0, 8.0)  # The two ends of the window, which show the average's noise.
NOISE_MEDIANS = 2.0  # No limit is under this many times what the flanks typically show.
MIN_LEVELS = 4.0  # A smaller MUAP has no duration.
QUIET_MS = 2.0  # With a fixed level, a MUAP has ended once it stays within that for this long.


@dataclass(frozen=True)
class Markers:
    """A MUAP's first and last row and the satellites beyond them; or the reason why those cannot be told."""

    first: int = 0
    last: int = 0
    satellites: int = 0
    reason: str = ""


def by_slope_and_level(wave: np.ndarray, per_ms: float, microvolt: float) -> Markers:
    """Place the markers on a wave with `per_ms` samples in a millisecond.

    `microvolt` is one of those in the wave's unit, or 0 if that is not known.
    """
    level = LEVEL_UV * (microvolt or float(np.ptp(wave)) / UNCALIBRATED_UV)
    reach = max(round(FLAT_MS * per_ms / 2), 1)
    smooth = gaussian_filter1d(wave, SMOOTH_MS * per_ms)
    quick = np.abs(wave - smooth)  # Brief spikes, which smoothing hides.
    spikes = quick / max(level, 4 * NOISE_MEDIANS * _in_flanks(quick, per_ms))
    # The filter may take a slow tail away, but must not add one of its own.
    slow = np.minimum(*(_unrest(one, per_ms, reach, level) for one in (smooth, _highpassed(smooth, per_ms))))
    bridged = grey_closing(maximum_filter1d(spikes, 2 * reach + 1), 4 * reach + 1)  # A short gap makes no satellite.
    unrest = np.maximum(slow, bridged)
    peak = int(np.argmax(np.abs(wave)))
    if np.ptp(wave) < MIN_LEVELS * level or unrest[peak] < STRICTNESS[-1]:
        return Markers(reason="it hardly stands out from the baseline")
    sides = [np.minimum.accumulate(side)[:, None] < STRICTNESS for side in (unrest[peak::-1], unrest[peak:])]
    if not all(side[-1, STRICTNESS.size // 2] for side in sides):
        return Markers(reason="it does not return to the baseline within the window")
    before, after = (max(round(np.mean(np.sum(~side, axis=0))) - reach, 0) for side in sides)
    first = peak - before + _blur(wave[peak - before : peak], smooth[peak - before : peak], 2 * reach)
    last = peak + after - _blur(wave[peak + after : peak : -1], smooth[peak + after : peak : -1], 2 * reach)
    apart = [(start, stop) for start, stop in runs(unrest > 1) if stop <= first or start > last]
    return Markers(first, last, sum(bool(spikes[start:stop].max() > 1) for start, stop in apart))


def _unrest(smooth: np.ndarray, per_ms: float, reach: int, level: float) -> np.ndarray:
    """Return slope or amplitude around each sample, whichever is the greater share of its limit."""
    high, low = (extreme(smooth, 2 * reach + 1) for extreme in (maximum_filter1d, minimum_filter1d))
    measures = ((high - low, level * SLOPE_UV_PER_MS * FLAT_MS / LEVEL_UV), (np.maximum(high, -low), level))
    return np.maximum(*(one / max(limit, NOISE_MEDIANS * _in_flanks(one, per_ms)) for one, limit in measures))


def _in_flanks(values: np.ndarray, per_ms: float) -> float:
    """Return the median in the quieter flank: the other may hold a tail or a satellite."""
    before, after = (max(round(ms * per_ms), 1) for ms in FLANK_MS)
    return float(min(np.median(values[:before]), np.median(values[-after:])))


def _highpassed(wave: np.ndarray, per_ms: float) -> np.ndarray:
    """Filter as an amplifier of first order does, from rest at the wave's first milliseconds."""
    start = wave - wave[: max(round(2 * per_ms), 1)].mean()
    decay = np.exp(-2 * np.pi * HIGHPASS_HZ / 1000 / per_ms * np.arange(wave.size))
    return np.convolve(np.diff(start, prepend=0), decay)[: wave.size]


def _blur(wave: np.ndarray, smooth: np.ndarray, most: int) -> int:
    """Return for how many samples inward from a marker only the smoothing, not the wave, has left the baseline."""
    reached, blurred = (np.maximum.accumulate(np.abs(one[1:most])) for one in (wave, smooth))
    return int(np.sum(reached <= blurred / 2))


def by_level(wave: np.ndarray, per_ms: float, level: float) -> Markers:
    """Place the markers on the first and the last sample beyond a fixed level, around the peak."""
    beyond = np.flatnonzero(np.abs(wave) > level)
    if not beyond.size:
        return Markers(reason="it stays within the level")
    parts = np.split(beyond, np.flatnonzero(np.diff(beyond) > QUIET_MS * per_ms) + 1)
    rows = max(parts, key=lambda part: np.abs(wave[part]).max())
    return Markers(int(rows[0]), int(rows[-1]), len(parts) - 1)
