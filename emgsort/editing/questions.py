"""Questions about whole units. Each has its doubt, and as its `gain` the errors at stake, before the queue's yield."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.special import expit

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import MIN_REFITTED, blocks
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.effects import is_artefact, share_contacts
from emgsort.editing.place import MIN_DOUBT, Place
from emgsort.editing.silences import heirs, silences
from emgsort.editing.units import from_time, shape_of, time_scale
from emgsort.model.firing import MIN_DISCHARGES, Rhythm, rhythm_of
from emgsort.model.firing.drive import driven
from emgsort.model.identity.shapes import likeness
from emgsort.model.identity.trains import SATELLITE_S, TOO_SOON, avoidance_odds, completion_odds, lock, succession_odds

SEGMENTS_APART_S = 1e6  # Lays the segments on one clock.
PAIR_ODDS = -2.0  # The log prior of a pair that the method has left apart.
TRADED_ODDS = -4.0  # And of two trains that have crossed, beside the odds that their shapes are the same.
LOCKED_DOUBT = 0.3
MIXED = 0.3  # The share of intervals out of rhythm from which a train may be two.
UNSTEADY = 0.25  # Without a steady rhythm, a doubtful unit is so much less often a good one.
WELL_RATED = 0.7  # A unit that is doubtful with a higher estimate is sporadic, or a satellite.


def questions(result: Decomposition, estimates: Mapping[int, float], singles: Sequence[Place]) -> Iterator[Place]:
    """Yield them all, given each unit's estimated accuracy and the single places."""
    units = [unit for unit in result.units if unit.times_s.size >= MIN_DISCHARGES]
    is_driven = dict(zip(units, driven([_on_one_clock(unit, time_scale(result)) for unit in units]), strict=True))
    for pair in combinations(units, 2):
        if result.site_of(pair[0]) == result.site_of(pair[1]) and not any(map(is_artefact, pair)):
            unit, other = sorted(pair, key=lambda one: (not one.accepted, -one.times_s.size))
            yield from _about_two(result, unit, other, estimates, is_driven[unit] or is_driven[other])
    for unit in units:
        yield from _about_one(result, unit, estimates[unit.id], [one for one in singles if one.unit == unit.id])
        if unit.accepted:
            yield from _links(result, unit)
            yield from _silences(result, unit)


def _about_two(
    result: Decomposition, unit: MotorUnit, other: MotorUnit, estimates: Mapping[int, float], is_driven: bool
) -> Iterator[Place]:
    doubt = _chance_of_one(unit, other, time_scale(result), is_driven)
    if doubt >= MIN_DOUBT:
        stake = doubt * max(estimates[other.id], estimates[unit.id] / 2) * other.times_s.size
        yield _place("pair", unit, doubt, stake, *_middle(other), other=other)
    doubt = float(expit(TRADED_ODDS + _shape_odds(unit, other)))
    if doubt >= MIN_DOUBT and other.accepted and not is_driven:
        for block, times_s in _blocks(result, other):
            stake = doubt * (1 - max(estimates[unit.id], estimates[other.id])) * times_s.size
            yield _place("traded", unit, doubt, stake, block.segment, np.median(times_s), block, other)


def _about_one(result: Decomposition, unit: MotorUnit, estimate: float, singles: Sequence[Place]) -> Iterator[Place]:
    count = unit.times_s.size
    rhythm = _rhythm(unit, time_scale(result))
    # Two look-alikes that fire in step pass for one unit with doublets.
    too_soon = float(np.mean(np.diff(rhythm.times_s) < TOO_SOON * rhythm.periods_s)) * rhythm.distribution.is_steady
    if is_artefact(unit):
        yield _place("doubtful", unit, MIN_DOUBT, 0.0, *_middle(unit))
    elif not unit.accepted:
        worth = estimate if estimate < WELL_RATED else MIN_DOUBT  # By so much its discharges outweigh its errors.
        doubt = max(worth if rhythm.distribution.is_steady else UNSTEADY * worth, MIN_DOUBT)
        yield _place("doubtful", unit, doubt, doubt * worth * count, *_middle(unit))
    elif max(rhythm.out_of_rhythm().mean(), too_soon) > MIXED:
        doubt = max(1 - estimate, too_soon)
        yield _place("mixed", unit, doubt, doubt**2 * count, *_middle(unit))
    else:
        yield from _trains(result, unit, singles)


