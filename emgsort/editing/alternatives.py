"""The best other explanations of a place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from emgsort.analysis.discharges import rows_between
from emgsort.data.change import Change, Rows, rows_of
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.editing.effects import share_contacts, taking, without_scraps
from emgsort.editing.ends import gap_beyond
from emgsort.editing.moment import Moment, exchange
from emgsort.editing.place import ENDS, Place
from emgsort.editing.retiming import Retiming, retimings
from emgsort.editing.state import State
from emgsort.editing.units import time_scale
from emgsort.model.firing.intervals import REFRACTORY_S, USUAL_INTERVAL_S
from emgsort.model.fit import log_chance
from emgsort.model.fit.residual import HALF_WINDOW_MS

MOST = 4
MAX_OVERLAPPING = 3
SNAP_S = 0.0015  # On the human time scale, as are the next two: how far a fit may move a time that was pointed at.
OVERLAP_S = HALF_WINDOW_MS / 1000
FINE_S = 0.0003
MOVE_S = 0.03  # How far from a suspect discharge its unit is looked for.
CLEAR_OF_ENDS = 0.15  # The share of a gap, at each end, that is too close to the unit's own discharges.

Option = tuple[str, Rows, Rows]  # The summary, what goes and what comes.


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """An edit to consider.

    Attributes
    ----------
    summary : str
    residual : float
        The energy that it would leave nearby, over that left now.
    rhythm : float
        The log odds of the intervals after it, against those now: above 0 where they get steadier.
    intervals : str
        What it does to them, in words.
    odds : float
        The log odds of shape and rhythm together, against no change. At a link, they are those of its doubt.
    """

    summary: str
    residual: float
    change: Change
    rhythm: float = 0.0
    intervals: str = ""
    odds: float = 0.0
    basis: Decomposition | None = field(default=None, repr=False)  # The only result that it fits, if there is one.


def rows_near(result: Decomposition, segment: int, time_s: float, reach_s: float) -> list[list[Any]]:
    start_s = time_s - reach_s
    stop_s = time_s + reach_s
    return [row for unit in result.units for row in rows_of(unit, rows_between(unit, segment, start_s, stop_s))]


def too_close(result: Decomposition, removed: Rows, added: Rows) -> Rows:
    """Return the discharges that stay, and that a new one of the same unit would lie on top of."""
    return [
        row
        for number, segment, time_s, *_ in added
        for row in rows_near(result, segment, time_s, REFRACTORY_S * time_scale(result))
        if row[0] == number and row not in removed
    ]


def displaced(result: Decomposition, units: Sequence[MotorUnit], segment: int, time_s: float) -> Rows:
    """Return the discharges that re-solving with these units would replace."""
    sharing = {other.id for other in result.units if any(share_contacts(other, unit) for unit in units)}
    return [row for row in rows_near(result, segment, time_s, OVERLAP_S * time_scale(result)) if row[0] in sharing]


def alternatives(state: State, place: Place) -> list[Alternative]:
    """Return the likeliest edits by shape and rhythm. Removing a suspect discharge is always among them."""
    result = state.result
    beyond = gap_beyond(result, place) if place.kind in ENDS else None
    rated: dict[str, Alternative] = {}
    for one in filter(None, (place, beyond)):
        moment = state.moment(one.segment, one.start_s - MOVE_S, one.stop_s + MOVE_S)
        for summary, removed, added in _options(result, moment, one):
            if not too_close(result, removed, added) and not _is_idle(removed, added):
                rated[summary] = _rated(result, moment, summary, removed, added)
    best = sorted(rated.values(), key=lambda one: (bool(one.change.added), -one.odds))[:MOST]
    return [_spelled_out(result, one) for one in sorted(best, key=lambda one: -one.odds)]


def _options(result: Decomposition, moment: Moment, place: Place) -> Iterator[Option]:
    if place.kind == "gap":
        yield from _fillings(result, moment, place)
    elif place.kind == "unassigned":
        likely = moment.likely_units(place.time_s)
        yield from (_adding(moment, number, place.time_s, OVERLAP_S) for number in likely)
        yield from _resolving(result, moment, place.time_s, likely[:2])
    else:
        ends = [rows_near(result, place.segment, time_s, 1e-6) for time_s in sorted({place.start_s, place.stop_s})]
        for row in (row for rows in ends for row in rows if row[0] == place.unit):
            yield f"Remove unit {row[0]} at {row[2]:.4f} s", [row], []
            yield from _replacements(result, moment, row)


def _spelled_out(result: Decomposition, alternative: Alternative) -> Alternative:
    """Add to an alternative's summary whom an overlap that is solved anew leaves out, and any verdict."""
    change = alternative.change
    if len(change.added) > 1:
        change = replace(change, summary=change.summary + taking(change.removed, [row[0] for row in change.added]))
    change = without_scraps(result, change)
    return replace(alternative, summary=change.summary, change=change)


