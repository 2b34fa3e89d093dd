"""Two columns of `units.csv` that describe how a train fires."""

import numpy as np

from emgsort.model.identity.trains import close_pairs
from emgsort.numerics.firing import DOUBLET_S, typical_intervals
from emgsort.numerics.medians import median


def without_doublets(times_s: np.ndarray) -> np.ndarray:
    apart = np.diff(times_s) > DOUBLET_S
    return times_s if apart.all() else np.concatenate([times_s[:1], times_s[1:][apart]])


def irregularity(times_s: np.ndarray) -> float:
    """Return the median size of the log ratio of successive intervals, doublets apart.

    It is near the interval CV for a steady train, ignores ramps and pauses, and is 1.1 for a Poisson train.
    """
    intervals = np.diff(without_doublets(times_s))
    return median(np.abs(np.diff(np.log(intervals)))) if intervals.size > 1 else 1.1


def crowding_share(times_s: np.ndarray) -> float:
    """Return the pairs of discharges that are too close for one tonic neuron, as a share of what chance gives."""
    times_s = without_doublets(times_s)
    if times_s.size < 3:
        return 0.0
    typical_s = typical_intervals(times_s)
    steady_s = np.cumsum(np.append(0, np.diff(times_s) / typical_s)) * median(typical_s)  # As if at one rate.
    soon_s = min(max(0.6 * median(np.diff(steady_s)), 0.03), 0.07)
    close, expected = close_pairs(steady_s, steady_s, DOUBLET_S, soon_s)
    return close / (expected + 8)  # The 8 keeps a few chance pairs in a short train from counting.
