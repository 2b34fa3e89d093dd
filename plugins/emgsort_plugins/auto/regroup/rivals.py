"""Which pairs of units look so alike that they may be one, or hold each other's discharges."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from emgsort.model.identity.shapes import STRANGER
from emgsort.stages import Unit

MAX_MISMATCH = 2 * STRANGER  # Templates further apart are never taken for each other...
RIVALS = 4  # ...and each unit meets this many of the closest.


def rivals(units: Sequence[Unit]) -> list[tuple[int, int]]:
    """Return the pairs of units that look most alike, midway or where one follows the other, the closest first."""
    if len(units) < 2:
        return []
    starts_s, stops_s = np.array([unit.times_s[[0, -1]] for unit in units]).T
    middles_s = (starts_s + stops_s) / 2
    waves = np.zeros((3, len(units), max(len(unit.template) for unit in units), units[0].template.shape[1]), "f4")
    for k, unit in enumerate(units):
        waves[:, k, : len(unit.template)] = unit.templates_at(np.array([starts_s[k], middles_s[k], stops_s[k]]))
    first, middle, last = waves
    onwards = np.where(middles_s > stops_s[:, None], _mismatches(last, first), np.inf)
    mismatches = np.minimum(_mismatches(middle, middle), np.minimum(onwards, onwards.T))
    np.fill_diagonal(mismatches, np.inf)
    limits = np.minimum(np.sort(mismatches)[:, :RIVALS].max(axis=1), MAX_MISMATCH)
    pairs = np.argwhere(np.triu(mismatches <= np.maximum(limits, limits[:, None]))).tolist()
    return sorted(((i, j) for i, j in pairs), key=lambda pair: mismatches[pair])


def _mismatches(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return what `align` would, to half a sample, for each pair of two sets of (units, samples, channels)."""
    size = next_fast_len(rows.shape[1] * 3 // 2, real=True)
    products = rfft(rows, size, axis=1).swapaxes(0, 1) @ rfft(columns, size, axis=1).transpose(1, 2, 0).conj()
    peaks = 2 * irfft(products.transpose(1, 2, 0), 2 * size).max(axis=-1)
    energies = np.square(rows).sum(axis=(1, 2))[:, None] + np.square(columns).sum(axis=(1, 2))
    return 1 - 2 * peaks / (energies + 1e-30)