def _is_idle(removed: Rows, added: Rows) -> bool:
    """Tell whether an exchange only puts the same discharges back."""
    same = (any(old[0] == new[0] and abs(old[2] - new[2]) < FINE_S for old in removed) for new in added)
    return len(removed) == len(added) and all(same)


def _rated(result: Decomposition, moment: Moment, summary: str, removed: Rows, added: Rows) -> Alternative:
    chance = float(log_chance(USUAL_INTERVAL_S, moment.rate_hz)) * (len(added) - len(removed))
    changes = list(retimings(result, removed, added))
    rhythm = sum(change.odds for change in changes)
    return Alternative(
        summary=summary,
        residual=moment.share_left(removed, added),
        change=exchange(summary, removed, added),
        rhythm=rhythm,
        intervals="; ".join(_in_words(change) for change in changes if abs(change.odds) > 0.3 or len(changes) == 1),
        odds=moment.shape_odds(removed, added) + rhythm + chance,
    )


def _in_words(change: Retiming) -> str:
    gone, new = (" + ".join(f"{1000 * one:.0f}" for one in some) or "none" for some in (change.gone_s, change.new_s))
    return f"unit {change.unit}: {gone} \N{RIGHTWARDS ARROW} {new} ms, usually {1000 * change.period_s:.0f}"


def _replacements(result: Decomposition, moment: Moment, row: Sequence[Any]) -> Iterator[Option]:
    """Yield what else a discharge may be: another unit's, part of another overlap, or its own unit's when due."""
    number = row[0]
    time_s = row[2]
    rivals = [other for other in moment.likely_units(time_s, [row]) if other != number]
    yield from (_giving(moment, row, other) for other in rivals)
    yield from _resolving(result, moment, time_s, [number, *rivals[:2]])
    yield from _resolving(result, moment, time_s, rivals[:2], without=number)
    for due_s in moment.likely_times_s(number, time_s - MOVE_S, time_s + MOVE_S, 3, [row]):
        added = moment.fit([number], due_s, FINE_S, [row])
        yield f"Move unit {number} from {time_s:.4f} to {added[0][2]:.4f} s", [row], added


def _resolving(
    result: Decomposition, moment: Moment, time_s: float, extras: Sequence[int], without: int | None = None
) -> Iterator[Option]:
    """Yield the overlap at a time fitted anew, with its present units and each of the `extras` in turn."""
    nearby = rows_near(result, moment.segment, time_s, OVERLAP_S * time_scale(result))
    present = moment.strongest(nearby, [*extras, *filter(None, [without])], MAX_OVERLAPPING)
    for numbers in dict.fromkeys(tuple(sorted({one, *(row[0] for row in present)} - {without})) for one in extras):
        if present and len(numbers) > 1:
            summary = f"Re-solve {time_s:.4f} s with units {', '.join(map(str, numbers))}"
            yield summary, present, moment.fit(numbers, time_s, OVERLAP_S, present)


def _adding(moment: Moment, number: int, time_s: float, reach_s: float) -> Option:
    added = moment.fit([number], time_s, reach_s)
    return f"Add unit {number} at {added[0][2]:.4f} s", [], added


def _giving(moment: Moment, row: Sequence[Any], number: int) -> Option:
    added = moment.fit([number], row[2], OVERLAP_S, [row])
    return f"Reassign unit {row[0]} at {row[2]:.4f} s to unit {number}", [row], added


def _fillings(result: Decomposition, moment: Moment, place: Place) -> Iterator[Option]:
    """Yield ways to fill a gap: from the residual, or with a discharge that another unit has."""
    number = place.unit or 0
    margin_s = CLEAR_OF_ENDS * 2 * (place.time_s - place.start_s)
    start_s = place.start_s + margin_s
    stop_s = place.stop_s - margin_s
    for time_s in moment.likely_times_s(number, start_s, stop_s, 3):
        yield _adding(moment, number, time_s, FINE_S)
        yield from _resolving(result, moment, time_s, [number])
    inside = rows_near(result, place.segment, (start_s + stop_s) / 2, (stop_s - start_s) / 2)
    yield from (_giving(moment, row, number) for row in moment.most_alike(inside, number))
