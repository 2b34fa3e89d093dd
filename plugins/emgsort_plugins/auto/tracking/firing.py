"""How likely a train's times are as one neuron's.

A train follows one of a few laws, from a clean rhythm to bursts and chance. Its period wanders over a grid, as the
hidden state of a Markov chain. Summing over that state makes the score a true marginal likelihood, so trains of any
length and kind can be compared. Densities are over the log of an interval, which is counted in *steps* of the grid.
"""

from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from emgsort.numerics.compiled import inner, kernel, whole
from emgsort.numerics.firing import DOUBLET_S
from emgsort.numerics.lanes import MIDDLE, filled, first_reaching, highest, load, store, total
from emgsort.numerics.medians import median
from emgsort.numerics.references import by_reference
from emgsort.stages import Unit

STEP = 0.04
SHORTEST_S, N_INTERVALS = 0.001, 288  # Up to 100 s.
FIRST_PERIOD, N_PERIODS = 40, 112  # From 5 to 420 ms.
WINDOW, BELOW_MEDIAN = 64, 36  # A train's period is followed over this many steps, from so far under its median.
STAY, NEAR, FAR = 0.52, 0.2, 0.04  # How the period moves from one interval to the next, by 0, 1 and 2 steps...
LEAP = 0.002  # ...or to anywhere.
USUAL_INTERVAL_S = 0.1
MIN_INTERVALS = 4  # Fewer show no law.
# After each lap of intervals, a law is given up if it lags by this much, and by more while much is still to come.
LAP, HOPELESS, CATCHING_UP = 8, 10.0, 0.6


class Law(NamedTuple):
    """The CV of the true intervals, and the shares of discharges that are missed, stray, paused after or doubled."""

    cv: float
    missed: float
    stray: float
    pauses: float
    doublets: float = 0.005


LAWS = (
    *(Law(cv, *flaws, 0.01) for cv in (0.06, 0.09, 0.13, 0.19, 0.27) for flaws in ((0.02, 0.01), (0.2, 0.06))),
    *(Law(cv, 0.02, 0.01, 0.01, 0.12) for cv in (0.11, 0.2)),
    *(Law(cv, 0.02, 0.02, 0.01) for cv in (0.4, 0.6)),
    *(Law(cv, 0.02, 0.02, 0.15) for cv in (0.25, 0.5)),
    Law(1.0, 0.0, 0.0, 0.02),
)
N_LAWS = len(LAWS)
CHANCE = N_LAWS - 1


def log_ratio_density(law: Law, logs: np.ndarray) -> np.ndarray:
    """Return the density of the log of an interval over the period."""
    ratios, shapes = np.exp(logs), np.arange(1, 8)[:, None] / law.cv**2
    gammas = np.exp(shapes * (logs - 2 * np.log(law.cv)) - ratios / law.cv**2 - gammaln(shapes))
    kept = (1 - law.missed) * law.missed ** np.arange(7) @ gammas
    pauses = 0.5 * ratios**-0.5 * np.exp(-1.5 / ratios**2) * 1.22  # A long tail, which sums to 1.
    return (
        (1 - law.stray - law.pauses - law.doublets) * kept + law.stray * ratios * np.exp(-ratios) + law.pauses * pauses
    )


def _doublet_density(law: Law, intervals_s: np.ndarray) -> np.ndarray:
    return law.doublets / 1.8 * ((intervals_s > 0.0025) & (intervals_s < DOUBLET_S))


class Tables(NamedTuple):
    """The laws on the grid."""

    relative: np.ndarray  # (laws, steps): from `N_INTERVALS - interval` on, that interval's density under each period
    absolute: np.ndarray  # (laws, intervals): what doublets add to that
    log_density: np.ndarray  # (laws, periods, intervals): per second
    irregular: np.ndarray  # (laws,)


@cache
def tables() -> Tables:
    steps = np.arange(N_INTERVALS)
    logs = STEP * (N_INTERVALS - FIRST_PERIOD - np.arange(N_INTERVALS + N_PERIODS))
    relative = np.array([log_ratio_density(law, logs) for law in LAWS], np.float32)
    absolute = np.array([_doublet_density(law, SHORTEST_S * np.exp(STEP * steps)) + 1e-7 for law in LAWS], np.float32)
    density = relative[:, N_INTERVALS - steps + np.arange(N_PERIODS)[:, None]] + absolute[:, None]
    log_density = np.log(density) - (np.log(SHORTEST_S) + STEP * steps).astype(np.float32)
    return Tables(relative, absolute, np.ascontiguousarray(log_density), np.array([law.cv > 0.3 for law in LAWS]))


