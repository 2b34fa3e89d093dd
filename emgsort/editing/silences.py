"""Where a steady unit is silent, and which other units may hold its discharges there.

After a jerk, a drift or a stretch of noise, a method may carry a train on under another unit's number.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from emgsort.analysis.discharges import rows_between
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.effects import is_artefact, share_contacts
from emgsort.editing.units import shape_of, time_scale
from emgsort.model.firing import MIN_DISCHARGES, PAUSE_PERIODS, rhythm_of
from emgsort.model.identity.shapes import likeness_across_move
from emgsort.model.identity.trains import TOO_SOON, succession_odds

HEIR_ODDS = -3.0  # The log prior that one other unit holds a silent unit's discharges.
MOST_ALIKE = 6  # Only so many units are tried.


def silences(result: Decomposition, unit: MotorUnit) -> Iterator[Span]:
    """Yield the stretches before, within and after a steady train in which it lacks several discharges."""
    scale = time_scale(result)
    for span in result.sites[result.site_of(unit) - 1] if result.sites else result.analysed:
        times_s = unit.times_s[rows_between(unit, span.segment, span.start_s, span.stop_s)]
        if times_s.size >= MIN_DISCHARGES and (rhythm := rhythm_of(times_s / scale)).distribution.is_steady:
            period_s = rhythm.usual_period_s * scale
            margin_s = TOO_SOON * period_s
            for start_s, stop_s in pairwise([span.start_s - margin_s, *times_s.tolist(), span.stop_s + margin_s]):
                if stop_s - start_s > PAUSE_PERIODS * period_s:
                    yield Span(span.segment, start_s + margin_s, stop_s - margin_s)


def heirs(result: Decomposition, unit: MotorUnit, silence: Span) -> list[tuple[float, MotorUnit]]:
    """Return the units that fire in a silence, each with the log odds that it is this unit there, the best first."""
    others = [other for other in result.units if _inside(other, silence).size >= MIN_DISCHARGES]
    others = [other for other in others if not is_artefact(other)]
    alike = sorted(others, key=lambda other: -_shape_odds(unit, other))[:MOST_ALIKE]
    rated = [(_odds(unit, other, silence, time_scale(result)), other) for other in alike]
    return sorted((one for one in rated if np.isfinite(one[0])), key=lambda one: -one[0])


def _inside(unit: MotorUnit, span: Span) -> np.ndarray:
    return unit.times_s[rows_between(unit, span.segment, span.start_s, span.stop_s)]


@lru_cache(maxsize=2**14)
def _shape_odds(unit: MotorUnit, other: MotorUnit) -> float:
    return likeness_across_move(shape_of(unit), shape_of(other)).odds if share_contacts(unit, other) else -np.inf


@lru_cache(maxsize=2**14)
def _odds(unit: MotorUnit, other: MotorUnit, silence: Span, scale: float) -> float:
    """The other's discharges in the silence must go on in the unit's rhythm, and better than in their own."""
    inside_s = _inside(other, silence) / scale

    def joining_odds(train: MotorUnit) -> Iterator[float]:
        before_s = _inside(train, Span(silence.segment, -np.inf, silence.start_s)) / scale
        after_s = _inside(train, Span(silence.segment, silence.stop_s, np.inf)) / scale
        for early_s, late_s in ((before_s, inside_s), (inside_s, after_s)):
            if min(early_s.size, late_s.size) >= MIN_DISCHARGES:
                yield succession_odds(early_s, late_s)

    own = sum(max(odds, 0) for odds in joining_odds(other))
    return HEIR_ODDS + _shape_odds(unit, other) + sum(joining_odds(unit)) - own
