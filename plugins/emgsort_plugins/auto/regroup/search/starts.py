"""The divisions from which the search sets out."""

from typing import NamedTuple

import numpy as np

from emgsort.model.firing import MIN_DISCHARGES
from emgsort.model.firing.intervals import DISTRIBUTIONS, POISSON_ROW, flawed, to_step
from emgsort.numerics.compiled import inlined, inner, whole
from emgsort.numerics.medians import ranked
from emgsort_plugins.auto.regroup.search.assignment import score_assignments, trace_back
from emgsort_plugins.auto.regroup.search.score import Division, score_division

# The rows of `Starts`: first the trains that were drawn by rhythm, and then these.
DRAWN = 4
CUT, CROSSED, UNCROSSED, GIVEN, TRIAL = range(DRAWN, DRAWN + 5)

AXES = 4  # The main ones of the shapes. Both ends of each have a lane.
DRAWN_PERIODS_S = (0.065, 0.08, 0.1, 0.125, 0.16)
DRAWN_ROW = DISTRIBUTIONS.index(flawed(0.13))
# A drawn train gains this much from a discharge for each SD along its axis, up to a limit, and pays a toll for each.
PULL = 0.8
MOST_SD = 1.5
TOLL = 0.3
LEAST_REST = 0.25  # The share of the pool's rate that a drawn train is taken to leave, at least.
# From a brief, dense pool no train would be drawn unaided: chance explains it too well. In a long one, aid draws junk.
BRIEF_S = 2.5
CROWD_S = 0.05
BINS = 64
PAUSE_S = 0.7


class Starts(NamedTuple):
    divisions: np.ndarray  # (TRIAL + 1, discharges)
    merits: np.ndarray  # (TRIAL + 1,): by which each was chosen; -inf for an empty row
    counts: np.ndarray  # (BINS,): a histogram along one axis...
    sums: np.ndarray  # (BINS,): ...and the sum of the values in each bin


def new_starts(count: int) -> Starts:
    return Starts(np.zeros((TRIAL + 1, count), bool), np.full(TRIAL + 1, -np.inf), np.zeros(BINS), np.zeros(BINS))


def reversed_run(points: np.ndarray, division: np.ndarray) -> np.ndarray:
    """Mark the run of discharges in which two trains differ in the opposite way. Both must fire in it, and outside it.

    Look-alikes may change places where they fire together. Each template then drifts into the other's, and no
    discharge gains by going back alone.
    """
    differences = (division - division.mean())[:, None] * points
    before = np.cumsum(differences, axis=0)
    after = before[-1] - before
    # If they change places once, the differences before and after that cancel in the sum.
    products = np.sum(before * after, axis=1)
    seam = products.argmin()
    heights = np.append(0, before @ (before[seam] - after[seam] if products[seam] < 0 else before[-1]))
    stop = np.argmax(np.maximum.accumulate(heights) - heights)
    first = heights[: stop + 1].argmax()
    run = np.zeros(division.size, bool)
    run[first:stop] = True
    counts = np.bincount(2 * run + division, minlength=4)
    return run & (counts.min() >= MIN_DISCHARGES)


