"""Follow a train's period, which wanders over a grid as the hidden state of a Markov chain.

    P(intervals | distribution) = sum over all periods T_1 ... T_n of  prod_i P(T_i | T_i-1) density(interval_i | T_i)

The forward algorithm gives that sum. It is a marginal likelihood, so trains of any length and kind can be compared.
"""

from typing import NamedTuple

import numpy as np

from emgsort.model.firing.intervals import (
    FIRST_PERIOD,
    N_DISTRIBUTIONS,
    N_INTERVALS,
    N_PERIODS,
    POISSON_ROW,
    SHORTEST_S,
    STEP,
    IntervalTable,
    to_step,
)
from emgsort.numerics.compiled import inner, kernel, whole
from emgsort.numerics.lanes import MIDDLE, filled, first_reaching, highest, load, store, total
from emgsort.numerics.references import by_reference

MIN_INTERVALS = 4  # Fewer show no distribution and no period.
WINDOW = 64  # A train's period is followed over this many steps...
BELOW_MEDIAN = 36  # ...from so far under its median interval.
# From one interval to the next, the period stays, moves by one step or by two, or leaps to anywhere.
STAY = 0.52
NEAR = 0.2
FAR = 0.04
LEAP = 0.002
EDGE = 2  # Zeros before each row of beliefs, for the steps that lead out of the window.


class PeriodWorkspace(NamedTuple):
    """The arrays for one train of up to some number of intervals."""

    steps: np.ndarray  # (intervals,): each interval
    periods: np.ndarray  # (intervals,): the likeliest period during each, in steps
    log_likelihoods: np.ndarray  # (distributions,): of the intervals in seconds
    products: np.ndarray  # (distributions,): the factors that `log_likelihoods` does not hold yet
    sums: np.ndarray  # (distributions,): of each one's latest row of beliefs
    beliefs: np.ndarray  # (rows, WINDOW between zeros): the joint chance of each period and of an interval
    histogram: np.ndarray  # (N_INTERVALS,)


def period_workspace(count: int) -> PeriodWorkspace:
    return PeriodWorkspace(
        steps=np.zeros(count, np.int64),
        periods=np.zeros(count, np.int64),
        log_likelihoods=np.zeros(N_DISTRIBUTIONS),
        products=np.zeros(N_DISTRIBUTIONS),
        sums=np.zeros(N_DISTRIBUTIONS),
        beliefs=np.zeros((max(count + 3, 2 * N_DISTRIBUTIONS), WINDOW + MIDDLE), np.float32),
        histogram=np.zeros(N_INTERVALS, np.int64),
    )


@inner
def _window_start(work: PeriodWorkspace, count: int) -> int:
    for step in range(N_INTERVALS):
        work.histogram[step] = 0
    for i in range(count):
        work.histogram[work.steps[i]] += 1
    median = 0
    shorter = work.histogram[0]
    while 2 * shorter < count:
        median += 1
        shorter += work.histogram[median]
    return min(max(median - BELOW_MEDIAN - FIRST_PERIOD, 0), N_PERIODS - WINDOW)


@inner
def _make_uniform(belief: np.ndarray) -> None:
    for k in range(0, WINDOW, MIDDLE):
        store(belief, EDGE + k, filled(1 / N_PERIODS, MIDDLE))


@inner
def _advance(
    before: np.ndarray, after: np.ndarray, before_sum: float, table: IntervalTable, row: int, step: int, start: int
) -> float:
    """Let the period move, and take in one interval. Return its chance, given the intervals before."""
    relative = table.relative[row]
    doublet = table.doublets[row, step]
    scale = (1 - LEAP) / before_sum
    sums = filled(0, MIDDLE)
    for k in range(EDGE, EDGE + WINDOW, MIDDLE):
        near = load(before, k - 1, MIDDLE) + load(before, k + 1, MIDDLE)
        far = load(before, k - 2, MIDDLE) + load(before, k + 2, MIDDLE)
        moved = load(before, k, MIDDLE) * (STAY * scale) + near * (NEAR * scale) + far * (FAR * scale)
        density = load(relative, N_INTERVALS - step + start + k - EDGE, MIDDLE) + doublet
        joint = (moved + LEAP / N_PERIODS) * density
        store(after, k, joint)
        sums += joint
    return np.float64(total(sums))


