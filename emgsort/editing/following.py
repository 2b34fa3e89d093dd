"""Follow one unit through a stretch by its shape and its rhythm together.

A resolver decides each moment by itself. Here all trains are weighed at once that could be made of the unit's
discharges, of where else its template fits, and of its look-alikes' discharges. The outcome is regular by
construction, so it is only ever offered to a person.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import MIN_REFITTED, Stretch
from emgsort.data.change import HOLD_S, Change, near, rows_of
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.effects import share_contacts, taking
from emgsort.editing.moment import moments
from emgsort.model.firing import Rhythm, recovered, rhythm_of
from emgsort.model.firing.intervals import REFRACTORY_S, USUAL_INTERVAL_S, IntervalDistribution
from emgsort.model.firing.posterior import train_posterior
from emgsort.model.fit import SAME_DISCHARGE_S, log_chance
from emgsort.numerics.waveforms import align

PEAKS = 50  # Of the residual, in each moment.
RIVALS = 5  # The most alike units, up to this mismatch, may hold the unit's discharges.
RIVAL_MISMATCH = 0.6
LOOSEST_CV = 0.19  # A train that seems less regular is taken to owe that to its faults.
# Among many small units, chance shapes are commoner than in white noise, so the odds of shape count for this much.
SHAPE_WEIGHT = 0.55
RIVAL_DUE_WEIGHT = 0.3  # A rival's rhythm was fitted to the discharge in question, and has other candidates.
CERTAIN_ODDS = 50.0  # No rhythm outweighs these.
SURE = (0.7, 0.5)  # The chance that each change must have: for a sparing train, and for a bold one.


class Candidate(NamedTuple):
    row: list[Any]  # The discharge as the unit's.
    odds: float  # Against the unit not firing there, whatever its rhythm.
    present: list[Any] | None = None  # The discharge that stands there now: this one, or a rival's.


def steadied(rhythm: Rhythm) -> IntervalDistribution:
    """Return the distribution that a train's intervals would have without its faults."""
    return IntervalDistribution(min(rhythm.distribution.cv, LOOSEST_CV))


def followed(
    result: Decomposition, stretch: Stretch, span: Span, unit: MotorUnit, held: np.ndarray
) -> Iterator[Change]:
    """Yield changes that make a unit's train within a span likelier. Nothing changes near `held` places."""
    rows = rows_between(unit, span.segment, span.start_s, span.stop_s)
    if rows.stop - rows.start < MIN_REFITTED or not stretch.templates[unit.id].template.any():
        return
    scale = stretch.signal.time_scale
    candidates = sorted(_candidates(result, stretch, unit), key=lambda one: one.row[2])
    places = np.array([one.row[1:3] for one in candidates])
    times_s = places[:, 1]
    is_old = np.array([one.present is one.row for one in candidates])
    chances = _chances((times_s - times_s[0]) / scale, np.array([one.odds for one in candidates]), is_old)
    free = (times_s >= span.start_s) & (times_s < span.stop_s) & ~near(places, held, HOLD_S)
    for sure in SURE:
        gone = is_old & free & (1 - chances > sure)
        new = ~is_old & free & (chances > sure) & ~near(places, places[is_old & ~gone], REFRACTORY_S * scale)
        new[new] = recovered(times_s[new] / scale)
        if gone.any() or new.any():
            changed = [candidates[index] for index in np.flatnonzero(gone | new)]
            removed = [one.present[:3] for one in changed if one.present]
            # The rhythm that chose a discharge cannot vouch for it too, so its probability leaves that out.
            added = [[*one.row[:4], round(float(expit(one.odds)), 3)] for one in changed if one.present is not one.row]
            summary = f"Follow the rhythm of unit {unit.id}: add {new.sum()}, remove {gone.sum()}"
            yield Change(summary=summary + taking(removed, [unit.id]), removed=removed, added=added)


def _chances(times_s: np.ndarray, odds: np.ndarray, is_old: np.ndarray) -> np.ndarray:
    """Return the chance that each candidate is the unit's, given all the others."""
    rhythm = rhythm_of(times_s[is_old])
    ratios_s = USUAL_INTERVAL_S * np.exp(np.minimum(odds, CERTAIN_ODDS))
    posterior = train_posterior(times_s, ratios_s, times_s[-1], steadied(rhythm), rhythm.usual_period_s)
    return 1 - 1 / (1 + ratios_s * posterior.cavities_hz)


def _rivals(result: Decomposition, stretch: Stretch, unit: MotorUnit) -> Sequence[MotorUnit]:
    own = stretch.templates[unit.id].template
    others = (other for other in result.units if other is not unit and share_contacts(unit, other))
    mismatches = {other: align(own, stretch.templates[other.id].template)[1] for other in others}
    alike = [other for other, mismatch in mismatches.items() if mismatch < RIVAL_MISMATCH]
    return sorted(alike, key=mismatches.__getitem__)[:RIVALS]


def _candidates(result: Decomposition, stretch: Stretch, unit: MotorUnit) -> Iterator[Candidate]:
    scale = stretch.signal.time_scale
    chance = float(log_chance(USUAL_INTERVAL_S, stretch.signal.rate_hz))
    dues = {rival: _dues(rival, stretch) for rival in _rivals(result, stretch, unit)}
    for moment in moments(result, stretch):
        own = rows_of(unit, moment.rows_of(unit))
        own_s = np.array([row[2] for row in own])
        peaks_s = moment.likely_times_s(unit.id, moment.start_s, moment.stop_s, PEAKS, own)
        peaks_s = peaks_s[np.abs(peaks_s[:, None] - own_s).min(axis=1, initial=np.inf) > SAME_DISCHARGE_S * scale]
        rows, odds = moment.candidates(unit.id, np.append(own_s, peaks_s), own)
        odds = SHAPE_WEIGHT * odds + chance
        yield from map(Candidate, own, odds, own)
        yield from map(Candidate, rows[len(own) :], odds[len(own) :])
        for rival, due in dues.items():
            theirs = rows_of(rival, moment.rows_of(rival))
            rows, odds = moment.instead(unit.id, theirs)
            yield from map(Candidate, rows, SHAPE_WEIGHT * odds - RIVAL_DUE_WEIGHT * due[moment.rows_of(rival)], theirs)


def _dues(rival: MotorUnit, stretch: Stretch) -> np.ndarray:
    """Return the odds by which a rival's rhythm claims each of its discharges in a stretch."""
    span = stretch.span
    rows = rows_between(rival, span.segment, span.start_s, span.stop_s)
    dues = np.zeros(rival.times_s.size)
    if rows.stop - rows.start >= MIN_REFITTED:
        dues[rows] = rhythm_of(rival.times_s[rows] / stretch.signal.time_scale).discharge_odds()
    return np.maximum(dues, 0)
