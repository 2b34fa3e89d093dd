"""Jiggle: how much successive discharges differ around the MUAP's peak (Stålberg and Sonoo 1994).

What is no change of the MUAP is taken out first: an error of timing, a shift of the baseline, and the noise.
"""

import numpy as np

from emgsort.numerics.waveforms import cut

JIGGLE_MS = 5.0
MIN_PAIRS = 3
REALIGNMENTS = 4
MOST_SHIFT_MS = 0.1  # For each of those.
MOST_NOISE = 0.25  # The CAD that noise alone may give. Beyond it, what is left after taking it out is mostly error.


def jiggle(pairs: np.ndarray, rate_hz: float) -> dict[str, float | str]:
    """Return CAD and CCC of (pairs, 2, samples) discharges, or the reason why they cannot be told."""
    if len(pairs) < MIN_PAIRS:
        return {"jiggle_reason": f"it has under {MIN_PAIRS} pairs of discharges, or their recording is missing"}
    waves = pairs.reshape(-1, pairs.shape[2])
    peak = int(np.abs(waves.mean(axis=0)).argmax())
    half = int(JIGGLE_MS * rate_hz / 2000)
    near = slice(max(peak - half, 0), min(peak + half + 1, waves.shape[1]))
    size = near.stop - near.start
    # The two ends of the window show the noise, if the potential leaves them free.
    ends = [slice(first, first + size) for first in (0, waves.shape[1] - size)]
    flanks = [end for end in ends if end.stop <= near.start + size // 10 or end.start >= near.stop - size // 10]
    if not flanks or not np.ptp(waves[:, near], axis=1).all():
        return {"jiggle_reason": "its discharges are flat, or fill their window"}

    waves = _realigned(waves, near, MOST_SHIFT_MS * rate_hz / 1000)
    mean = waves[:, near].mean(axis=0)
    differences = waves[1::2] - waves[::2]
    seen = _without_baseline(differences[:, near], mean)
    noise = np.concatenate([_without_baseline(differences[:, flank], mean) for flank in flanks])
    seen_cad, noise_cad = (np.median(np.abs(one), axis=0).sum() / np.abs(mean).sum() for one in (seen, noise))
    if noise_cad > MOST_NOISE:
        return {"jiggle_reason": "noise and other units change its discharges by over a quarter"}

    shapes = waves[:, near] - waves[:, near].mean(axis=1, keepdims=True)
    energies = np.square(shapes).sum(axis=1)
    correlation = np.median(np.sum(shapes[::2] * shapes[1::2], axis=1) / np.sqrt(energies[::2] * energies[1::2]))
    # Noise alone would lower the correlation of equal discharges to this.
    reliability = 1 - np.median(size * noise.var(axis=1)) / 2 / np.median(energies)
    return {
        "jiggle_cad": float(seen_cad - noise_cad),  # To cut it off at 0 would raise the mean of many.
        "jiggle_ccc": float(min(correlation / reliability, 1)),
        "jiggle_reason": "",
    }


def _components(mean: np.ndarray) -> np.ndarray:
    """Return the shapes of a change of size, of a delay, and of a shift of the baseline."""
    return np.array([mean, np.gradient(mean), np.ones(mean.size)])


def _realigned(waves: np.ndarray, near: slice, most_shift: float) -> np.ndarray:
    """Move each discharge, by a fraction of a sample or a few, to where it lies best on the mean."""
    shifts = np.zeros(len(waves))
    length = waves.shape[1]
    padded = np.pad(waves, ((0, 0), (length, length)), "edge").reshape(-1, 1)
    moved = waves.astype(float)
    for _ in range(REALIGNMENTS):
        _, leads, _ = (moved[:, near] @ np.linalg.pinv(_components(moved[:, near].mean(axis=0)))).T
        shifts -= np.clip(leads, -most_shift, most_shift)
        moved = cut(padded, (3 * np.arange(len(waves)) + 1) * length + shifts, length)[:, :, 0].astype(float)
    return moved


def _without_baseline(differences: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Take out what a delay or a shift of the baseline explains. Noise loses as much by that as a discharge does."""
    components = _components(mean)
    return differences - (differences @ np.linalg.pinv(components))[:, 1:] @ components[1:]
