"""Score spike trains against a reference."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from emgsort.analysis.axis import on_one_axis
from emgsort.analysis.trains import Trains
from emgsort.errors import InputError
from emgsort.numerics.firing import commonest_lag

SHARED = 0.3  # The agreement from which two trains are taken for one unit's.


@dataclass(frozen=True, kw_only=True)
class Match:
    """One reference unit, and the found unit that stands for it (None if it was missed).

    `agreement` is the share of all their discharges that both have, within the time that both sides searched.
    """

    reference: Hashable
    found: Hashable | None
    n_reference: int
    false_positives: int
    false_negatives: int
    lag_ms: float
    agreement: float = 0.0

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

    @property
    def shared(self) -> list[Match]:
        """The units that both sides have."""
        return [match for match in self.matches if match.agreement >= SHARED]

    @property
    def agreement(self) -> float:
        """The mean agreement of the units that both sides have; NaN without any."""
        return float(np.mean([match.agreement for match in self.shared])) if self.shared else np.nan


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
    found: Trains,
    reference: Trains,
    *,
    tolerance_ms: float = 0.5,
    max_lag_ms: float = 10.0,
    all_units: bool = False,
) -> Comparison:
    """Pair found units with reference units one to one, and count the errors of each pair.

    Parameters
    ----------
    found, reference : results, mappings of unit to discharge times in seconds, or any other trains
    tolerance_ms : float
        How far a discharge may lie from its reference.
    max_lag_ms : float
        Each pair may differ by one constant lag up to this: programs mark different points of a MUAP.
    all_units : bool
        Whether the doubtful units of `found` count too.
    """
    from scipy.optimize import linear_sum_assignment

    if not (0 < tolerance_ms <= 100 and 0 <= max_lag_ms <= 1000):
        raise InputError("Give a tolerance above 0 and up to 100 ms, and a largest lag from 0 to 1000 ms.")
    tolerance_s = tolerance_ms / 1000
    ours, theirs = on_one_axis(found, reference, all_units)
    if not theirs.trains:
        raise InputError("The reference holds no discharge. Give a file or a result that has some.")
    truths = list(theirs.trains.values())
    trains = list(ours.trains.values())
    lags_s, hits, agreement = np.zeros((3, len(truths), len(trains)))
    for i, j in np.ndindex(hits.shape):
        lags_s[i, j], _ = commonest_lag(truths[i], trains[j], max_lag_ms / 1000, 2 * tolerance_s)
        hits[i, j] = paired(truths[i], trains[j] - lags_s[i, j], tolerance_s).sum()
        agreement[i, j] = hits[i, j] / (truths[i].size + trains[j].size - hits[i, j] or 1)
    # Under a tenth in common is chance: such a pair would only put a name on a miss.
    partner = {i: j for i, j in zip(*linear_sum_assignment(-agreement), strict=True) if agreement[i, j] >= 0.1}
    names = list(ours.trains)
    matches = []
    for i, name in enumerate(theirs.trains):
        j = partner.get(i, -1)
        right = int(hits[i, j]) if j >= 0 else 0
        both = (ours.searched(truths[i]), theirs.searched(trains[j]) - lags_s[i, j]) if j >= 0 else None
        matches.append(
            Match(
                reference=name,
                found=names[j] if j >= 0 else None,
                n_reference=truths[i].size,
                false_positives=trains[j].size - right if j >= 0 else 0,
                false_negatives=truths[i].size - right,
                lag_ms=1000 * float(lags_s[i, j]) if j >= 0 else 0.0,
                agreement=_agreement(*both, tolerance_s) if both else 0.0,
            )
        )
    return Comparison(matches, [name for j, name in enumerate(names) if j not in partner.values()])


def _agreement(first_s: np.ndarray, second_s: np.ndarray, tolerance_s: float) -> float:
    common = int(paired(first_s, second_s, tolerance_s).sum())
    return common / (first_s.size + second_s.size - common or 1)
