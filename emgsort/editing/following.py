"""Follow one unit through a stretch by its shape and its rhythm together.

A resolver decides each moment by itself. Here a whole train is chosen at once, from the unit's discharges and from
where else its template fits. It is regular by construction, so it is only ever offered to a person.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import expit

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import MIN_REFITTED, Stretch
from emgsort.data.change import HOLD_S, Change, near, places_of, rows_of
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.effects import share_contacts, taking
from emgsort.editing.moment import Moment
from emgsort.model.firing import log_density, rhythm_of
from emgsort.model.firing.intervals import REFRACTORY_S, USUAL_INTERVAL_S, IntervalDistribution
from emgsort.model.fit import SAME_DISCHARGE_S, log_chance

PERIODS_S = 0.055 * 1.2 ** np.arange(8)  # Tried for a doubtful unit, whose own train may show none.
STEADY = IntervalDistribution(cv=0.15, missed=0.05)
PART_S = 1.0  # Templates are constant for so long.
CANDIDATES = 60  # In each part.
TOLLS = (2.0, 0.0)  # The log odds that a new discharge pays: for a sparing train, and for a full one.
RIVAL = 2.0  # A doubtful unit with up to this times the energy may hold the unit's discharges.


def followed(
    result: Decomposition, stretch: Stretch, span: Span, unit: MotorUnit, held: np.ndarray
) -> Iterator[Change]:
    """Yield changes that make a unit's train within a span the likeliest one. Nothing changes near `held` places."""
    rows = rows_between(unit, span.segment, span.start_s, span.stop_s)
    if rows.stop - rows.start < MIN_REFITTED or not stretch.templates[unit.id].template.any():
        return
    scale = stretch.signal.time_scale
    energies = {number: np.sum(one.template**2) for number, one in stretch.templates.items()}
    others = [other for other in result.units if other is not unit]
    doubtful = [other for other in others if not other.accepted and share_contacts(unit, other)]
    rivals = [other for other in doubtful if energies[other.id] < RIVAL * energies[unit.id]]
    firm = replace(result, units=[other for other in others if other not in rivals])
    times_s, odds, is_old = _candidates(firm, stretch, unit)
    periods_s = [rhythm_of(times_s[is_old] / scale).periods_at(times_s / scale)]
    periods_s += [] if unit.accepted else [np.full(times_s.size, period_s) for period_s in PERIODS_S]
    odds += log_chance(USUAL_INTERVAL_S, stretch.signal.rate_hz)
    places = np.column_stack([np.full(times_s.size, span.segment), times_s])
    free = (times_s >= span.start_s) & (times_s < span.stop_s) & ~near(places, held, HOLD_S)
    for toll in TOLLS:
        chosen = np.zeros(times_s.size, bool)
        chosen[likeliest_train(times_s / scale, odds - toll * ~is_old, np.array(periods_s))] = True
        gone = is_old & free & ~chosen
        new = ~is_old & free & chosen & ~near(places, places[is_old & ~gone], REFRACTORY_S * scale)
        removed = rows_of(unit, near(places_of(unit), places[gone], 1e-6))
        for rival in rivals:
            removed += rows_of(rival, near(places_of(rival), places[new], REFRACTORY_S * scale / 2))
        # The rhythm that chose a discharge cannot vouch for it too, so its probability is by shape alone.
        added = [
            [unit.id, span.segment, time_s, 1.0, chance]
            for time_s, chance in zip(times_s[new].tolist(), expit(odds[new]).round(3).tolist(), strict=True)
        ]
        if removed or added:
            summary = f"Follow the rhythm of unit {unit.id}: add {len(added)}, remove {gone.sum()}"
            summary += taking(removed, [unit.id])
            yield Change(summary=summary, removed=[row[:3] for row in removed], added=added)


def _candidates(firm: Decomposition, stretch: Stretch, unit: MotorUnit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where a unit may fire in what the firm units leave, in order; the odds of shape; and where it does now."""
    span = stretch.span
    scale = stretch.signal.time_scale
    columns = []
    for start_s, stop_s in pairwise([*np.arange(span.start_s, span.stop_s, PART_S * scale), span.stop_s]):
        moment = Moment(firm, stretch, start_s, stop_s)
        old_s = unit.times_s[rows_between(unit, span.segment, start_s, stop_s)]
        found_s = moment.likely_times_s(unit.id, start_s, stop_s, CANDIDATES)
        found_s = found_s[np.abs(found_s[:, None] - old_s).min(axis=1, initial=np.inf) > SAME_DISCHARGE_S * scale]
        rows, odds = moment.candidates(unit.id, np.append(old_s, found_s))
        times_s = np.append(old_s, [row[2] for row in rows[old_s.size :]])
        columns.append([times_s, odds, np.arange(odds.size) < old_s.size])
    times_s, odds, is_old = np.concatenate(columns, axis=1)
    order = np.argsort(times_s)
    return times_s[order], odds[order], is_old[order] > 0


def likeliest_train(times_s: np.ndarray, odds: np.ndarray, periods_s: np.ndarray) -> np.ndarray:
    """Return the candidates whose odds and intervals score most together, by the Viterbi algorithm.

    `periods_s` holds one or more guesses of the period at each candidate, (n_guesses, n_candidates).
    """
    guesses = np.arange(len(periods_s))
    scores = np.tile(odds, (guesses.size, 1))
    parents = np.full(periods_s.shape, -1)
    for i in range(1, times_s.size):
        ratios = (times_s[i] - times_s[:i]) / periods_s[:, i, None]
        totals = scores[:, :i] + log_density(STEADY, ratios, USUAL_INTERVAL_S)
        best = totals.argmax(axis=1)
        gains = totals[guesses, best]
        scores[:, i] += np.maximum(gains, 0)
        parents[:, i] = np.where(gains > 0, best, -1)
    rows = []
    guess, row = np.unravel_index(scores.argmax(), scores.shape) if times_s.size else (0, -1)
    while row >= 0:
        rows.append(row)
        row = parents[guess, row]
    return np.array(rows[::-1], dtype=int)
