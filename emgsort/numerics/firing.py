"""What discharge times alone can tell."""

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import median_filter, uniform_filter1d

from emgsort.numerics.compiled import kernel
from emgsort.numerics.medians import median

FAR_S = 0.4  # Pairs of discharges up to this far apart show what chance gives.
LOCKED_WITHIN_S = 0.0006  # Wider than the jitter between fibres, narrower than synchrony between units.
CHANCE_SHARE = 0.25
DOUBLET_S = 0.015  # A motor unit may fire twice within this, and then rests as usual.
USUAL_INTERVAL_S = 0.1
RATIO_STEP = 0.02
RATIOS = (np.arange(300) + 0.5) * RATIO_STEP
_BLUR = -((np.pi * np.arange(RATIOS.size) / RATIOS.size) ** 2) / 2


def _steps(values: np.ndarray) -> np.ndarray:
    return values[1:] - values[:-1]  # `numpy.diff` takes several times as long on a short train.


def lags(first_s: np.ndarray, second_s: np.ndarray, reach_s: float) -> np.ndarray:
    """Return every `second - first` within `reach_s`, for two sorted trains."""
    start, stop = np.searchsorted(second_s, [first_s - reach_s, first_s + reach_s])
    counts = stop - start
    partners = np.arange(counts.sum()) + np.repeat(start - np.cumsum(counts) + counts, counts)
    return second_s[partners] - np.repeat(first_s, counts)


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
    return uniform_filter1d(median_filter(_steps(times_s), 13, mode="mirror"), 7, mode="mirror")


def interval_density(ratios: np.ndarray) -> np.ndarray:
    """Return the density at `RATIOS` of a train's intervals, each divided by the typical one.

    The estimate has no set form, so it fits regular and irregular trains and doublets alike. A
    share of it is left to chance firing and to missed discharges: nothing is ever ruled out.
    """
    chance = np.exp(-RATIOS) + 0.02
    if ratios.size < 8:
        return chance
    spread = max(1.4826 * median(np.abs(ratios - 1)), 0.05)
    counts = np.bincount((ratios[ratios < RATIOS[-1]] / RATIO_STEP).astype(int), minlength=RATIOS.size)
    density = counts / (ratios.size * RATIO_STEP)
    width = spread * ratios.size**-0.2 / RATIO_STEP
    # Two Gaussian kernels, mirrored at the ends.
    seen = idct(dct(density) * (0.9 * np.exp(_BLUR * (1.2 * width) ** 2) + 0.1 * np.exp(_BLUR * (3.5 * width) ** 2)))
    missed = np.interp(RATIOS / 2, RATIOS, seen) / 2
    doubt = 0.01 + 2 / (ratios.size + 2)
    return (1 - doubt) * (0.97 * seen + 0.03 * missed) + doubt * chance


def expected_rates_hz(times_s: np.ndarray) -> np.ndarray:
    """Return the rate at which a train was due to fire at each of its discharges, given their neighbours."""
    if times_s.size <= 8:
        return np.full(times_s.size, 1 / USUAL_INTERVAL_S)
    typical = typical_intervals(times_s)
    ratios = np.diff(times_s) / typical
    density = interval_density(ratios)
    before, after = np.append(np.inf, ratios), np.append(ratios, np.inf)
    first, second, both = (np.interp(x, RATIOS, density) for x in (before, after, before + after))
    return first * second / both / np.append(typical, typical[-1])


def crowding_window_s(times_s: np.ndarray) -> float:
    """Return how soon after a discharge the next would be too early, if this train were one neuron's."""
    typical_s = median(_steps(times_s)) if times_s.size > 1 else USUAL_INTERVAL_S
    return min(max(0.6 * typical_s, 0.03), 0.07)


@kernel
def _count_gaps(first_s: np.ndarray, second_s: np.ndarray, from_s: float, to_s: float) -> tuple[int, int]:
    close = far = start = 0
    for time_s in first_s:
        while start < second_s.size and second_s[start] < time_s - FAR_S:
            start += 1
        for other in range(start, second_s.size):
            gap_s = second_s[other] - time_s
            if gap_s > FAR_S:
                break
            close += from_s < abs(gap_s) <= to_s
            far += abs(gap_s) > to_s
    return close, far


def crowding(first_s: np.ndarray, second_s: np.ndarray, to_s: float, from_s: float = DOUBLET_S) -> tuple[int, float]:
    """Count the pairs of discharges from `from_s` to `to_s` apart, and how many chance would give.

    One train passed twice has each pair counted twice.
    """
    close, far = _count_gaps(first_s, second_s, from_s, to_s)
    return close, far * (to_s - from_s) / (FAR_S - to_s)


def without_doublets(times_s: np.ndarray) -> np.ndarray:
    apart = _steps(times_s) > DOUBLET_S
    return times_s if apart.all() else np.concatenate([times_s[:1], times_s[1:][apart]])


def irregularity(times_s: np.ndarray) -> float:
    """Return the median size of the log ratio of successive intervals, doublets apart.

    It is near the interval CV for a steady train, ignores ramps and pauses, and is 1.1 for a Poisson train.
    """
    intervals = _steps(without_doublets(times_s))
    return median(np.abs(_steps(np.log(intervals)))) if intervals.size > 1 else 1.1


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
