"""Drive that is common to many units, as in tremor and clonus.

It makes their discharges come together. A rhythm then tells when the drive acts, and not which unit fired.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from emgsort.numerics.firing import lags, locked_share

TOGETHER_S = 0.02  # Driven discharges are this close...
APART_S = 0.1  # ...more often than they are up to this far apart...
EXCESS = 2.5  # ...by this factor.
DEPENDENT = 8.0  # The log odds for that from which two trains fire together.
PARTNERS = 2  # One may keep step by chance.


def together_odds(first_s: np.ndarray, second_s: np.ndarray) -> float:
    """Return the log odds that two sorted trains share a drive. The number of close pairs is Poisson."""
    distances_s = np.abs(lags(first_s, second_s, APART_S))
    close = np.count_nonzero(distances_s < TOGETHER_S)
    by_chance = (distances_s.size - close) * TOGETHER_S / (APART_S - TOGETHER_S)
    return float(close * np.log(EXCESS) - (EXCESS - 1) * by_chance)


def driven(trains_s: Sequence[np.ndarray]) -> np.ndarray:
    """Tell which of a muscle's trains follow a common drive."""
    partners = np.zeros(len(trains_s), int)
    for i, j in combinations(range(len(trains_s)), 2):
        fewer_s, more_s = sorted((trains_s[i], trains_s[j]), key=len)
        # A train that keeps one exact lag to another is a part of its potential, or a patch on its misfit.
        if together_odds(fewer_s, more_s) > DEPENDENT and not locked_share(more_s, fewer_s, TOGETHER_S)[0]:
            partners[[i, j]] += 1
    return partners >= PARTNERS
