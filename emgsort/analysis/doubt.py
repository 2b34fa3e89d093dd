"""Which intervals of a train cannot be trusted."""

import numpy as np

from emgsort.model.firing import rhythm_of

SURE = 0.9  # A discharge that is less probable is doubtful.


def touch_doubtful(probabilities: np.ndarray) -> np.ndarray:
    """Tell which intervals begin or end with a discharge that is known to be doubtful."""
    doubtful = probabilities < SURE
    return doubtful[:-1] | doubtful[1:]


def likely_misses(times_s: np.ndarray) -> np.ndarray:
    """Tell which intervals more likely hide a discharge than not."""
    return rhythm_of(times_s).missed_chances() > 0.5