@inner
def _forward(work: PeriodWorkspace, table: IntervalTable, count: int) -> None:
    """Fill `log_likelihoods`. The distributions take turns, so that none waits for its own last result."""
    start = _window_start(work, count)
    per_second = -count * np.log(SHORTEST_S)
    for i in range(count):
        per_second -= STEP * work.steps[i]
    for row in range(N_DISTRIBUTIONS):
        _make_uniform(work.beliefs[row])
        work.log_likelihoods[row] = per_second
        work.products[row] = 1.0
        work.sums[row] = 1.0
    for i in range(count):
        for row in range(N_DISTRIBUTIONS):
            before = work.beliefs[i % 2 * N_DISTRIBUTIONS + row]
            after = work.beliefs[(i + 1) % 2 * N_DISTRIBUTIONS + row]
            work.sums[row] = _advance(before, after, work.sums[row], table, row, work.steps[i], start)
            work.products[row] *= work.sums[row]
            if work.products[row] < 1e-100 or work.products[row] > 1e100 or i == count - 1:
                work.log_likelihoods[row] += np.log(work.products[row])
                work.products[row] = 1.0


@inner
def score_intervals(work: PeriodWorkspace, table: IntervalTable, count: int) -> tuple[float, int]:
    """Return the log likelihood of the first `count` steps over all distributions, and the likeliest one's row."""
    _forward(work, table, count)
    scores = work.log_likelihoods
    best = whole(0)
    for row in range(N_DISTRIBUTIONS):
        if scores[row] > scores[best]:
            best = row
    relative = 0.0
    for row in range(N_DISTRIBUTIONS):
        relative += np.exp(scores[row] - scores[best])
    log_likelihood = scores[best] + np.log(relative / N_DISTRIBUTIONS)
    return log_likelihood, best if count >= MIN_INTERVALS else whole(POISSON_ROW)


@inner
def find_periods(work: PeriodWorkspace, table: IntervalTable, row: int, count: int) -> None:
    """Give each of the first `count` intervals its likeliest period, given all the other intervals."""
    start = _window_start(work, count)
    beliefs = work.beliefs
    _make_uniform(beliefs[0])
    chance = 1.0
    for i in range(count):
        chance = _advance(beliefs[i], beliefs[i + 1], chance, table, row, work.steps[i], start)
    # The backward pass takes turns between the two rows after those.
    _make_uniform(beliefs[count + 1 + count % 2])
    chance = 1.0
    for i in range(count - 1, -1, -1):
        step = work.steps[i]
        backward = beliefs[count + 1 + i % 2]
        chance = _advance(beliefs[count + 1 + (i + 1) % 2], backward, chance, table, row, step, start)
        own = load(table.relative[row], N_INTERVALS - step + start, WINDOW) + table.doublets[row, step]
        posterior = load(beliefs[i + 1], EDGE, WINDOW) / own * (load(backward, EDGE, WINDOW) / own)
        work.periods[i] = FIRST_PERIOD + start + first_reaching(posterior, highest(posterior))


@kernel
def learn_periods(times_s: np.ndarray, work: PeriodWorkspace, table: IntervalTable) -> tuple[float, int]:
    """Fill the workspace for a whole train, and return what `score_intervals` does."""
    work = by_reference(work)
    table = by_reference(table)
    count = work.steps.size
    for i in range(count):
        work.steps[i] = to_step(times_s[i + 1] - times_s[i])
    log_likelihood, row = score_intervals(work, table, count)
    find_periods(work, table, row, count)
    return log_likelihood, row
