"""What two sorted trains of times tell of whether they are one unit's.

Parts of one potential keep one lag. Parts of one train avoid each other, and together keep one rhythm.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgsort.data.unit import Doubt
from emgsort.model.firing import Rhythm, rhythm_of
from emgsort.model.firing.drive import DEPENDENT
from emgsort.model.firing.intervals import REFRACTORY_S, USUAL_INTERVAL_S
from emgsort.numerics.firing import DOUBLET_S, LOCKED_WITHIN_S, commonest_lag, locked_share
from emgsort.numerics.medians import median

SAME_POTENTIAL_S = 0.008  # Two times this close can be two points of one template.
SATELLITE_S = 0.06  # Later than any satellite potential, and sooner than the next discharge.
LEAK = 0.1  # The share of a train's discharges that errors leave on the wrong side of any rule.
CHANCE_S = 0.4  # Pairs of discharges up to this far apart show what chance gives.
TOO_SOON = 0.55  # Of its period: one neuron does not fire again so soon, but for a doublet.
PAIRS_S = (0.02, 0.04, 0.06)  # The two discharges of a pair are within one of these of each other.
RHYTHM_DISCHARGES = 24  # So many show the rhythm at one end of a train.


class Lock(NamedTuple):
    """How far a train keeps one lag to a leader."""

    lag_s: float
    share: float  # Of its discharges. A share that chance could give counts as none.
    odds: float  # That it is a part of the leader's potential.

    @property
    def holds(self) -> bool:
        return self.odds > 0


def lock(leader_s: np.ndarray, follower_s: np.ndarray, reach_s: float) -> Lock:
    share, lag_s = locked_share(leader_s, follower_s, reach_s)
    return Lock(lag_s, share, _lock_odds(share * follower_s.size, follower_s.size))


def shared_odds(firsts_s: Sequence[np.ndarray], seconds_s: Sequence[np.ndarray], reach_s: float) -> np.ndarray:
    """Return the odds that each train of one view of a brief stretch is each of another. Either may lack discharges."""
    sizes = [np.array([train_s.size for train_s in trains_s], int) for trains_s in (firsts_s, seconds_s)]
    lags_s = np.concatenate([[], *seconds_s]) - np.concatenate([[], *firsts_s])[:, None]
    rows, columns = np.nonzero(np.abs(lags_s) < reach_s)
    first, second = (np.repeat(np.arange(some.size), some) for some in sizes)
    pairs = first[rows] * len(seconds_s) + second[columns]
    # Each pair's lags get a stretch of one line to themselves.
    places_s = np.sort(4 * reach_s * pairs + lags_s[rows, columns])
    shared = np.zeros(len(firsts_s) * len(seconds_s), int)
    np.maximum.at(shared, np.sort(pairs), places_s.searchsorted(places_s + LOCKED_WITHIN_S) - np.arange(pairs.size))
    counts = np.minimum.outer(*sizes)
    # The lag is free, so the first pair tells nothing.
    return _lock_odds(np.maximum(shared.reshape(counts.shape) - 1, 0), np.maximum(counts - 1, 0))


def shared_lag_s(first_s: np.ndarray, second_s: np.ndarray, reach_s: float) -> float:
    return commonest_lag(first_s, second_s, reach_s, LOCKED_WITHIN_S)[0]


def _lock_odds(locked: Any, count: Any) -> Any:
    """Each discharge that keeps the lag gives odds of (1 - LEAK) / LEAK, and each other one as much against."""
    return (2 * locked - count) * float(np.log((1 - LEAK) / LEAK))


def at_lag(leader_s: np.ndarray, follower_s: np.ndarray, lag_s: float) -> np.ndarray:
    """Tell which discharges follow one of the leader's by this lag."""
    first, stop = np.searchsorted(leader_s + lag_s, [follower_s - LOCKED_WITHIN_S, follower_s + LOCKED_WITHIN_S])
    return first < stop


def avoidance_odds(first_s: np.ndarray, second_s: np.ndarray, *, is_driven: bool = False) -> float:
    """Return the log odds that two trains are one neuron's, from how seldom they fire close together.

    The number of close pairs is Poisson, with the mean that chance gives for two neurons and `LEAK` of that for one.
    A neuron that fires in bursts or in doublets avoids only some of the short lags, so the best of three ranges counts.
    Under a common drive, any two trains avoid the lags beyond those of doublets, so that range is left out.
    """
    period_s = median(np.diff(np.sort(np.append(first_s, second_s))))
    soon_s = float(np.clip(TOO_SOON * period_s, 2 * REFRACTORY_S, SATELLITE_S))
    ranges_s = [(REFRACTORY_S, soon_s / 2), (REFRACTORY_S, soon_s)]
    if not is_driven:
        ranges_s.append((min(DOUBLET_S, soon_s), soon_s))
    counts = (close_pairs(first_s, second_s, from_s, to_s) for from_s, to_s in ranges_s)
    return max(close * float(np.log(LEAK)) + (1 - LEAK) * by_chance for close, by_chance in counts)


