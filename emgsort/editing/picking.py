"""Turn the ids and times that a person gives into a result's units and discharges, or say what is wrong with them."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import span_of
from emgsort.data.change import rows_of
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.errors import InputError, unknown

PICK_S = 0.002  # How close a given time must be to the discharge that it means.

Times = float | Sequence[float] | np.ndarray


def unit(result: Decomposition, number: int) -> MotorUnit:
    units = {one.id: one for one in result.units}
    if not isinstance(number, int | np.integer) or number not in units:
        raise InputError(unknown("unit", number, map(str, units)))
    return units[int(number)]


def when(result: Decomposition, time_s: float, segment: int | None) -> tuple[int, float]:
    """Return the segment and the time, if that was decomposed."""
    time_s = round(_seconds(time_s), 7)
    spans = _spans(result, segment)
    holding = [span.segment for span in spans if span.start_s - 1e-7 <= time_s <= span.stop_s]
    if not holding:
        extent = f"{spans[0].start_s:g} to {spans[-1].stop_s:g} s"
        raise InputError(f"{time_s:g} s is outside what was decomposed, {extent}. Give seconds on that clock.")
    if len(holding) > 1:
        raise InputError(f"The segments {', '.join(map(str, holding))} all hold {time_s:g} s. Give the segment.")
    return holding[0], time_s


def between(result: Decomposition, start_s: float | None, stop_s: float | None, segment: int | None) -> list[Span]:
    """Return what was decomposed between two times, of which either may be open."""
    low = -np.inf if start_s is None else _seconds(start_s)
    high = np.inf if stop_s is None else _seconds(stop_s)
    spans = [Span(span.segment, max(span.start_s, low), min(span.stop_s, high)) for span in _spans(result, segment)]
    if not any(span.start_s < span.stop_s for span in spans):
        raise InputError(f"Nothing was decomposed from {low:g} to {high:g} s. Give other times, or none.")
    return spans


def discharge(result: Decomposition, number: int, time_s: float, segment: int | None) -> list[Any]:
    whose = unit(result, number)
    segment, time_s = when(result, time_s, segment)
    rows = rows_of(whose, rows_between(whose, segment, time_s - PICK_S, time_s + PICK_S))
    if not rows:
        raise InputError(f"Unit {number} has no discharge within 2 ms of {time_s:.4f} s. Check the unit and time.")
    return min(rows, key=lambda row: abs(row[2] - time_s))


def discharges(result: Decomposition, number: int, times_s: Times, segment: int | None) -> list[list[Any]]:
    several: Any = times_s if isinstance(times_s, list | tuple) or np.ndim(times_s) else [times_s]
    found = [discharge(result, number, time_s, segment) for time_s in several]
    if not found:
        raise InputError("The list of times is empty. Give the time of at least one discharge.")
    return list({(row[1], row[2]): row for row in found}.values())


def _spans(result: Decomposition, segment: int | None) -> Sequence[Span]:
    return result.analysed if segment is None else [span_of(result, segment)]


def _seconds(time_s: object) -> float:
    if not (isinstance(time_s, Real) and np.isfinite(float(time_s))):
        raise InputError(f"The time is {time_s!r}. Give a number of seconds.")
    return float(time_s)
