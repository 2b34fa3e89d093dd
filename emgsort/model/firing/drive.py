"""Drive that is common to many units, as in tremor and clonus.

It makes their discharges come together. A rhythm then tells when the drive acts, and not which unit fired.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from emgsort.numerics.firing import locked_share

TOGETHER_S = 0.02  # Driven discharges are this close...
APART_S = 0.1  # ...more often than they are up to this far apart...
EXCESS = 2.5  # ...by this factor.
DEPENDENT = 8.0  # The log odds for that from which two trains fire together.
PARTNERS = 2  # One may keep step by chance.
IN_BURSTS = 0.5  # With a larger share of short intervals, units burst together, each in its own rhythm.


def together_odds(trains_s: Sequence[np.ndarray]) -> np.ndarray:
    """Return the log odds that each two sorted trains share a drive. The number of close pairs is Poisson."""
    close = _pairs_within(trains_s, TOGETHER_S)
    by_chance = (_pairs_within(trains_s, APART_S) - close) * TOGETHER_S / (APART_S - TOGETHER_S)
    return close * np.log(EXCESS) - (EXCESS - 1) * by_chance


def _pairs_within(trains_s: Sequence[np.ndarray], reach_s: float) -> np.ndarray:
    all_s = np.concatenate([np.empty(0), *trains_s])
    owners = np.repeat(np.arange(len(trains_s)), [train_s.size for train_s in trains_s])
    near = (train_s.searchsorted(all_s + reach_s) - train_s.searchsorted(all_s - reach_s) for train_s in trains_s)
    return np.reshape([np.bincount(owners, counts, len(trains_s)) for counts in near], (len(trains_s),) * 2)


def driven(trains_s: Sequence[np.ndarray]) -> np.ndarray:
    """Tell which of a muscle's trains follow a common drive."""
    partners = np.zeros(len(trains_s), int)
    for i, j in np.argwhere(np.triu(together_odds(trains_s) > DEPENDENT, 1)):
        fewer_s, more_s = sorted((trains_s[i], trains_s[j]), key=len)
        # A train that keeps one exact lag to another is a part of its potential, or a patch on its misfit.
        if not locked_share(more_s, fewer_s, TOGETHER_S)[0]:
            partners[[i, j]] += 1
    is_driven = partners >= PARTNERS
    intervals_s = np.concatenate([np.empty(0), *(np.diff(train_s) for train_s in compress(trains_s, is_driven))])
    return is_driven & (np.count_nonzero(intervals_s < 2 * TOGETHER_S) <= IN_BURSTS * intervals_s.size)
