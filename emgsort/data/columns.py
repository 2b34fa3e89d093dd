"""Turn the named columns of a table, in a file or in memory, into channels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgsort.data.clock import clock, rate_from_times, scale_for, seconds_in
from emgsort.data.events import Event
from emgsort.data.labels import time_unit
from emgsort.data.recording import READ_AT_ONCE, Channel, Recording
from emgsort.data.sparse import unthinned
from emgsort.errors import InputError

_COUNTER = re.compile(r"index|idx|samples?([ _]?(no\.?|number|index|#))?|n|no\.?|#|frame|unnamed: 0", re.IGNORECASE)
_NAMELESS = re.compile(r"|x|x_value|\d+", re.IGNORECASE)
_SAYS_TIME = re.compile(r"(?<![a-z])(time|zeit)", re.IGNORECASE)


class Column(NamedTuple):
    """A column's numbers, with NaN in empty cells. `alias` is as for a Channel."""

    name: str
    unit: str
    values: np.ndarray
    alias: str = ""


def from_columns(columns: Sequence[Column], rate_hz: float | None, source: str, no_rate: str) -> Recording:
    """Return the channels. A time column serves the columns up to the next one, and a counter is dropped.

    `rate_hz` serves where there is no time column; without either, the error is `no_rate`.
    """
    clocks = {}
    skipped = set()
    warnings = list[str]()
    for i, column in enumerate(columns if len(columns) > 1 else ()):
        values = _trimmed(column.values)
        place = f"Column {i + 1} of {source}"
        if not (values.size or column.name):
            skipped.add(i)
        elif _is_counter(column, values):
            rate_from_times(values, place)  # A jump in it means that rows were lost.
            skipped.add(i)
        elif _is_time(column, values, rate_hz, first=i == len(skipped)):
            *found, notes = clock(values, time_unit(column.name, column.unit) or column.unit, rate_hz, place)
            clocks[i] = (*found, values.size)
            warnings = warnings + notes
    if not clocks and rate_hz is None:
        raise InputError(no_rate)
    channels: list[Channel] = []
    markers: list[Event] = []
    for i, (name, unit, values, alias) in enumerate(columns):
        if i not in clocks and i not in skipped:
            own = (
                clocks[max((k for k in clocks if k < i), default=min(clocks))] if clocks else (rate_hz or 0, 0.0, None)
            )
            name = name or str(len(channels) + 1)
            channel = Channel.from_values(values[: own[2]], own[0], name=name, unit=unit, t_start_s=own[1])
            channel, marks, notes = unthinned(replace(channel, alias=alias))
            channels.append(channel)
            markers += marks
            warnings += notes
    return Recording(segments=[channels], warnings=warnings, markers=markers)


def _trimmed(values: np.ndarray) -> np.ndarray:
    known = values[::-1] == values[::-1]
    return values[: values.size - known.argmax() if known.any() else 0]


def rises(values: np.ndarray) -> bool:
    """Tell a column that keeps rising, as times do even if they are rounded."""
    later = values[1:]
    earlier = values[:-1]
    return bool(values.size > 2 and np.mean(later >= earlier) > 0.99 and np.mean(later > earlier) > 0.1)


def _usual_step(values: np.ndarray) -> float:
    """Return the mean step of a rising column, without its pauses."""
    steps = np.diff(values[:READ_AT_ONCE].astype(float))
    return float(steps[steps <= 2.5 * np.median(steps[steps > 0])].mean()) if np.any(steps > 0) else np.inf


def _is_counter(column: Column, values: np.ndarray) -> bool:
    if column.unit or not (_COUNTER.fullmatch(column.name) or not column.name) or values.size < 2:
        return False
    if np.all(values[1:] == values[:-1] + 1):
        return True
    return bool(column.name and rises(values) and np.all(values[:READ_AT_ONCE] % 1 == 0))


def _is_time(column: Column, values: np.ndarray, rate_hz: float | None, first: bool) -> bool:
    """Go by the name or the unit. A first column without either is time if it rises, and fits any known rate."""
    nameless = _NAMELESS.fullmatch(column.name)
    if seconds_in(column.name):  # HR may be hours, or a heart rate.
        return rises(values)
    if time_unit(column.name, column.unit) is not None and (seconds_in(column.unit) or not nameless):
        return True
    if seconds_in(column.unit) or _SAYS_TIME.search(column.name):
        return rises(values)
    if not (first and nameless and not column.unit and rises(values)):
        return False
    per_unit = 1 / _usual_step(values)
    if rate_hz is None or per_unit == 1:
        return True
    return per_unit > 0 and abs(per_unit / scale_for(per_unit, rate_hz) - rate_hz) < 0.05 * rate_hz
