"""How a motor unit fires: how likely a train is, how regular, when a discharge is due, and whether one was missed."""

from functools import cache, cached_property, lru_cache

import numpy as np

from emgsort.model.firing.intervals import (
    DISTRIBUTIONS,
    POISSON_ROW,
    REFRACTORY_S,
    REGULAR_CV,
    SHORTEST_S,
    STEP,
    USUAL_INTERVAL_S,
    Causes,
    IntervalDistribution,
    flawed,
    interval_table,
)
from emgsort.model.firing.periods import MIN_INTERVALS, learn_periods, period_workspace
from emgsort.numerics.medians import median

MIN_DISCHARGES = MIN_INTERVALS + 1  # Fewer are no train.
PAUSE_PERIODS = 4.5  # In a steady train, a shorter silence hides missed discharges, and a longer one is a pause.
FURTHEST_PERIODS = 6.0  # A neighbouring discharge that is further away tells no more than one this far.


class Rhythm:
    """A sorted train of times, with the distribution of intervals that fits it best, and its period over time.

    Attributes
    ----------
    log_likelihood : float
        Of the intervals in seconds, over all distributions and periods.
    distribution : IntervalDistribution
    periods_s : (n_intervals,) array
        The likeliest period during each interval, given the other intervals.
    """

    def __init__(self, times_s: np.ndarray) -> None:
        work = period_workspace(max(times_s.size - 1, 0))
        self.times_s = times_s
        self.log_likelihood, row = learn_periods(np.array(times_s, float), work, interval_table())
        self.distribution = DISTRIBUTIONS[row]
        self.periods_s = SHORTEST_S * np.exp(STEP * work.periods)
        if times_s.size < MIN_DISCHARGES:
            self.periods_s[:] = USUAL_INTERVAL_S
        self._log_likelihoods = work.log_likelihoods

    @property
    def is_regular(self) -> bool:
        return self.distribution.is_regular

    @property
    def is_clean(self) -> bool:
        """Whether the train is too regular to hold many strangers, or to lack much."""
        return self.distribution.cv < REGULAR_CV / 2 and self.distribution != flawed(self.distribution.cv)

    @property
    def poisson_odds(self) -> float:
        """The log odds that the train fires by chance, against the likeliest other distribution."""
        return float(self._log_likelihoods[POISSON_ROW] - np.delete(self._log_likelihoods, POISSON_ROW).max())

    @property
    def train_odds(self) -> float:
        """The log likelihood, with intervals counted in usual ones. A discharge by chance adds nothing to it."""
        return self.log_likelihood + self.periods_s.size * float(np.log(USUAL_INTERVAL_S))

    @cached_property
    def usual_period_s(self) -> float:
        return median(self.periods_s) if self.periods_s.size else USUAL_INTERVAL_S

    def periods_at(self, times_s: np.ndarray) -> np.ndarray:
        if not self.periods_s.size:
            return np.full(times_s.shape, USUAL_INTERVAL_S)
        return np.interp(times_s, (self.times_s[1:] + self.times_s[:-1]) / 2, self.periods_s)

    def log_density(self, ratios: np.ndarray) -> np.ndarray:
        """Return the log density of intervals over the period."""
        return log_density(self.distribution, ratios, self.usual_period_s)

    def interval_odds(self, times_s: np.ndarray) -> np.ndarray:
        """Return the log odds of each interval of any sorted times under this rhythm, against firing by chance."""
        ratios = np.diff(times_s) / self.periods_at((times_s[1:] + times_s[:-1]) / 2)
        return self.log_density(ratios) + ratios

    def discharge_odds(self) -> np.ndarray:
        """Return the log odds by which each discharge is due: f(before) f(after) / f(before + after)."""
        periods_s = self.periods_at(self.times_s)
        before = np.diff(self.times_s, prepend=-np.inf) / periods_s
        after = np.diff(self.times_s, append=np.inf) / periods_s
        return self.log_density(before) + self.log_density(after) - self.log_density(before + after)

    def missed_chances(self) -> np.ndarray:
        """Return the chance that each interval hides a discharge that was not found."""
        hiding = self._causes.missed
        if self.distribution.is_steady:
            hiding = hiding + self._causes.pause * (self._ratios > 1)
        return hiding * (self._ratios < PAUSE_PERIODS)

    def stray_chances(self) -> np.ndarray:
        """Return the chance that each interval is cut short by a discharge that is not the unit's."""
        return self._causes.stray * (self._ratios < 1)

    def scraps(self) -> np.ndarray:
        """Tell which discharges of a steady train come in runs, between pauses, that are too short to be a train."""
        runs = np.cumsum(np.append(0, self._ratios > PAUSE_PERIODS))
        is_short = np.bincount(runs)[runs] < MIN_DISCHARGES
        return is_short & (self.distribution.is_steady and not is_short.all())

    def missed_counts(self) -> np.ndarray:
        """Return how many discharges each interval lacks, if it hides any."""
        return np.maximum(np.round(self._ratios) - 1, 1).astype(int)

    def out_of_rhythm(self) -> np.ndarray:
        """Tell which intervals more likely hold an error than not. In a train without a rhythm, all are out of it."""
        return (self.missed_chances() + self.stray_chances() > 0.5) | (not self.is_regular)

    def missed_times_s(self) -> np.ndarray:
        """Return when the unit was due to fire, in the intervals that more likely hide a discharge than not."""
        counts = self.missed_counts()
        gaps = np.flatnonzero(self.missed_chances() > 0.5)
        due_s = [np.linspace(self.times_s[i], self.times_s[i + 1], counts[i] + 2)[1:-1] for i in gaps]
        return np.concatenate([np.empty(0), *due_s])

    @cached_property
    def _ratios(self) -> np.ndarray:
        return np.maximum(np.diff(self.times_s), SHORTEST_S) / self.periods_s

    @cached_property
    def _causes(self) -> Causes:
        """The posterior chance of each cause, for each interval."""
        densities = np.array(self.distribution.causes(np.log(self._ratios)))
        doublets = self.distribution.doublet_density(np.diff(self.times_s))
        return Causes(*(densities / (densities.sum(axis=0) + doublets + 1e-300)))


def recovered(times_s: np.ndarray) -> np.ndarray:
    """Tell which discharges of a sorted train come after the refractory time of the one before."""
    return np.diff(times_s, prepend=-np.inf) > REFRACTORY_S


def log_density(distribution: IntervalDistribution, ratios: np.ndarray, period_s: float) -> np.ndarray:
    """Return the log density of intervals over the period."""
    ratios = np.clip(ratios, SHORTEST_S, FURTHEST_PERIODS)
    relative = np.exp(np.interp(np.log(ratios), *_fine_table(distribution)))
    return np.log((relative + distribution.doublet_density(ratios * period_s)) / ratios)


@cache
def _fine_table(distribution: IntervalDistribution) -> tuple[np.ndarray, np.ndarray]:
    log_ratios = np.arange(np.log(SHORTEST_S), np.log(FURTHEST_PERIODS) + STEP, STEP / 8)
    return log_ratios, np.log(distribution.relative_density(log_ratios))


@lru_cache(256)
def _kept_rhythm(times_s: bytes) -> Rhythm:
    return Rhythm(np.frombuffer(times_s))


def rhythm_of(times_s: np.ndarray) -> Rhythm:
    """Return a train's rhythm, which is learnt once for the same times."""
    return _kept_rhythm(np.asarray(times_s, float).tobytes())