def completion_odds(first_s: np.ndarray, second_s: np.ndarray) -> float:
    """Return the log odds that two trains make one rhythm, each firing where the other lacks discharges.

    A few discharges show too little avoidance, and can still fill gaps as chance would not.
    """
    together = Rhythm(np.sort(np.append(first_s, second_s)))
    if not together.distribution.is_steady:
        return -np.inf
    # A train that is less likely than chance would gain by joining any other.
    return together.train_odds - sum(max(rhythm_of(times_s).train_odds, 0) for times_s in (first_s, second_s))


def soon_after(leader_s: np.ndarray, follower_s: np.ndarray) -> np.ndarray:
    """Tell which discharges come within a doublet's interval of one of the leader's."""
    first, stop = leader_s.searchsorted([follower_s - DOUBLET_S, follower_s - REFRACTORY_S])
    return first < stop


def doublet_odds(leader_s: np.ndarray, follower_s: np.ndarray) -> float:
    """Return the log odds that a train holds later discharges of a leader's doublets.

    Those come soon after the leader's, and never just before. Two neurons that fire together take turns to be first.
    """
    after = np.count_nonzero(soon_after(leader_s, follower_s))
    before = np.count_nonzero(soon_after(-leader_s[::-1], -follower_s))
    return after * float(np.log(2 * (1 - LEAK))) + before * float(np.log(2 * LEAK))


def fires_in_pairs(times_s: np.ndarray) -> bool:
    """Tell whether discharges come in pairs, as in myokymia, more often than two independent rhythms would make them.

    A discharge is paired if just one of its neighbours is close. The best of three reaches counts.
    """
    intervals_s = np.diff(times_s)
    before_s = intervals_s[:-1]
    after_s = intervals_s[1:]
    reaches_s = np.array(PAIRS_S)[:, None]
    is_paired = (before_s < reaches_s) != (after_s < reaches_s)
    chances = np.clip(2 * reaches_s / (before_s + after_s + REFRACTORY_S), LEAK, 1 - LEAK)
    # Each pair is counted twice.
    odds = np.log(np.where(is_paired, (1 - LEAK) / chances, LEAK / (1 - chances))).sum(axis=1) / 2
    # The two ends of a longer burst look paired too, so nearly all discharges must.
    is_usual = is_paired.sum(axis=1) > (1 - 2 * LEAK) * before_s.size
    return bool(np.any(is_usual & (odds > DEPENDENT)))


def succession_odds(early_s: np.ndarray, late_s: np.ndarray, *, new_rhythm: float = 0.0) -> float:
    """Return the log odds that a train goes on in the rhythm of one that ends before it.

    `new_rhythm` is the chance that the force changes between the two, so that their rhythms tell nothing.
    """
    early_s = early_s[-RHYTHM_DISCHARGES:]
    late_s = late_s[:RHYTHM_DISCHARGES]
    together = Rhythm(np.append(early_s, late_s)).log_likelihood
    # A new train's first discharge comes by chance.
    apart = Rhythm(early_s).log_likelihood + Rhythm(late_s).log_likelihood - np.log(USUAL_INTERVAL_S)
    odds = together - apart
    if new_rhythm:
        odds = np.logaddexp(odds + np.log(1 - new_rhythm), np.log(new_rhythm))
    # A few discharges are as likely a stray fragment as a train.
    fragment = np.log(min(2 * min(early_s.size, late_s.size) / RHYTHM_DISCHARGES, 1))
    return float(odds + fragment)


def kept_share(times_s: np.ndarray, doubts: Sequence[Doubt]) -> float:
    """Return the share of its accuracy that a joined train may expect to keep.

    If a link is wrong, the discharges on its shorter side are all false.
    """
    share = 1.0
    for time_s, chance in doubts:
        before = int(times_s.searchsorted(time_s))
        fewer, more = sorted([before, times_s.size - before])
        share *= 1 - chance * fewer / more
    return share


def close_pairs(first_s: np.ndarray, second_s: np.ndarray, from_s: float, to_s: float) -> tuple[int, float]:
    """Count the pairs of discharges from `from_s` to `to_s` apart, and how many chance would give."""
    reaches_s = np.array([[from_s], [to_s], [CHANCE_S]])
    within = second_s.searchsorted(first_s + reaches_s, "right") - second_s.searchsorted(first_s - reaches_s)
    close, far = np.diff(within.sum(axis=1))
    return int(close), float(far * (to_s - from_s) / (CHANCE_S - to_s))
