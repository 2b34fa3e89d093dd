"""A train's first and last discharge. They set its thresholds of recruitment and derecruitment."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emgsort.analysis.trains import Train
from emgsort.data.result import Decomposition
from emgsort.editing.place import Place

NEIGHBOURS = 5  # The intervals at an end that tell the period there.
BEYOND = 2.0  # Periods beyond an end, in which an earlier or later discharge is looked for.
END_DOUBT = 0.1
LONE_DOUBT = 0.5  # Of an end that lies further than that from the rest of its train.


def _outward_period_s(times_s: np.ndarray, kind: str) -> float:
    """Return the interval that is usual at one end, which is negative at the first."""
    intervals_s = np.diff(times_s)
    return float(-np.median(intervals_s[:NEIGHBOURS]) if kind == "first" else np.median(intervals_s[-NEIGHBOURS:]))


def ends(train: Train) -> Iterator[tuple[str, int, float]]:
    """Yield the kind, row and doubt of each end at which the unit starts or stops, and not only the recording."""
    times_s = train.times_s
    for kind, row, inner in (("first", 0, 1), ("last", -1, -2)):
        reach_s = BEYOND * _outward_period_s(times_s, kind)
        if train.searched is None or train.searched.start_s < times_s[row] + reach_s < train.searched.stop_s:
            yield kind, row, LONE_DOUBT if abs(times_s[row] - times_s[inner]) > abs(reach_s) else END_DOUBT


def gap_beyond(result: Decomposition, place: Place) -> Place | None:
    """Return the stretch beyond a first or last discharge as a gap, if the unit still has intervals."""
    unit = next(unit for unit in result.units if unit.id == place.unit)
    times_s = unit.times_s[unit.segments == place.segment]
    if times_s.size < 2:
        return None
    period_s = _outward_period_s(times_s, place.kind)
    start_s, stop_s = sorted((place.time_s, place.time_s + BEYOND * period_s))
    return replace(place, kind="gap", time_s=place.time_s + period_s, start_s=start_s, stop_s=stop_s)
