"""One score for the ways to divide some discharges into two trains, and the search for the best way.

A *division* marks the discharges of the second train.
"""

from typing import NamedTuple

import numpy as np

from emgsort.numerics.compiled import inlined, inner, kernel, whole
from emgsort.numerics.medians import ranked
from emgsort.numerics.references import by_reference
from emgsort_plugins.auto.tracking.dealing import Deal, find_steps, loose, score_deals, trace_back
from emgsort_plugins.auto.tracking.drift import Shapes, follow, suit
from emgsort_plugins.auto.tracking.firing import (
    CHANCE,
    LAWS,
    MIN_INTERVALS,
    SHORTEST_S,
    STEP,
    USUAL_INTERVAL_S,
    Intervals,
    Law,
    Tables,
    find_periods,
    to_step,
    weigh,
)

UNIT_COST = 1  # The log prior against one more unit, beyond what its shape and its rhythm cost to learn.
MIN_TRAIN = 5
# A fast train without a rhythm is seldom one neuron's. Each discharge costs this, for each factor of e in its rate.
CROWDED, MOST_CROWDED = 0.25, 1.5
DEALS = 5
PROMISE = 3.0  # A start is given up when so many times its last gain would not bring it to the best.
PAUSE_S = 0.7
SEED_AXES, SEEDS_TRIED = 4, 4  # Both ends of each axis have a lane.
SEED_PERIODS_S = (0.065, 0.08, 0.1, 0.125, 0.16)
# From a brief, dense pool no train would be drawn unaided: chance explains it too well. In a long one, aid draws junk.
BRIEF_S, CROWD_S = 2.5, 0.05
SEED_LAW = LAWS.index(Law(0.13, 0.2, 0.06, 0.01))
ACROSS, CROSSED, GIVEN, TRIAL = range(SEEDS_TRIED, SEEDS_TRIED + 4)  # The rows after those of the drawn trains.
BINS = 64


class Starts(NamedTuple):
    """The divisions from which the search sets out."""

    divisions: np.ndarray  # (TRIAL + 1, discharges)
    merits: np.ndarray  # (TRIAL + 1,): by which each was chosen; -inf for an empty row
    members: np.ndarray  # (discharges,)
    values: np.ndarray  # (discharges,)
    bins: np.ndarray  # (2, BINS)


def new_starts(count: int) -> Starts:
    divisions, merits = np.zeros((TRIAL + 1, count), bool), np.full(TRIAL + 1, -np.inf)
    return Starts(divisions, merits, np.zeros(count, np.int64), np.zeros(count, np.float32), np.zeros((2, BINS)))


class Pool(NamedTuple):
    shapes: Shapes
    intervals: Intervals
    deal: Deal
    laws: Tables
    starts: Starts


@inner
def _train(pool: Pool, division: np.ndarray, train: int, teach: int) -> float:
    """Return one train's log posterior. With `teach`, the first lane of the next deal goes by this train."""
    times_s, room, deal, count = pool.shapes.times_s, pool.intervals, pool.deal, whole(0)
    for i in range(division.size):
        pool.starts.members[count] = i
        count += division[i] == train
    members = pool.starts.members[:count]
    for k in range(1, count):
        room.steps[k - 1] = to_step(times_s[members[k]] - times_s[members[k - 1]])
    score, law = weigh(room, pool.laws, count - 1)
    score += follow(pool.shapes, members) - UNIT_COST
    first_s, last_s = times_s[members[0]], times_s[members[-1]]
    usual_s = (last_s - first_s) / (count - 1) + 1e-4 if count > 1 else USUAL_INTERVAL_S
    score += loose(first_s - times_s[0], usual_s) + loose(times_s[-1] - last_s, usual_s)
    score -= CROWDED * count * min(max(np.log(USUAL_INTERVAL_S / usual_s), 0), MOST_CROWDED) * pool.laws.irregular[law]
    if teach:
        suit(pool.shapes, members, pool.starts.values)
        find_periods(room, pool.laws, law, count - 1)
        deal.laws[train], k = law, 0
        for i in range(division.size):
            k += k < count - 2 and i > members[k + 1]
            period = room.periods[k] if count > MIN_INTERVALS else to_step(USUAL_INTERVAL_S)
            deal.periods[train, i], deal.periods_s[train, i] = period, SHORTEST_S * np.exp(STEP * period)
            deal.fits[train, i, 0] = pool.starts.values[i]
    return score


@inner
def _score(pool: Pool, division: np.ndarray, teach: int) -> float:
    """Return a division's log posterior."""
    score = 0.0
    for train in range(2):
        score += _train(pool, division, train, teach)
    return score


