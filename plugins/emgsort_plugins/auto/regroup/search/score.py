"""The log posterior of a *division*, which marks those discharges of a pool that are the second train's.

score = sum over trains of (log P(intervals) + log P(shapes) + log prior of its ends - cost of a unit)
        - the odds by shape that the two are one unit's, where those are positive
"""

from typing import NamedTuple

import numpy as np

from emgsort.model.firing.intervals import SHORTEST_S, STEP, USUAL_INTERVAL_S, IntervalTable, loose_end, to_step
from emgsort.model.firing.periods import MIN_INTERVALS, PeriodWorkspace, find_periods, score_intervals
from emgsort.model.identity.shapes import ALIKE, mismatch_odds
from emgsort.numerics.compiled import inner, whole
from emgsort_plugins.auto.regroup.search.assignment import Assignment
from emgsort_plugins.auto.regroup.search.drift import DIMENSIONS, Shapes, fit_to_others, shape_log_likelihood

UNIT_COST = 1  # The log prior against one more unit, beyond what its shape and its rhythm cost to learn.
# A fast train without a rhythm is seldom one neuron's. Each discharge costs this, for each factor of e in its rate.
CROWDED = 0.25
MOST_CROWDED = 1.5


class Division(NamedTuple):
    """The workspace for one pool. In a kernel, it and its first four fields are passed `by_reference`."""

    shapes: Shapes
    rhythm: PeriodWorkspace
    assignment: Assignment
    table: IntervalTable
    members: np.ndarray  # (discharges,): those of one train
    values: np.ndarray  # (discharges,)


@inner
def _teach(work: Division, members: np.ndarray, train: int, distribution: int) -> None:
    """Make the first lane of the next assignment go by the train that was scored last."""
    assignment = work.assignment
    fit_to_others(work.shapes, members, work.values)
    find_periods(work.rhythm, work.table, distribution, members.size - 1)
    assignment.distributions[train] = distribution
    interval = 0
    for i in range(work.values.size):
        if interval < members.size - 2 and i > members[interval + 1]:
            interval += 1
        period = work.rhythm.periods[interval] if members.size > MIN_INTERVALS else to_step(USUAL_INTERVAL_S)
        assignment.periods[train, i] = period
        assignment.periods_s[train, i] = SHORTEST_S * np.exp(STEP * period)
        assignment.fits[train, i, 0] = work.values[i]


@inner
def score_train(work: Division, division: np.ndarray, train: int, teach: int) -> float:
    """Return one train's log posterior. With `teach`, the next assignment goes by this train."""
    times_s = work.shapes.times_s
    count = whole(0)
    for i in range(division.size):
        work.members[count] = i
        count += division[i] == train
    members = work.members[:count]
    for k in range(1, count):
        work.rhythm.steps[k - 1] = to_step(times_s[members[k]] - times_s[members[k - 1]])
    score, distribution = score_intervals(work.rhythm, work.table, count - 1)
    score += shape_log_likelihood(work.shapes, members) - UNIT_COST
    first_s = times_s[members[0]]
    last_s = times_s[members[-1]]
    mean_s = max((last_s - first_s) / (count - 1), SHORTEST_S) if count > 1 else USUAL_INTERVAL_S
    score += loose_end(first_s - times_s[0], mean_s) + loose_end(times_s[-1] - last_s, mean_s)
    if not work.table.is_regular[distribution]:
        score -= CROWDED * count * min(max(np.log(USUAL_INTERVAL_S / mean_s), 0), MOST_CROWDED)
    if teach:
        _teach(work, members, train, distribution)
    return score


@inner
def _sameness_odds(shapes: Shapes, division: np.ndarray) -> float:
    """Return the log odds, by their mean shapes, that the two trains are one unit's."""
    in_second = 0
    for i in range(division.size):
        in_second += division[i]
    in_first = division.size - in_second
    square = 0.0
    for axis in range(DIMENSIONS):
        difference = 0.0
        for i in range(division.size):
            difference += shapes.points[i, axis] / (in_second if division[i] else -in_first)
        square += difference**2
    return mismatch_odds(square / (2 * shapes.energy[0] + 1e-20), ALIKE)


@inner
def score_division(work: Division, division: np.ndarray, teach: int) -> float:
    score = 0.0
    for train in range(2):
        score += score_train(work, division, train, teach)
    # Two units seldom have one shape. Without this, a burst is dealt out to two slower trains that seem more regular.
    return score - max(_sameness_odds(work.shapes, division), 0.0)