def _trains(result: Decomposition, unit: MotorUnit, singles: Sequence[Place]) -> Iterator[Place]:
    """Ask about each block in which a unit has several single places. All that those have at stake is at stake here."""
    for block, times_s in _blocks(result, unit):
        own = [one for one in singles if one.segment == block.segment and block.start_s <= one.time_s < block.stop_s]
        if len(own) > 1:
            doubt = 1 - float(np.prod([1 - one.doubt for one in own]))
            stake = sum(one.gain for one in own)
            yield _place("train", unit, doubt, stake, block.segment, times_s[times_s.size // 2], block)


def from_break(unit: MotorUnit, segment: int, time_s: float) -> np.ndarray:
    """Mark a unit's discharges from the first after a break, which edits may have moved a little."""
    return from_time(unit, segment, time_s - SATELLITE_S)


def _links(result: Decomposition, unit: MotorUnit) -> Iterator[Place]:
    """Ask about each doubtful link that the unit still reaches across."""
    links = result.views.get("links", np.empty((0, 4)))
    for segment, time_s, _, doubt in links[links[:, 2] == unit.id].tolist():
        later = int(from_break(unit, int(segment), time_s).sum())
        if 0 < later < unit.times_s.size:
            yield _place("link", unit, doubt, doubt * min(later, unit.times_s.size - later), int(segment), time_s)


def _silences(result: Decomposition, unit: MotorUnit) -> Iterator[Place]:
    for silence in silences(result, unit):
        for odds, heir in heirs(result, unit, silence)[:1]:
            rows = rows_between(heir, silence.segment, silence.start_s, silence.stop_s)
            if (doubt := float(expit(odds))) >= MIN_DOUBT:
                stake = doubt * heir.times_s[rows].size
                time_s = np.median(heir.times_s[rows])
                yield _place("silence", unit, doubt, stake, silence.segment, time_s, silence, heir)


def _place(
    kind: str,
    unit: MotorUnit,
    doubt: float,
    stake: float,
    segment: int,
    time_s: float | np.floating,
    span: Span | None = None,
    other: MotorUnit | None = None,
) -> Place:
    span = span or Span(segment, float(time_s), float(time_s))
    second = other.id if other else None
    return Place(kind=kind, unit=unit.id, other=second, time_s=float(time_s), doubt=doubt, gain=stake, **vars(span))


def _middle(unit: MotorUnit) -> tuple[int, float]:
    middle = unit.times_s.size // 2
    return int(unit.segments[middle]), float(unit.times_s[middle])


def _blocks(result: Decomposition, unit: MotorUnit) -> Iterator[tuple[Span, np.ndarray]]:
    """Yield each block in which a unit has enough discharges to be fitted, with their times."""
    for block in (block for span in result.analysed for block in blocks(result, span)):
        times_s = unit.times_s[rows_between(unit, block.segment, block.start_s, block.stop_s)]
        if times_s.size >= MIN_REFITTED:
            yield block, times_s


def _on_one_clock(unit: MotorUnit, scale: float) -> np.ndarray:
    return unit.times_s / scale + SEGMENTS_APART_S * unit.segments


def _rhythm(unit: MotorUnit, scale: float) -> Rhythm:
    return rhythm_of(_on_one_clock(unit, scale))


@lru_cache(maxsize=2**14)
def _shape_odds(unit: MotorUnit, other: MotorUnit) -> float:
    return likeness(shape_of(unit), shape_of(other)).odds if share_contacts(unit, other) else -np.inf


@lru_cache(maxsize=2**14)
def _chance_of_one(unit: MotorUnit, other: MotorUnit, scale: float, is_driven: bool) -> float:
    """Return the chance that two trains are one unit's."""
    first_s = _on_one_clock(unit, scale)
    second_s = _on_one_clock(other, scale)
    if lock(first_s, second_s, SATELLITE_S).holds:  # The judge has already rejected what it took for a satellite.
        return LOCKED_DOUBT * other.accepted
    odds = PAIR_ODDS + _shape_odds(unit, other)
    timing = avoidance_odds(first_s, second_s, is_driven=is_driven)
    early_s, late_s = sorted((first_s, second_s), key=lambda times_s: times_s[0])
    if early_s[-2] < late_s[0]:  # A pause tells nothing against one unit.
        timing += max(succession_odds(early_s[early_s < late_s[0]], late_s), 0)
    elif expit(odds + timing) >= MIN_DOUBT and any(_rhythm(one, scale).distribution.is_steady for one in (unit, other)):
        # Two units at nearly one rate avoid each other for seconds, but they do not make one rhythm.
        timing = min(timing, completion_odds(first_s, second_s))
    return float(expit(odds + timing))
