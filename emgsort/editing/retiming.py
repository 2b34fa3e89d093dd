"""What an exchange of discharges does to the units' intervals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emgsort.analysis.discharges import rows_between
from emgsort.data.change import Rows
from emgsort.data.result import Decomposition
from emgsort.editing.units import time_scale
from emgsort.model.firing import MIN_DISCHARGES, rhythm_of

AROUND_S = 3.0  # Of a train, to each side of an edit, tells its rhythm there.


@dataclass(frozen=True)
class Retiming:
    """One unit's intervals that go and come, and the log odds of the new rhythm."""

    unit: int
    gone_s: np.ndarray
    new_s: np.ndarray
    period_s: float
    odds: float


def retimings(result: Decomposition, removed: Rows, added: Rows) -> Iterator[Retiming]:
    """Yield one for each unit that the exchange concerns, if that unit has a train."""
    for unit in result.units:
        going_s, coming_s = (np.array([row[2] for row in rows if row[0] == unit.id]) for rows in (removed, added))
        edited_s = np.append(going_s, coming_s)
        if not edited_s.size:
            continue
        segment = [*removed, *added][0][1]
        old_s = unit.times_s[rows_between(unit, segment, edited_s.min() - AROUND_S, edited_s.max() + AROUND_S)]
        new_s = np.sort(np.append(old_s[~np.isin(old_s.round(7), going_s)], coming_s))
        if min(old_s.size, new_s.size) >= MIN_DISCHARGES:
            yield _retiming(unit.id, old_s, new_s, time_scale(result))


def _retiming(number: int, old_s: np.ndarray, new_s: np.ndarray, scale: float) -> Retiming:
    """Compare two versions of a train, both by the rhythm of the steadier."""
    rhythm = max((rhythm_of(times_s / scale) for times_s in (old_s, new_s)), key=lambda one: one.train_odds)
    odds = rhythm.interval_odds(new_s / scale).sum() - rhythm.interval_odds(old_s / scale).sum()
    return Retiming(number, _own(old_s, new_s), _own(new_s, old_s), rhythm.usual_period_s * scale, float(odds))


def _own(times_s: np.ndarray, other_s: np.ndarray) -> np.ndarray:
    """Return the intervals of one version that the other has not."""
    shared = np.isin(times_s, other_s)
    return np.diff(times_s)[~(shared[:-1] & shared[1:] & (np.diff(other_s.searchsorted(times_s)) == 1))]