class Intervals(NamedTuple):
    """Room to weigh a train of up to some length."""

    steps: np.ndarray  # (intervals,)
    periods: np.ndarray  # (intervals,): the likeliest during each, in steps
    scores: np.ndarray  # (laws,): the log likelihood of the intervals, in seconds; -inf if hopeless
    running: np.ndarray  # (laws,): first those that are not
    products: np.ndarray  # (laws,)
    chances: np.ndarray  # (laws,): the sum of each one's latest row
    joints: np.ndarray  # (rows, WINDOW between spare zeros): the chance of each period, and of an interval under it
    counts: np.ndarray  # (N_INTERVALS,)


def new_intervals(count: int) -> Intervals:
    steps, periods = np.zeros((2, count), np.int64)
    joints = np.zeros((max(count + 3, 2 * N_LAWS), WINDOW + MIDDLE), np.float32)
    scores, products, chances = np.zeros((3, N_LAWS))
    running, counts = np.zeros(N_LAWS, np.int64), np.zeros(N_INTERVALS, np.int64)
    return Intervals(steps, periods, scores, running, products, chances, joints, counts)


@inner
def to_step(interval_s: float) -> int:
    return int(min(np.log(max(interval_s / SHORTEST_S, 1.0)) / STEP + 0.5, N_INTERVALS - 1))


@inner
def _first_period(room: Intervals, count: int) -> int:
    """Return where the window starts among the periods."""
    for step in range(N_INTERVALS):
        room.counts[step] = 0
    for i in range(count):
        room.counts[room.steps[i]] += 1
    middle, shorter = 0, room.counts[0]
    while 2 * shorter < count:
        middle += 1
        shorter += room.counts[middle]
    return min(max(middle - BELOW_MEDIAN - FIRST_PERIOD, 0), N_PERIODS - WINDOW)


@inner
def _forget(joint: np.ndarray) -> None:
    for k in range(0, WINDOW, MIDDLE):
        store(joint, k + 2, filled(1 / N_PERIODS, MIDDLE))


@inner
def _advance(
    before: np.ndarray, after: np.ndarray, chance: float, laws: Tables, law: int, step: int, first: int
) -> float:
    """Let the period move, and take in one interval. Return its chance, given that of the one before."""
    relative, absolute, scale = laws.relative[law], laws.absolute[law, step], (1 - LEAP) / chance
    sums = filled(0, MIDDLE)
    for k in range(0, WINDOW, MIDDLE):
        near = load(before, k + 1, MIDDLE) + load(before, k + 3, MIDDLE)
        far = load(before, k, MIDDLE) + load(before, k + 4, MIDDLE)
        belief = load(before, k + 2, MIDDLE) * (STAY * scale) + near * (NEAR * scale) + far * (FAR * scale)
        joint = (belief + LEAP / N_PERIODS) * (load(relative, N_INTERVALS - step + first + k, MIDDLE) + absolute)
        store(after, k + 2, joint)
        sums += joint
    return np.float64(total(sums))


@inner
def _end_lap(room: Intervals, count: int, most_lag: float) -> int:
    """Bring the scores of the `count` running laws up to date, and give up those that lag. Return how many go on."""
    lead, left = -np.inf, whole(0)
    for law in room.running[:count]:
        room.scores[law], room.products[law] = room.scores[law] + np.log(room.products[law]), 1.0
        lead = max(lead, room.scores[law])
    for law in room.running[:count]:
        if room.scores[law] < lead - most_lag:
            room.scores[law] = -np.inf
        else:
            room.running[left], left = law, left + 1
    return left