@inner
def is_new(division: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether a division has two trains that are worth the name, and differs from another."""
    seconds = changed = 0
    for i in range(division.size):
        seconds += division[i]
        changed += division[i] != other[i]
    return MIN_DISCHARGES <= seconds <= division.size - MIN_DISCHARGES and 0 < changed < division.size


@inner
def keep_trial(starts: Starts, row: int, merit: float) -> bool:
    """Put the trial in the place of a row, if it has more merit."""
    if not merit > starts.merits[row]:
        return False
    starts.merits[row] = merit
    for i in range(starts.divisions.shape[1]):
        starts.divisions[row, i] = starts.divisions[TRIAL, i]
    return True


@inner
def _offer(work: Division, starts: Starts, row: int) -> None:
    if is_new(starts.divisions[TRIAL], starts.divisions[GIVEN]):
        keep_trial(starts, row, score_division(work, starts.divisions[TRIAL], whole(0)))


@inlined
def draw_by_rhythm(work: Division, starts: Starts) -> None:
    """Draw regular trains from each end of each main axis, and keep the best. The whole pool was taught last."""
    assignment = work.assignment
    count = assignment.times_s.size
    span_s = assignment.times_s[-1] - assignment.times_s[0] + 1e-3
    aid = max(np.log(CROWD_S * count / span_s), 0) * min(BRIEF_S / span_s, 1) ** 2
    for axis in range(AXES):
        sd = np.sqrt(work.shapes.wide[axis] - work.shapes.usual[axis]) + 1e-9
        for i in range(count):
            for end in range(2):
                along = (-1 if end else 1) * work.shapes.points[i, axis] / sd
                assignment.fits[0, i, 2 * axis + end] = 0
                assignment.fits[1, i, 2 * axis + end] = PULL * min(along, MOST_SD) + aid - TOLL
    pool_periods_s = work.values
    for i in range(count):
        pool_periods_s[i] = assignment.periods_s[0, i]
    assignment.distributions[0] = POISSON_ROW
    assignment.distributions[1] = DRAWN_ROW
    for period_s in DRAWN_PERIODS_S:
        period = to_step(period_s)
        for i in range(count):
            rest_s = pool_periods_s[i] / max(1 - pool_periods_s[i] / period_s, LEAST_REST)
            assignment.periods_s[0, i] = rest_s
            assignment.periods[0, i] = to_step(rest_s)
            assignment.periods_s[1, i] = period_s
            assignment.periods[1, i] = period
        score_assignments(assignment, work.table)
        for lane in range(2 * AXES):
            merit = np.float64(max(assignment.scores[0, lane], assignment.scores[1, lane]))
            worst = whole(0)
            for row in range(DRAWN):
                if starts.merits[row] < starts.merits[worst]:
                    worst = row
            if merit > starts.merits[worst]:
                trace_back(assignment, work.table, lane, starts.divisions[worst])
                starts.merits[worst] = merit
    for row in range(DRAWN):
        if not is_new(starts.divisions[row], starts.divisions[GIVEN]):
            starts.merits[row] = -np.inf


@inner
def _best_cut(work: Division, starts: Starts, axis: int) -> float:
    """Return where two means part an axis best, by Otsu's criterion, with outliers tamed."""
    points = work.shapes.points
    count = len(points)
    for i in range(count):
        work.values[i] = points[i, axis]
    edge = min(MIN_DISCHARGES, count // 2) - 1
    low = ranked(work.values, count, edge)
    high = ranked(work.values, count, count - 1 - edge)
    width = (high - low) / (BINS - 1) + 1e-30
    for k in range(BINS):
        starts.counts[k] = starts.sums[k] = 0
    mean = 0.0
    for i in range(count):
        value = (min(max(points[i, axis], low), high) - low) / width
        starts.counts[int(value)] += 1
        starts.sums[int(value)] += value
        mean += value / count
    below = deviation = best = 0.0
    cut = 0
    for k in range(BINS - 1):
        below += starts.counts[k]
        deviation += starts.sums[k] - mean * starts.counts[k]
        if below < count and deviation**2 > best * below * (count - below):
            best = deviation**2 / (below * (count - below))
            cut = k + 1
    return low + cut * width


@inlined
def cut_by_shape(work: Division, starts: Starts) -> None:
    """Cut across each main axis, and keep the best."""
    for axis in range(AXES):
        limit = _best_cut(work, starts, axis)
        for i in range(len(work.shapes.points)):
            starts.divisions[TRIAL, i] = work.shapes.points[i, axis] >= limit
        _offer(work, starts, whole(CUT))


@inlined
def cross_at_pauses(work: Division, starts: Starts) -> None:
    """Find the best exchange of the given trains' later parts, at an end of either one's longest silence.

    Drift calls for that: a new template takes a unit over, and the stale one picks up a stranger.
    """
    times_s = work.shapes.times_s
    given = starts.divisions[GIVEN]
    for train in range(2):
        last = start = stop = 0
        for i in range(given.size):
            if given[i] == train or i == given.size - 1:
                if times_s[i] - times_s[last] > times_s[stop] - times_s[start]:
                    start = last
                    stop = i
                last = i
        if times_s[stop] - times_s[start] > PAUSE_S:
            for crossing in (start + 1, stop):
                for i in range(given.size):
                    starts.divisions[TRIAL, i] = given[i] != (i >= crossing)
                _offer(work, starts, whole(CROSSED))
