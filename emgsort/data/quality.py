"""The figures of a unit's `quality` that the core reads. A judge may give others, which only become columns."""

from collections.abc import Mapping, Sequence

import numpy as np

ACCURACY = "estimated_accuracy"  # The accuracy index that the train is expected to have, from 0 to 1.
SIZE_SD = "size_sd"  # The template's length as a vector, in SD of the noise.
MISSED = "missed_share"  # The share of its unit's discharges that a train lacks, where that has been counted.


def known_mean(values: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
    """Return the mean of the values that are not NaN. If none is known, neither is their mean."""
    weights = np.where(np.isnan(values), 0, weights)
    return float(np.average(np.nan_to_num(values), weights=weights)) if weights.any() else np.nan


def still_missed(quality: Mapping[str, float], before: int, now: int) -> dict[str, float]:
    """Return the figure of missed discharges, if there is one, for a train that has grown from one count to another."""
    if MISSED not in quality:
        return {}
    share = quality[MISSED]
    return {MISSED: max(share - (1 - share) * max(now / before - 1, 0), 0.0)}


def pooled(qualities: Sequence[Mapping[str, float]], counts: Sequence[int]) -> dict[str, float]:
    """Return the figures of a whole train, given those of its parts and their numbers of discharges."""
    names = dict.fromkeys(name for quality, count in zip(qualities, counts, strict=True) if count for name in quality)
    return {
        name: known_mean(np.array([quality.get(name, np.nan) for quality in qualities], float), np.array(counts))
        for name in names
    }
