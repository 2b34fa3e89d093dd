"""What discharge times alone can tell."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from emgsort.numerics.compiled import kernel
from emgsort.numerics.medians import median

__all__ = ["DOUBLET_S", "LOCKED_WITHIN_S", "locked_share", "typical_intervals"]

LOCKED_WITHIN_S = 0.0006  # Wider than the jitter between fibres, narrower than synchrony between units.
CHANCE_SHARE = 0.25
DOUBLET_S = 0.015  # A motor unit may fire twice within this, and then rests as usual.


def rows_of_ranges(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return the rows from each start up to its stop, one range after another."""
    counts = stops - starts
    return np.asarray(np.arange(counts.sum()) + np.repeat(stops - np.cumsum(counts), counts))


def lags(first_s: np.ndarray, second_s: np.ndarray, reach_s: float) -> np.ndarray:
    """Return every `second - first` within `reach_s`, for two sorted trains."""
    start, stop = np.searchsorted(second_s, [first_s - reach_s, first_s + reach_s])
    return second_s[rows_of_ranges(start, stop)] - np.repeat(first_s, stop - start)


def commonest_lag(first_s: np.ndarray, second_s: np.ndarray, reach_s: float, width_s: float) -> tuple[float, int]:
    """Return the lag that most pairs of discharges share to within `width_s`, and how many do."""
    ordered = np.sort(lags(first_s, second_s, reach_s))
    if ordered.size == 0:
        return 0.0, 0
    counts = np.searchsorted(ordered, ordered + width_s, side="right") - np.arange(ordered.size)
    best = int(np.argmax(counts))
    return median(ordered[best : best + counts[best]]), int(counts[best])


def typical_intervals(times_s: np.ndarray) -> np.ndarray:
    """Return, for each interval of a train, the typical one around it."""
    return uniform_filter1d(median_filter(np.diff(times_s), 13, mode="mirror"), 7, mode="mirror")


@kernel
def _most_locked(first_s: np.ndarray, second_s: np.ndarray, reach_s: float, counts: np.ndarray) -> int:
    """Return a quick upper bound for the pairs that share one lag. `counts` is zeros, for lags by the bin."""
    most = start = 0
    for time_s in first_s:
        while start < second_s.size and second_s[start] < time_s - reach_s:
            start += 1
        for other in range(start, second_s.size):
            if second_s[other] > time_s + reach_s:
                break
            place = int((second_s[other] - time_s + reach_s) / LOCKED_WITHIN_S)
            for both in range(place, place + 2):
                counts[both] += 1
                most = max(most, counts[both])
    return most


def locked_share(leader_s: np.ndarray, follower_s: np.ndarray, reach_s: float) -> tuple[float, float]:
    """Return the share of a train that keeps one lag to another, as parts of one potential do, and that lag.

    A share that chance could give counts as none.
    """
    least = max(3, CHANCE_SHARE * follower_s.size)
    if _most_locked(leader_s, follower_s, reach_s, np.zeros(int(2 * reach_s / LOCKED_WITHIN_S) + 3, int)) <= least:
        return 0.0, 0.0
    lag_s, count = commonest_lag(leader_s, follower_s, reach_s, LOCKED_WITHIN_S)
    return (count / follower_s.size if count > least else 0.0), lag_s
