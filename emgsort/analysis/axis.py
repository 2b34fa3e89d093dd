"""Lay the trains of two sources on one axis of time, on which segments that share a clock lie apart."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgsort.analysis.train_sources import chosen_trains, layout_of, open_trains
from emgsort.analysis.trains import Trains
from emgsort.data.result import Decomposition, Span
from emgsort.data.trains import TrainSet, UnitTrain, on_clock, share_a_clock

APART_S = 10.0  # Between two segments, so that no lag joins them.


@dataclass(frozen=True)
class Side:
    """Each unit's sorted times on the axis, and what was searched and left out, as rows of start and stop, if known."""

    trains: Mapping[Hashable, np.ndarray]
    analysed_s: np.ndarray | None = None
    left_out_s: np.ndarray | None = None

    def searched(self, times_s: np.ndarray) -> np.ndarray:
        """Return those of some sorted times at which this side looked for discharges."""
        if self.analysed_s is None or self.left_out_s is None:
            return times_s
        return times_s[_within(times_s, self.analysed_s) & ~_within(times_s, self.left_out_s)]


def _within(times_s: np.ndarray, stretches_s: np.ndarray) -> np.ndarray:
    inside = np.zeros(times_s.size, bool)
    for first, stop in times_s.searchsorted(stretches_s):
        inside[first:stop] = True
    return inside


def on_one_axis(found: Trains, reference: Trains, all_units: bool) -> tuple[Side, Side]:
    """Return both sides. Beside a result, trains that count from the first sample are put on its clock."""
    rate_hz = next((one.rate_hz for one in (found, reference) if isinstance(one, Decomposition)), None)
    first = _opened(found, rate_hz)
    second = _opened(reference, getattr(first, "rate_hz", None) or rate_hz)
    result = next((one for one in (first, second) if isinstance(one, Decomposition)), None)
    sides = [_placed(first, all_units, result), _placed(second, False, result)]
    # Segments are kept apart only if both sides tell them, and their times alone do not.
    is_told = all(train.segment is not None for trains in sides for train in trains)
    is_needed = share_a_clock(result.segments) if result else any(share_a_clock(_extents(some)) for some in sides)
    times_s = np.concatenate([[0.0], *(train.times_s for trains in sides for train in trains)])
    step_s = float(np.ptp(times_s)) + APART_S if is_told and is_needed else 0.0
    if step_s and result:
        step_s += max(span.stop_s for span in result.segments) - min(span.start_s for span in result.segments)
    return _side(first, sides[0], step_s), _side(second, sides[1], step_s)


def _opened(source: Any, rate_hz: float | None) -> TrainSet | Decomposition:
    if not isinstance(source, Mapping):
        return open_trains(source, rate_hz=rate_hz)
    # A comparison takes whole seconds too, which a measure would refuse as sample numbers.
    as_floats = {unit: one if hasattr(one, "rescale") else np.asarray(one, float) for unit, one in source.items()}
    return open_trains(as_floats)


def _placed(source: TrainSet | Decomposition, all_units: bool, result: Decomposition | None) -> list[UnitTrain]:
    trains = chosen_trains(source, all_units)
    if isinstance(source, Decomposition) or result is None or not (source.from_start or source.rate_hz):
        return trains
    if source.from_start and share_a_clock(result.segments):
        return trains
    return on_clock(replace(source, trains=trains), layout_of(result))


def _extents(trains: Sequence[UnitTrain]) -> list[Span]:
    by_segment: dict[int, list[float]] = {}
    for train in (one for one in trains if one.times_s.size):
        by_segment.setdefault(train.segment or 0, []).extend(train.times_s[[0, -1]])
    return [Span(segment, min(ends_s), max(ends_s)) for segment, ends_s in by_segment.items()]


def _side(source: TrainSet | Decomposition, trains: Sequence[UnitTrain], step_s: float) -> Side:
    parts: dict[Hashable, list[np.ndarray]] = {}
    for train in trains:
        parts.setdefault(train.unit, []).append(train.times_s + (train.segment or 0) * step_s)
    joined = {unit: np.sort(np.concatenate(some)) for unit, some in parts.items()}
    if not isinstance(source, Decomposition):
        return Side(joined)

    def rows(spans: Sequence[Span]) -> np.ndarray:
        return np.reshape([np.add((span.start_s, span.stop_s), span.segment * step_s) for span in spans], (-1, 2))

    return Side(joined, rows(source.analysed), rows(source.left_out))
