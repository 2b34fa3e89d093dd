"""Medians and ranks, for kernels and for short vectors."""

import numpy as np

from emgsort.numerics.compiled import inner
from emgsort.numerics.lanes import WIDE, below, filled, load, store

__all__ = ["median", "ranked"]

HALVINGS = 13  # Of a range of 2^32, which leaves 0.3 %.


def median(values: np.ndarray) -> float:
    """Return the median of a short, finite vector, in a tenth of `numpy.median`'s time."""
    ordered = values.copy()
    ordered.sort()
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2


@inner
def ranked(values: np.ndarray, count: int, rank: int) -> float:
    """Return what sorting the first `count` values would put at `rank`. The smaller ones end up before it."""
    low = 0
    high = count - 1
    while low < high:
        pivot = values[rank]
        left = low
        right = high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left = left + 1
                right = right - 1
        low = left if right < rank else low
        high = right if rank < left else high
    return values[rank]


@inner
def middle(values: np.ndarray, count: int) -> float:
    """Return the median of the first `count` values, and reorder them."""
    upper = ranked(values, count, count // 2)
    return upper if count % 2 else (upper + ranked(values, count // 2, count // 2 - 1)) / 2


@inner
def column_medians(rows: np.ndarray, out: np.ndarray) -> None:
    """Find the upper median of each column of powers, in whole lanes, by bisection below twice its mean."""
    for k in range(0, out.size, WIDE):
        guess = filled(0, WIDE)
        step = 2.0**8
        for i in range(len(rows)):
            guess += load(rows[i], k, WIDE)
        guess = guess * (2.0**-15 / len(rows))
        for _ in range(HALVINGS):
            smaller = filled(0, WIDE)
            for i in range(len(rows)):
                smaller += below(load(rows[i], k, WIDE), guess)
            too_low = below(smaller, len(rows) // 2 + 0.5)
            guess = guess * (too_low * (step - 1 / step) + 1 / step)
            step = np.sqrt(step)
        store(out, k, guess)