@inner
def _is_new(division: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether a division has two trains that are worth the name, and differs from another."""
    seconds = changed = 0
    for i in range(division.size):
        seconds, changed = seconds + division[i], changed + (division[i] != other[i])
    return MIN_TRAIN <= seconds <= division.size - MIN_TRAIN and 0 < changed < division.size


@inner
def _keep(starts: Starts, source: int, target: int, merit: float) -> bool:
    """Put one row in the place of another, if it has more merit."""
    if not merit > starts.merits[target]:
        return False
    starts.merits[target] = merit
    for i in range(starts.divisions.shape[1]):
        starts.divisions[target, i] = starts.divisions[source, i]
    return True


@inlined
def _draw(pool: Pool) -> None:
    """Draw regular trains from each end of each main axis, and keep the best. The whole pool has taught the deal."""
    deal, starts, points, count = pool.deal, pool.starts, pool.shapes.points, pool.starts.members.size
    span_s = deal.times_s[-1] - deal.times_s[0] + 1e-3
    bonus = max(np.log(CROWD_S * count / span_s), 0) * min(BRIEF_S / span_s, 1) ** 2 - 0.3
    for axis in range(SEED_AXES):
        spread = np.sqrt(pool.shapes.wide[axis] - pool.shapes.usual[axis]) + 1e-9
        for i in range(count):
            starts.values[i] = deal.periods_s[0, i]
            for end in range(2):
                deal.fits[0, i, 2 * axis + end] = 0
                deal.fits[1, i, 2 * axis + end] = min((1 - 2 * end) * points[i, axis] / spread, 1.5) * 0.8 + bonus
    deal.laws[0], deal.laws[1] = CHANCE, SEED_LAW
    for period_s in SEED_PERIODS_S:
        period = to_step(period_s)
        for i in range(count):
            rest_s = starts.values[i] / max(1 - starts.values[i] / period_s, 0.25)
            deal.periods_s[0, i], deal.periods[0, i] = rest_s, to_step(rest_s)
            deal.periods_s[1, i], deal.periods[1, i] = period_s, period
        score_deals(deal, pool.laws)
        for lane in range(2 * SEED_AXES):
            worst, merit = whole(0), np.float64(max(deal.scores[0, lane], deal.scores[1, lane]))
            for row in range(SEEDS_TRIED):
                worst = row if starts.merits[row] < starts.merits[worst] else worst
            if merit > starts.merits[worst]:
                trace_back(deal, pool.laws, lane, starts.divisions[worst])
                starts.merits[worst] = merit
    for row in range(SEEDS_TRIED):
        if not _is_new(starts.divisions[row], starts.divisions[GIVEN]):
            starts.merits[row] = -np.inf


@inlined
def _cut_across(pool: Pool) -> None:
    """Cut each main axis where two means part it best, outliers tamed, and keep the best."""
    starts, points, count = pool.starts, pool.shapes.points, pool.starts.members.size
    for axis in range(SEED_AXES):
        for i in range(count):
            starts.values[i] = points[i, axis]
        edge = min(MIN_TRAIN, count // 2) - 1
        low, high = ranked(starts.values, count, edge), ranked(starts.values, count, count - 1 - edge)
        width, mean, bins = (high - low) / (BINS - 1) + 1e-30, 0.0, starts.bins
        for k in range(BINS):
            bins[0, k] = bins[1, k] = 0
        for i in range(count):
            value = (min(max(points[i, axis], low), high) - low) / width
            bins[0, int(value)], bins[1, int(value)], mean = (
                bins[0, int(value)] + 1,
                bins[1, int(value)] + value,
                mean + value / count,
            )
        below, sums, best, cut = 0.0, 0.0, 0.0, 0
        for k in range(BINS - 1):
            below, sums = below + bins[0, k], sums + bins[1, k] - mean * bins[0, k]
            if below < count and sums**2 > best * below * (count - below):
                best, cut = sums**2 / (below * (count - below)), k + 1
        for i in range(count):
            starts.divisions[TRIAL, i] = points[i, axis] >= low + cut * width
        _offer(pool, whole(ACROSS))


@inner
def _offer(pool: Pool, row: int) -> None:
    if _is_new(pool.starts.divisions[TRIAL], pool.starts.divisions[GIVEN]):
        _keep(pool.starts, whole(TRIAL), row, _score(pool, pool.starts.divisions[TRIAL], whole(0)))


@inlined
def _cross(pool: Pool) -> None:
    """Find the best exchange of the given trains' later parts, where one of them begins, pauses or ends.

    Drift calls for that: a new template takes a unit over, and the stale one picks up a stranger.
    """
    times_s, given, trial = pool.shapes.times_s, pool.starts.divisions[GIVEN], pool.starts.divisions[TRIAL]
    for train in range(2):
        last = start = stop = 0
        for i in range(given.size):
            if given[i] == train or i == given.size - 1:
                start, stop = (
                    (last, i) if times_s[i] - times_s[last] > times_s[stop] - times_s[start] else (start, stop)
                )
                last = i
        for end in range(2 if times_s[stop] - times_s[start] > PAUSE_S else 0):
            for i in range(given.size):
                trial[i] = given[i] != (i >= (stop if end else start + 1))
            _offer(pool, whole(CROSSED))


@kernel
def divide(
    shapes: Shapes, intervals: Intervals, deal: Deal, laws: Tables, starts: Starts, cross: bool, afresh: bool
) -> int:
    """Return the row of the best division, or -1 if one train is best.

    Each start is dealt by its trains' shapes and rhythms, and those are learnt again, for as long as that gains.
    """
    pool = by_reference(
        Pool(
            by_reference(shapes), by_reference(intervals), by_reference(deal), by_reference(laws), by_reference(starts)
        )
    )
    divisions, merits = starts.divisions, starts.merits
    best, chosen = _train(pool, divisions[TRIAL], whole(0), whole(afresh)), -1
    find_steps(pool.deal)
    if afresh:
        _draw(pool)
        _cut_across(pool)
    if cross:
        _cross(pool)
    for row in range(GIVEN, -1, -1):
        if merits[row] > -np.inf:
            merits[row] = _score(pool, divisions[row], whole(1))
            for _ in range(DEALS):
                score_deals(pool.deal, pool.laws)
                trace_back(pool.deal, pool.laws, whole(0), divisions[TRIAL])
                if not _is_new(divisions[TRIAL], divisions[row]):
                    break
                former = merits[row]
                gained = _keep(pool.starts, whole(TRIAL), row, _score(pool, divisions[TRIAL], whole(1)))
                if not gained or merits[row] + PROMISE * (merits[row] - former) < best:
                    break
            if merits[row] > best + 1e-3:
                best, chosen = merits[row], row
    return chosen
