"""Score spike trains against a reference."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgsort.errors import InputError
from emgsort.numerics.firing import commonest_lag


@dataclass(frozen=True, kw_only=True)
class Match:
    """One reference unit, and the found unit that stands for it (None if it was missed)."""

    reference: Hashable
    found: Hashable | None
    n_reference: int
    false_positives: int
    false_negatives: int
    lag_ms: float

    @property
    def accuracy(self) -> float:
        """The accuracy index ``(N - FP - FN) / N``, and at least 0."""
        return max(1 - (self.false_positives + self.false_negatives) / max(self.n_reference, 1), 0.0)


@dataclass(frozen=True)
class Comparison:
    """A match for each reference unit, and the found units that stand for none."""

    matches: list[Match]
    unmatched: list[Hashable]

    @property
    def accuracy(self) -> float:
        """The mean accuracy index of the reference units."""
        return float(np.mean([match.accuracy for match in self.matches]))


def paired(reference_s: np.ndarray, found_s: np.ndarray, tolerance_s: float) -> np.ndarray:
    """Return which found discharges have a reference discharge of their own within the tolerance."""
    right = np.zeros(found_s.size, dtype=bool)
    first = np.searchsorted(reference_s, found_s - tolerance_s - 1e-9)
    stop = np.searchsorted(reference_s, found_s + tolerance_s + 1e-9)
    free = 0
    for i in np.flatnonzero(first < stop):
        partner = max(free, first[i])
        if partner < stop[i]:
            right[i] = True
            free = partner + 1
    return right


def compare(
    found: Mapping[Any, np.ndarray],
    reference: Mapping[Any, np.ndarray],
    *,
    tolerance_ms: float = 0.5,
    max_lag_ms: float = 10.0,
) -> Comparison:
    """Pair found units with reference units one to one, and count the errors of each pair.

    Parameters
    ----------
    found, reference : mappings of unit to discharge times in seconds
    tolerance_ms : float
        How far a discharge may lie from its reference.
    max_lag_ms : float
        Each pair may differ by one constant lag up to this: programs mark different points of a MUAP.
    """
    from scipy.optimize import linear_sum_assignment

    if not reference:
        raise InputError("The reference holds no discharge. Give a file or a result that has some.")
    if not (0 < tolerance_ms <= 100 and 0 <= max_lag_ms <= 1000):
        raise InputError("Give a tolerance above 0 and up to 100 ms, and a largest lag from 0 to 1000 ms.")
    truths, trains = ([np.sort(np.asarray(t, dtype=float)) for t in side.values()] for side in (reference, found))
    lags_s, hits, agreement = np.zeros((3, len(truths), len(trains)))
    for i, j in np.ndindex(hits.shape):
        lags_s[i, j], _ = commonest_lag(truths[i], trains[j], max_lag_ms / 1000, 2 * tolerance_ms / 1000)
        hits[i, j] = paired(truths[i], trains[j] - lags_s[i, j], tolerance_ms / 1000).sum()
        agreement[i, j] = hits[i, j] / (truths[i].size + trains[j].size - hits[i, j] or 1)
    # Under a tenth in common is chance: such a pair would only put a name on a miss.
    partner = {i: j for i, j in zip(*linear_sum_assignment(-agreement), strict=True) if agreement[i, j] >= 0.1}
    names = list(found)
    matches = []
    for i, name in enumerate(reference):
        j = partner.get(i, -1)
        right = int(hits[i, j]) if j >= 0 else 0
        matches.append(
            Match(
                reference=name,
                found=names[j] if j >= 0 else None,
                n_reference=truths[i].size,
                false_positives=trains[j].size - right if j >= 0 else 0,
                false_negatives=truths[i].size - right,
                lag_ms=1000 * float(lags_s[i, j]) if j >= 0 else 0.0,
            )
        )
    return Comparison(matches, [name for j, name in enumerate(names) if j not in partner.values()])
