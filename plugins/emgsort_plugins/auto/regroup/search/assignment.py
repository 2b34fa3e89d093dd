"""Assign discharges to two trains in the likeliest way, by the Viterbi algorithm.

    score = sum over discharges of (log likelihood of its shape in its train + log density of the interval before it)

After each discharge, a state is the train that took it and the last discharge that the other one took.
Each lane makes an assignment by shapes of its own, and all by the same rhythms.
"""

from typing import NamedTuple

import numpy as np

from emgsort.model.firing.intervals import (
    FIRST_PERIOD,
    N_INTERVALS,
    N_PERIODS,
    SHORTEST_S,
    STEP,
    IntervalTable,
    loose_end,
)
from emgsort.numerics.compiled import inner
from emgsort.numerics.lanes import NARROW, filled, larger, load, logarithm, smaller, store

MEMORY = 24  # A pause over more discharges than this counts as if it were over so many.


class Assignment(NamedTuple):
    """What the two trains expect of each discharge, and the workspace for assigning them."""

    times_s: np.ndarray  # (discharges,)
    steps: np.ndarray  # (discharges, MEMORY): the interval from discharge `i - MEMORY + w` to `i`
    distributions: np.ndarray  # (2,): each train's row of the interval table
    periods_s: np.ndarray  # (2, discharges)
    periods: np.ndarray  # (2, discharges): the same, in steps
    fits: np.ndarray  # (2, discharges, lanes): the log likelihood of each shape
    states: np.ndarray  # (2, discharges, lanes): train k took all from j on; less what it has gained since the start
    old: np.ndarray  # (2, discharges, lanes): the best of the other train's states that are beyond the memory
    scores: np.ndarray  # (2, lanes): of the best assignment that gives the last discharge to each train
    gains: np.ndarray  # (2, lanes): of one train, were it to take every discharge so far
    recent_s: np.ndarray  # (MEMORY,)


def new_assignment(times_s: np.ndarray) -> Assignment:
    count = times_s.size
    return Assignment(
        times_s=times_s,
        steps=np.zeros((count, MEMORY), np.uint32),
        distributions=np.zeros(2, np.int64),
        periods_s=np.zeros((2, count)),
        periods=np.zeros((2, count), np.int64),
        fits=np.zeros((2, count, NARROW), np.float32),
        states=np.zeros((2, count, NARROW), np.float32),
        old=np.zeros((2, count, NARROW), np.float32),
        scores=np.zeros((2, NARROW), np.float32),
        gains=np.zeros((2, NARROW), np.float32),
        recent_s=np.zeros(MEMORY, np.float32),
    )


@inner
def find_steps(work: Assignment) -> None:
    times_s = work.times_s
    recent_s = work.recent_s
    for i in range(times_s.size):
        for w in range(MEMORY):
            recent_s[w] = times_s[i] - times_s[max(i - MEMORY + w, 0)]
        for w in range(0, MEMORY, NARROW):
            steps = logarithm(larger(load(recent_s, w, NARROW) * (1 / SHORTEST_S), 1)) * (1 / STEP) + 0.5
            store(recent_s, w, smaller(steps, N_INTERVALS - 1))
        for w in range(MEMORY):
            work.steps[i, w] = np.int32(recent_s[w])


@inner
def _row(work: Assignment, train: int, i: int) -> tuple[int, int]:
    """Return where the log densities of the interval before a discharge are, were a train to take it."""
    return work.distributions[train], min(max(work.periods[train, i] - FIRST_PERIOD, 0), N_PERIODS - 1)


@inner
def _ending(work: Assignment, train: int, j: int) -> float:
    """Return the log prior of the other train's silence, if this one takes all from `j` on."""
    return loose_end(work.times_s[-1] - work.times_s[j - 1] if j else np.inf, work.periods_s[1 - train, j])


@inner
def score_assignments(work: Assignment, table: IntervalTable) -> None:
    """Fill `states` and `scores`."""
    times_s = work.times_s
    states = work.states
    gains = work.gains
    for train in range(2):
        store(gains[train], 0, load(work.fits[train, 0], 0, NARROW))
        store(states[train, 0], 0, filled(0, NARROW))
        store(work.old[train, min(MEMORY, times_s.size - 1)], 0, filled(-np.inf, NARROW))
    for i in range(1, times_s.size):
        steps = work.steps[i]
        lead = load(gains[0], 0, NARROW) - load(gains[1], 0, NARROW)
        for train in range(2):
            density = table.log_density[_row(work, train, i)]
            other = states[1 - train]
            best = filled(loose_end(times_s[i] - times_s[0], work.periods_s[train, i]), NARROW)
            if i > MEMORY:
                old = larger(load(work.old[train, i - 1], 0, NARROW), load(other[i - MEMORY], 0, NARROW))
                store(work.old[train, i], 0, old)
                best = larger(best, old + density[steps[0]])
            for w in range(max(MEMORY - i, 0), MEMORY - 1):
                state = load(other[np.uint64(i - MEMORY + w + 1)], 0, NARROW)
                best = larger(best, state + density[steps[np.uint64(w)]])
            onwards = density[steps[MEMORY - 1]]
            store(states[train, i], 0, best + lead * (1 if train else -1) - onwards)
            store(gains[train], 0, load(gains[train], 0, NARROW) + load(work.fits[train, i], 0, NARROW) + onwards)
    for train in range(2):
        best = filled(-np.inf, NARROW)
        for j in range(times_s.size):
            best = larger(best, load(states[train, j], 0, NARROW) + _ending(work, train, j))
        store(work.scores[train], 0, best + load(gains[train], 0, NARROW))


@inner
def trace_back(work: Assignment, table: IntervalTable, lane: int, second: np.ndarray) -> None:
    """Mark the discharges that one lane's best assignment gives to the second train, one run after another."""
    train = int(work.scores[1, lane] > work.scores[0, lane])
    stop = second.size
    first = 0
    best = -np.inf
    for j in range(stop):
        value = work.states[train, j, lane] + _ending(work, train, j)
        if value > best:
            best = value
            first = j
    while stop:
        for i in range(first, stop):
            second[i] = train == 1
        # The run before is the other train's. Where it began depends on when this train had fired last.
        stop = first
        density = table.log_density[_row(work, train, stop)]
        steps = work.steps[stop]
        best = loose_end(work.times_s[stop] - work.times_s[0], work.periods_s[train, stop])
        first = 0
        for j in range(stop - 1, 0, -1):
            if j == stop - MEMORY and work.old[train, stop, lane] + density[steps[0]] <= best:
                break
            value = work.states[1 - train, j, lane] + density[steps[max(j - 1 - stop + MEMORY, 0)]]
            if value > best:
                best = value
                first = j
        train = 1 - train