@inner
def weigh(room: Intervals, laws: Tables, count: int) -> tuple[float, int]:
    """Score the first `count` steps under each law. Return their log likelihood over all laws, and the best law."""
    first, joints, start = _first_period(room, count), room.joints, -count * np.log(SHORTEST_S)
    for i in range(count):
        start -= STEP * room.steps[i]
    running, left = room.running, whole(N_LAWS)
    for law in range(N_LAWS):
        _forget(joints[law])
        room.scores[law], room.products[law], room.chances[law], running[law] = start, 1.0, 1.0, law
    for i in range(count):
        before, after = i % 2 * N_LAWS, (i + 1) % 2 * N_LAWS
        for law in running[:left]:  # The laws take turns, so that none waits for its own last result.
            chance = _advance(
                joints[before + law], joints[after + law], room.chances[law], laws, law, room.steps[i], first
            )
            room.chances[law], room.products[law] = chance, room.products[law] * chance
        if i % LAP == LAP - 1 or i == count - 1:
            left = _end_lap(room, left, HOPELESS + CATCHING_UP * np.sqrt((i + 1) * (count - 1 - i)))
    best, sums = whole(0), 0.0
    for law in range(N_LAWS):
        best = law if room.scores[law] > room.scores[best] else best
    for law in range(N_LAWS):
        sums += np.exp(room.scores[law] - room.scores[best])
    return room.scores[best] + np.log(sums / N_LAWS), best if count >= MIN_INTERVALS else whole(CHANCE)


@inner
def find_periods(room: Intervals, laws: Tables, law: int, count: int) -> None:
    """Give each of the first `count` intervals its likeliest period, given all the others."""
    first, joints, chance = _first_period(room, count), room.joints, 1.0
    _forget(joints[0])
    for i in range(count):
        chance = _advance(joints[i], joints[i + 1], chance, laws, law, room.steps[i], first)
    _forget(joints[count + 1 + count % 2])
    chance = 1.0
    for i in range(count - 1, -1, -1):
        step, backwards = room.steps[i], joints[count + 1 + i % 2]
        chance = _advance(joints[count + 1 + (i + 1) % 2], backwards, chance, laws, law, step, first)
        own = load(laws.relative[law], N_INTERVALS - step + first, WINDOW) + laws.absolute[law, step]
        belief = load(joints[i + 1], 2, WINDOW) / own * (load(backwards, 2, WINDOW) / own)
        room.periods[i] = FIRST_PERIOD + first + first_reaching(belief, highest(belief))


@kernel
def _learn(times_s: np.ndarray, room: Intervals, laws: Tables) -> tuple[float, int]:
    room, laws, count = by_reference(room), by_reference(laws), room.steps.size
    for i in range(count):
        room.steps[i] = to_step(times_s[i + 1] - times_s[i])
    score, law = weigh(room, laws, count)
    find_periods(room, laws, law, count)
    return score, law


class Rhythm:
    """A sorted train of times, with the law that fits it best.

    `scores` is the log likelihood of its intervals under each law, and `score` that over all laws.
    """

    def __init__(self, times_s: np.ndarray) -> None:
        room = new_intervals(max(times_s.size - 1, 0))
        self.score, self.law = _learn(np.array(times_s, float), room, tables())
        self.times_s, self.scores, self._periods = times_s, room.scores, room.periods

    @cached_property
    def periods_s(self) -> np.ndarray:
        """The likeliest period during each interval."""
        return SHORTEST_S * np.exp(STEP * self._periods)

    def periods_at(self, times_s: np.ndarray) -> np.ndarray:
        if self.periods_s.size < MIN_INTERVALS:
            return np.full(times_s.shape, USUAL_INTERVAL_S)
        return np.interp(times_s, (self.times_s[1:] + self.times_s[:-1]) / 2, self.periods_s)

    def density(self, ratios: np.ndarray) -> np.ndarray:
        """Return the density of an interval over the period."""
        usual_s = median(self.periods_s) if self.periods_s.size >= MIN_INTERVALS else USUAL_INTERVAL_S
        logs, relative = _fine_table(self.law)
        kept = np.exp(np.interp(np.log(ratios), logs, relative))
        return (kept + _doublet_density(LAWS[self.law], ratios * usual_s)) / ratios


@cache
def _fine_table(law: int) -> tuple[np.ndarray, np.ndarray]:
    logs = np.arange(-7, 3, 0.005)
    return logs, np.log(log_ratio_density(LAWS[law], logs))


@lru_cache(256)
def _rhythm(times_s: bytes) -> Rhythm:
    return Rhythm(np.frombuffer(times_s))


def rhythm_of(unit: Unit) -> Rhythm:
    """Return a unit's rhythm, which is learnt once for the same times."""
    return _rhythm(np.asarray(unit.times_s, float).tobytes())
