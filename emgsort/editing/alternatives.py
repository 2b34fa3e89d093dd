"""The best other explanations of a place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgsort.analysis.discharges import rows_between
from emgsort.data.change import Change, Rows, rows_of
from emgsort.data.result import Decomposition
from emgsort.editing.fitting import Moment, exchange
from emgsort.editing.queue import Place
from emgsort.editing.units import REFRACTORY_S, time_scale

MOST = 4
SNAP_S = 0.0015  # On the human time scale, as are the next two: how far a fit may move a time that was pointed at.
OVERLAP_S = 0.003  # Discharges this close to a time are one superposition.
FINE_S = 0.0003
CLEAR_OF_ENDS = 0.15  # The share of a gap, at each end, that is too close to the unit's own discharges.

Option = tuple[str, Rows, Rows]  # The summary, what goes and what comes.


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """An edit to consider. `residual` is the energy that it would leave nearby, over that left now."""

    summary: str
    residual: float
    change: Change


def rows_near(result: Decomposition, segment: int, time_s: float, reach_s: float) -> list[list[Any]]:
    start_s, stop_s = time_s - reach_s, time_s + reach_s
    return [row for unit in result.units for row in rows_of(unit, rows_between(unit, segment, start_s, stop_s))]


def too_close(result: Decomposition, removed: Rows, added: Rows) -> Rows:
    """Return the discharges that stay, and that a new one of the same unit would lie on top of."""
    return [
        row
        for number, segment, time_s, *_ in added
        for row in rows_near(result, segment, time_s, REFRACTORY_S * time_scale(result))
        if row[0] == number and row not in removed
    ]


def alternatives(result: Decomposition, moment: Moment, place: Place) -> list[Alternative]:
    """Return the edits that fit the signal best. Removing a suspect discharge is always among them."""
    removals: list[Option] = []
    if place.kind == "gap":
        options = list(_fillings(result, moment, place))
    elif place.kind == "unassigned":
        options = [_adding(moment, unit.id, place.time_s, OVERLAP_S) for unit in result.units]
    else:
        ends = [rows_near(result, place.segment, time_s, 1e-6) for time_s in sorted({place.start_s, place.stop_s})]
        suspects = [row for rows in ends for row in rows if row[0] == place.unit]
        removals = [(f"Remove unit {row[0]} at {row[2]:.4f} s", [row], []) for row in suspects]
        options = [_giving(moment, row, unit.id) for row in suspects for unit in result.units if unit.id != row[0]]
    rated = [_rated(moment, *option) for option in options if not too_close(result, *option[1:])]
    best = sorted({one.summary: one for one in rated}.values(), key=lambda one: one.residual)[: MOST - len(removals)]
    return sorted([*best, *(_rated(moment, *option) for option in removals)], key=lambda one: one.residual)


def _rated(moment: Moment, summary: str, removed: Rows, added: Rows) -> Alternative:
    residual = 1 - moment.gain(removed, added) / (moment.energy([*removed, *added][0][2]) or 1)
    return Alternative(summary=summary, residual=max(residual, 0.0), change=exchange(summary, removed, added))


def _adding(moment: Moment, number: int, time_s: float, reach_s: float) -> Option:
    added = moment.fit([number], time_s, reach_s)
    return f"Add unit {number} at {added[0][2]:.4f} s", [], added


def _giving(moment: Moment, row: Sequence[Any], number: int) -> Option:
    added = moment.fit([number], row[2], OVERLAP_S, [row])
    return f"Reassign unit {row[0]} at {row[2]:.4f} s to unit {number}", [row], added


def _fillings(result: Decomposition, moment: Moment, place: Place) -> Iterator[Option]:
    """Yield ways to fill a gap: from the residual, or with a discharge that another unit has."""
    number, margin_s = place.unit or 0, CLEAR_OF_ENDS * 2 * (place.time_s - place.start_s)
    start_s, stop_s = place.start_s + margin_s, place.stop_s - margin_s
    for time_s in moment.likely_times_s(number, start_s, stop_s, 2):
        yield _adding(moment, number, time_s, FINE_S)
        others = rows_near(result, place.segment, time_s, OVERLAP_S * time_scale(result))
        if 0 < len(others) < 4:
            numbers = sorted({number, *(row[0] for row in others)})
            summary = f"Re-solve {time_s:.4f} s with units {', '.join(map(str, numbers))}"
            yield summary, others, moment.fit(numbers, time_s, OVERLAP_S, others)
    for row in rows_near(result, place.segment, float(np.mean([start_s, stop_s])), (stop_s - start_s) / 2):
        yield _giving(moment, row, number)
