"""The distributions of the intervals in a train, from a clean rhythm to bursts and chance.

For an interval of r periods, the density of log r is

    (1 - s - p - d) sum_k (1 - m) m^k Gamma(r; mean k + 1, variance (k + 1) cv^2) r
    +  s r exp(-r)  +  p pause(r)  +  d doublet

where m is the share of discharges that were missed, and s, p and d are those of stray intervals, pauses and doublets.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from emgsort.numerics.compiled import inner
from emgsort.numerics.firing import DOUBLET_S

REFRACTORY_S = 0.0025  # No unit discharges twice within this.
USUAL_INTERVAL_S = 0.1  # The period of a train that is too short to show its own.
REGULAR_CV = 0.3  # A train with a lower CV has a rhythm.
LOOSE_END = -6.5  # The log prior of a train that starts late or stops early...
LOOSE_PERIODS = 1.5, 3.5  # ...which sets in between silences of so many periods.
MOST_MISSED = 6  # Discharges in a row.

# The kernels count an interval in steps of its logarithm.
STEP = 0.04
SHORTEST_S = 0.001
N_INTERVALS = 288  # Up to 100 s.
FIRST_PERIOD = 40  # 5 ms.
N_PERIODS = 112  # Up to 420 ms.


class Causes(NamedTuple):
    """What can end an interval. Each field is that cause's part of the interval's density."""

    due: np.ndarray  # The next discharge.
    missed: np.ndarray  # A later one, after some that were not found.
    stray: np.ndarray  # A discharge that is not the unit's.
    pause: np.ndarray  # The first discharge after a rest.


class IntervalDistribution(NamedTuple):
    """The CV of the true intervals, and the shares of the exceptions."""

    cv: float
    missed: float = 0.02
    stray: float = 0.01
    pauses: float = 0.01
    doublets: float = 0.005

    @property
    def is_regular(self) -> bool:
        return self.cv < REGULAR_CV

    @property
    def is_bursting(self) -> bool:
        return self.pauses > 0.1

    @property
    def is_steady(self) -> bool:
        return self.is_regular and not self.is_bursting

    def causes(self, log_ratios: np.ndarray) -> Causes:
        """Return the density of the log of an interval over the period, by cause. Doublets are apart."""
        ratios = np.exp(log_ratios)
        skipped = np.arange(MOST_MISSED + 1)[:, None]
        shapes = (skipped + 1) / self.cv**2
        gammas = np.exp(shapes * (log_ratios - 2 * np.log(self.cv)) - ratios / self.cv**2 - gammaln(shapes))
        ordinary = 1 - self.stray - self.pauses - self.doublets
        by_skipped = ordinary * (1 - self.missed) * self.missed**skipped * gammas
        long_tail = 0.61 * ratios**-0.5 * np.exp(-1.5 / ratios**2)  # It sums to 1.
        return Causes(
            due=by_skipped[0],
            missed=by_skipped[1:].sum(axis=0),
            stray=self.stray * ratios * np.exp(-ratios),
            pause=self.pauses * long_tail,
        )

    def relative_density(self, log_ratios: np.ndarray) -> np.ndarray:
        return np.sum(self.causes(log_ratios), axis=0)

    def doublet_density(self, intervals_s: np.ndarray) -> np.ndarray:
        """Return what doublets add to the density of the log of an interval, whatever the period."""
        is_doublet = (intervals_s > REFRACTORY_S) & (intervals_s < DOUBLET_S)
        return self.doublets / np.log(DOUBLET_S / REFRACTORY_S) * is_doublet


def flawed(cv: float) -> IntervalDistribution:
    """Return the distribution of a rhythm that was found with many errors."""
    return IntervalDistribution(cv, missed=0.2, stray=0.06)


_RHYTHMS = (0.06, 0.09, 0.13, 0.19, 0.27)
POISSON = IntervalDistribution(1.0, missed=0.0, stray=0.0, pauses=0.02)
DISTRIBUTIONS = (
    *(IntervalDistribution(cv) for cv in _RHYTHMS),
    *(flawed(cv) for cv in _RHYTHMS),
    *(IntervalDistribution(cv, doublets=0.12) for cv in (0.11, 0.2)),
    *(IntervalDistribution(cv, stray=0.02) for cv in (0.4, 0.6)),
    *(IntervalDistribution(cv, stray=0.02, pauses=0.15) for cv in (0.25, 0.5)),
    POISSON,
)
N_DISTRIBUTIONS = len(DISTRIBUTIONS)
POISSON_ROW = DISTRIBUTIONS.index(POISSON)


class IntervalTable(NamedTuple):
    """The distributions on the grid of steps, for kernels."""

    relative: np.ndarray  # (distributions, steps): from `N_INTERVALS - step` on, that step's density under each period
    doublets: np.ndarray  # (distributions, intervals): what doublets add to that
    log_density: np.ndarray  # (distributions, periods, intervals): per second
    is_regular: np.ndarray  # (distributions,)


@cache
def by_period(distribution: IntervalDistribution) -> np.ndarray:
    """Return a row of `IntervalTable.relative`."""
    log_ratios = STEP * (N_INTERVALS - FIRST_PERIOD - np.arange(N_INTERVALS + N_PERIODS))
    return distribution.relative_density(log_ratios).astype(np.float32)


@cache
def interval_table(is_driven: bool = False) -> IntervalTable:
    """Under a common drive, intervals tell nothing of which unit fired, so all rows are those of chance."""
    distributions = [POISSON] * N_DISTRIBUTIONS if is_driven else DISTRIBUTIONS
    steps = np.arange(N_INTERVALS)
    intervals_s = SHORTEST_S * np.exp(STEP * steps)
    relative = np.array([by_period(one) for one in distributions])
    doublets = np.array([one.doublet_density(intervals_s) + 1e-7 for one in distributions], np.float32)
    density = relative[:, N_INTERVALS - steps + np.arange(N_PERIODS)[:, None]] + doublets[:, None]
    return IntervalTable(
        relative=relative,
        doublets=doublets,
        log_density=np.ascontiguousarray(np.log(density) - np.log(intervals_s).astype(np.float32)),
        is_regular=np.array([one.is_regular or is_driven for one in distributions]),
    )


@inner
def to_step(interval_s: float) -> int:
    return int(min(np.log(max(interval_s / SHORTEST_S, 1.0)) / STEP + 0.5, N_INTERVALS - 1))


@inner
def loose_end(gap_s: float, period_s: float) -> float:
    """Return the log prior of the silence between a train and an end of the time in which it could fire."""
    shortest, longest = LOOSE_PERIODS
    return LOOSE_END * min(max(gap_s / period_s - shortest, 0.0) / (longest - shortest), 1.0)
