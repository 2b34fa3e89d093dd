"""Tell a satellite that looks like its main potential from doublets. It keeps one lag, and they scatter."""

import numpy as np

from emgsort.model.identity.trains import SATELLITE_S, at_lag, fires_in_pairs, lock
from emgsort.numerics.firing import LOCKED_WITHIN_S

# Such a satellite follows this many discharges, and this share, at one lag.
MIN_ECHOES = 8
ECHO_SHARE = 0.15


def may_be_satellite(leader_s: np.ndarray, follower_s: np.ndarray) -> bool:
    """Tell whether a train, or part of it, keeps one lag to another. In a run of doublets, a part does by chance."""
    locked = lock(leader_s, follower_s, SATELLITE_S)
    return locked.holds or (locked.share > 0 and not fires_in_pairs(np.sort(np.append(leader_s, follower_s))))


def find_echoes(times_s: np.ndarray) -> np.ndarray:
    """Mark the discharges of one train that follow another at one fixed, short lag, if many do."""
    intervals_s = np.diff(times_s)
    short_s = np.sort(intervals_s[intervals_s < SATELLITE_S / 2])
    counts = np.searchsorted(short_s, short_s + LOCKED_WITHIN_S) - np.arange(short_s.size)
    if not counts.size:
        return np.zeros(times_s.size, bool)
    lag_s = short_s[np.argmax(counts) + counts.max() // 2]
    # In a train that keeps step with a clock, each discharge both follows and leads.
    echoes = at_lag(times_s, times_s, lag_s) & ~at_lag(times_s, times_s, -lag_s)
    least = max(MIN_ECHOES, ECHO_SHARE * times_s.size)
    if fires_in_pairs(times_s):  # Then most pairs must keep the lag.
        least = max(least, short_s.size / 2)
    return echoes & (min(counts.max(), echoes.sum()) >= least)
