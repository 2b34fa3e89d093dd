"""Judge a train that emgsort did not find by a *witness*: emgsort's own decomposition of the same signal.

The witness holds every unit that can be found, with overlaps resolved and a probability for each discharge. A train's
estimate is the accuracy index that it is expected to have, if those probabilities are true:

    (2 * right - discharges) / (the witness's right discharges + those that the witness missed)
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from emgsort.data.quality import ACCURACY
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.model.firing import rhythm_of
from emgsort.model.fit import SAME_DISCHARGE_S
from emgsort.model.identity.trains import TOO_SOON
from emgsort.model.muap import BEFORE_S
from emgsort.numerics.firing import commonest_lag

BY_CHANCE = 1e-4  # Trains that share discharges with a smaller chance than this are related.
DOUBTFUL_RANK = 0.8  # A doubtful unit's discharges count so much: it is often a satellite of an accepted one.
APART_S = 10.0  # Between segments on the axis.
VIEW = "witness"


class Seen(NamedTuple):
    """One unit of the witness. Its times lie on one axis with all segments."""

    id: int
    segments: np.ndarray
    times_s: np.ndarray
    probabilities: np.ndarray
    accuracy: float
    accepted: bool


class Testimony(NamedTuple):
    """What one unit of the witness says of a train."""

    unit: Seen
    lag_s: float  # The witness's times are later by this.
    partners: np.ndarray  # For each of the train's discharges, its row in the witness's unit, or -1.
    missed: int  # The witness's discharges that the train lacks.
    probabilities: np.ndarray
    accuracy: float

    @property
    def shared(self) -> int:
        return int(np.count_nonzero(self.partners >= 0))

    @property
    def extra(self) -> int:
        """The train's discharges that the witness looked for and lacks."""
        return int(np.count_nonzero((self.partners < 0) & ~np.isnan(self.probabilities)))

    @property
    def rank(self) -> float:
        return self.shared * (1.0 if self.unit.accepted else DOUBTFUL_RANK)


class Witness:
    """`rows` has unit, segment, time, probability, and the unit's estimate and verdict, for each discharge."""

    def __init__(self, rows: np.ndarray, result: Decomposition) -> None:
        self.rows = rows
        self._scale = float(result.run["method"]["time_scale"])
        first_s = min(span.start_s for span in result.segments)
        self._step_s = max(span.stop_s for span in result.segments) - first_s + APART_S
        holes_s = [np.add((hole.start_s, hole.stop_s), hole.segment * self._step_s) for hole in result.left_out]
        self._hole_edges_s = np.sort(np.ravel(holes_s))
        self._units = []
        for number in np.unique(rows[:, 0]):
            _, segments, times_s, chances, estimates, verdicts = rows[rows[:, 0] == number].T
            accuracy = float(np.nan_to_num(estimates[0]))
            chances = np.where(np.isnan(chances), (1 + accuracy) / 2, chances)
            on_axis_s = times_s + segments * self._step_s
            self._units.append(Seen(int(number), segments, on_axis_s, chances, accuracy, verdicts[0] > 0))

    @classmethod
    def of(cls, result: Decomposition, segments: Sequence[int]) -> "Witness":
        """Return a result as the witness of trains that were looked for in some of its segments."""
        blocks = [np.empty((0, 6))]
        for unit in result.units:
            columns = (unit.id, unit.segments, unit.times_s, unit.probabilities, unit.quality.get(ACCURACY, np.nan))
            rows = np.column_stack(np.broadcast_arrays(*columns, unit.accepted))
            blocks.append(rows[np.isin(unit.segments, segments)])
        return cls(np.concatenate(blocks), result)

    @classmethod
    def stored_in(cls, result: Decomposition) -> "Witness | None":
        return cls(result.views[VIEW], result) if VIEW in result.views else None

    def about(self, unit: MotorUnit) -> Testimony | None:
        """Return what the unit that shares most of a train says; None if chance explains all that any shares."""
        return max(self.all_about(unit), key=lambda testimony: testimony.rank, default=None)

    def all_about(self, unit: MotorUnit) -> list[Testimony]:
        times_s = unit.times_s + unit.segments * self._step_s
        tolerance_s = SAME_DISCHARGE_S * self._scale
        found = []
        for seen in self._units if times_s.size else ():
            lag_s, _ = commonest_lag(times_s, seen.times_s, BEFORE_S * self._scale, 2 * tolerance_s)
            partners = _partners(times_s + lag_s, seen.times_s, tolerance_s)
            shared = np.count_nonzero(partners >= 0)
            # Where both fire, chance brings a discharge within the tolerance once in so many.
            near = np.abs(_nearest(times_s, seen.times_s)[1]) < 0.1 * self._scale
            by_chance = near.sum() * 2 * tolerance_s / np.median(np.diff(seen.times_s)) if seen.times_s.size > 1 else 1
            if shared and pdtrc(shared - 1, by_chance) < BY_CHANCE:
                found.append(self._testimony(times_s + lag_s, seen, lag_s, partners))
        return found

    def _testimony(self, times_s: np.ndarray, seen: Seen, lag_s: float, partners: np.ndarray) -> Testimony:
        right = float(seen.probabilities.sum())
        false = seen.times_s.size - right
        # The witness's estimate counts its false and its missed discharges, and its probabilities the false ones.
        missed = max((1 - seen.accuracy) * right - false, 0.0)
        period_s = rhythm_of(seen.times_s / self._scale).usual_period_s * self._scale
        # Where the signal was left out, the witness can tell nothing.
        is_unseen = (partners < 0) & (self._hole_edges_s.searchsorted(times_s) % 2 == 1)
        is_due = (partners < 0) & ~is_unseen & (np.abs(_nearest(times_s, seen.times_s)[1]) > TOO_SOON * period_s)
        chances = np.where(partners >= 0, seen.probabilities[partners], is_due * missed / (missed + is_due.sum() or 1))
        accuracy = max((2 * float(chances.sum()) - np.count_nonzero(~is_unseen)) / (right + missed or 1), 0.0)
        lacking = seen.times_s.size - int(np.count_nonzero(partners >= 0))
        return Testimony(seen, lag_s, partners, lacking, np.where(is_unseen, np.nan, chances), min(accuracy, 1.0))


def _nearest(times_s: np.ndarray, others_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each time the row of the nearest of some sorted others, and how much later that is."""
    rows = ((others_s[1:] + others_s[:-1]) / 2).searchsorted(times_s)
    return rows, others_s[rows] - times_s


def _partners(times_s: np.ndarray, others_s: np.ndarray, tolerance_s: float) -> np.ndarray:
    rows, lags_s = _nearest(times_s, others_s)
    close = np.flatnonzero(np.abs(lags_s) <= tolerance_s + 1e-9)
    close = close[np.diff(rows[close], prepend=-1) > 0]  # Each has one partner.
    partners = np.full(times_s.size, -1)
    partners[close] = rows[close]
    return partners
