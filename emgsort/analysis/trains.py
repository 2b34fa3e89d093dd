"""Bring spike trains from any source into one form, and measures into tables."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from emgsort.analysis.doubt import likely_misses, touch_doubtful
from emgsort.analysis.train_sources import chosen_trains, open_trains, require_distinct
from emgsort.data.quality import ACCURACY
from emgsort.data.recording import Channel
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.data.trains import UnitTrain
from emgsort.errors import InputError

PAUSE_S = 0.5  # A longer interval is a pause, and counts towards neither rate nor variability.

Table = dict[str, np.ndarray]
Trains = Any  # A result, a mapping of unit to times, a path, or the objects of Neo or SpikeInterface.


@dataclass(frozen=True, eq=False)
class Train:
    """One unit's sorted discharges in one segment, with what is known of the stretch that was searched.

    With `sure_only`, its measures leave out the intervals that touch a doubtful discharge or a likely miss.
    """

    unit: Hashable
    segment: int
    times_s: np.ndarray
    searched: Span | None = None
    left_out: Sequence[Span] = ()
    force: Channel | None = None
    probabilities: np.ndarray | None = None
    sure_only: bool = False
    accuracy: float = np.nan  # The unit's estimated one.

    @property
    def intervals_s(self) -> np.ndarray:
        """The times between successive discharges; NaN where signal was left out between the two."""
        intervals = np.diff(self.times_s)
        for span in self.left_out:
            first, stop = np.searchsorted(self.times_s, [span.start_s, span.stop_s])
            intervals[max(first - 1, 0) : stop] = np.nan
        return intervals

    @cached_property
    def dropped(self) -> np.ndarray:
        """Which intervals `sure_only` leaves out."""
        if not self.sure_only:
            return np.zeros(self.times_s[1:].size, dtype=bool)
        missed = likely_misses(self.times_s)
        return missed if self.probabilities is None else missed | touch_doubtful(self.probabilities)

    @property
    def kept_s(self) -> np.ndarray:
        """Like `intervals_s`, and NaN too for those that are dropped."""
        return np.where(self.dropped, np.nan, self.intervals_s)

    def without_dropped(self) -> "Train":
        """Return this train with its dropped intervals as signal that was left out."""
        edges_s = np.column_stack([self.times_s[:-1], self.times_s[1:]])[self.dropped] + [1e-7, -1e-7]
        return replace(self, left_out=[*self.left_out, *(Span(self.segment, *ends) for ends in edges_s.tolist())])

    def was_searched(self, times_s: np.ndarray, reach_s: float) -> np.ndarray:
        """Tell around which sorted times all of the signal within `reach_s` was searched for discharges."""
        whole = np.ones(times_s.size, dtype=bool)
        reach_s = reach_s - 1e-9
        if self.searched is not None:
            whole = (times_s - reach_s >= self.searched.start_s) & (times_s + reach_s <= self.searched.stop_s)
        for span in self.left_out:
            whole[slice(*np.searchsorted(times_s, [span.start_s - reach_s, span.stop_s + reach_s]))] = False
        return whole

    def spells(self) -> np.ndarray:
        """Return the first and last time of each run of three or more discharges without a break, (n, 2)."""
        firing = self.intervals_s <= PAUSE_S
        edges = np.flatnonzero(np.diff(firing, prepend=False, append=False)).reshape(-1, 2)
        return self.times_s[edges[edges[:, 1] - edges[:, 0] >= 2]]


def as_trains(
    source: Trains,
    all_units: bool = False,
    force: Channel | None = None,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> list[Train]:
    """Return a Train for each unit and segment. `force` takes the place of a result's own."""
    given = open_trains(source)
    check_range("min_accuracy", min_accuracy, 0, 1)
    if isinstance(given, Decomposition):
        trains = _of_result(given, chosen_units(given, all_units, min_accuracy))
    elif min_accuracy:
        raise InputError("min_accuracy needs estimates, which only a result has. `emgsort import` makes one of trains.")
    else:
        trains = [_of_other(train) for train in chosen_trains(given, all_units)]
    if sure_only:
        trains = [replace(train, sure_only=True) for train in trains]
    if force is None:
        return trains
    if not isinstance(force, Channel) or len({train.segment for train in trains}) > 1:
        raise InputError("Give as force one channel of `emgsort.read(path)`, and the trains of that one segment.")
    whole = Span(0, force.t_start_s, force.t_start_s + force.duration_s)
    return [replace(train, force=force, searched=train.searched or whole) for train in trains]


def accuracy_of(unit: MotorUnit) -> float:
    return unit.quality.get(ACCURACY, np.nan)


def chosen_units(result: Decomposition, all_units: bool, min_accuracy: float) -> list[MotorUnit]:
    """Return the units that count. One without an estimate reaches no `min_accuracy` above 0."""
    check_range("min_accuracy", min_accuracy, 0, 1)
    units = result.units if all_units else result.accepted_units
    return [unit for unit in units if not min_accuracy or accuracy_of(unit) >= min_accuracy]


def _of_result(result: Decomposition, units: Sequence[MotorUnit]) -> list[Train]:
    return [
        Train(
            unit.id,
            span.segment,
            unit.times_s[unit.segments == span.segment],
            searched=span,
            left_out=[hole for hole in result.left_out if hole.segment == span.segment],
            force=result.force_channel(span.segment),
            probabilities=unit.probabilities[unit.segments == span.segment],
            accuracy=accuracy_of(unit),
        )
        for unit in units
        for span in result.analysed
    ]


def _of_other(train: UnitTrain) -> Train:
    require_distinct(train)
    return Train(train.unit, train.segment or 0, train.times_s)


def force_at(train: Train, times_s: np.ndarray) -> np.ndarray:
    """Return the force at sorted times; NaN where none was recorded."""
    force = train.force
    if force is None or not times_s.size or not force.n_samples:
        return np.full(times_s.size, np.nan)
    values = force.at(times_s)
    margin_s = 1 / force.rate_hz
    recorded = (times_s >= force.t_start_s - margin_s) & (times_s <= force.t_start_s + force.duration_s + margin_s)
    return np.where(recorded, values, np.nan)


def by_unit(trains: Iterable[Train]) -> dict[Hashable, list[Train]]:
    grouped: dict[Hashable, list[Train]] = {}
    for train in trains:
        grouped.setdefault(train.unit, []).append(train)
    return grouped


def by_segment(trains: Iterable[Train]) -> dict[int, list[Train]]:
    grouped: dict[int, list[Train]] = {}
    for train in trains:
        grouped.setdefault(train.segment, []).append(train)
    return grouped


def tidy(columns: Sequence[str], blocks: Iterable[Mapping[str, Any]]) -> Table:
    """Stack blocks of rows. In a block, a single value stands for every row, and a missing column is NaN."""
    parts = [np.broadcast_arrays(*(np.atleast_1d(block.get(name, np.nan)) for name in columns)) for block in blocks]
    return {name: np.concatenate([part[i] for part in parts] or [np.empty(0)]) for i, name in enumerate(columns)}


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not (isinstance(value, int | float | np.number) and math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
