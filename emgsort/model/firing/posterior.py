"""Which of some candidate discharges are a regular unit's, by the forward-backward algorithm.

Each candidate has a likelihood ratio L, in seconds: how much likelier the signal is if the unit fired there, times
the resolution of that time. The sum runs over all trains that can be picked from the candidates, and all periods:

    Z = sum over trains of P(first) prod of L prod of density(interval | period) P(last)

A candidate's *cavity* is the rate at which the other candidates expect it: its posterior odds are L times that.
"""

from typing import NamedTuple

import numpy as np

from emgsort.model.firing.intervals import (
    FIRST_PERIOD,
    LOOSE_END,
    N_INTERVALS,
    N_PERIODS,
    REFRACTORY_S,
    USUAL_INTERVAL_S,
    IntervalDistribution,
    by_period,
    loose_end,
    to_step,
)
from emgsort.model.firing.periods import EDGE, FAR, NEAR, STAY
from emgsort.numerics.compiled import inner, kernel
from emgsort.numerics.lanes import MIDDLE, WIDE, filled, load, store, total

REACH_S = 0.5  # A longer silence is a pause, after which the period is a new one...
PAUSE_HZ = 0.01  # ...and has this density.
TICK_S = 0.0005
STEPS = np.array([to_step(interval_s) for interval_s in np.arange(TICK_S / 2, REACH_S + TICK_S, TICK_S)])
MOST_S = 10.0  # A higher likelihood ratio makes a candidate no surer, and would leave its cavity to rounding.
LEAST_S = 3e-4  # A candidate with a lower one is passed over.


class Posterior(NamedTuple):
    log_likelihood: float  # log Z
    cavities_hz: np.ndarray


class _Pass(NamedTuple):
    """What the candidates on one side tell of each candidate."""

    arriving: np.ndarray  # (candidates, EDGE + WIDE + zeros): the distribution of the period, in the interval before
    leaving: np.ndarray  # (candidates, WIDE): and in the interval after
    log_sums: np.ndarray  # (candidates,): over all trains that lead here
    weights: np.ndarray  # (candidates,): those sums times L, over the highest so far


def _new_pass(count: int) -> _Pass:
    return _Pass(
        arriving=np.zeros((count, WIDE + MIDDLE), np.float32),
        leaving=np.zeros((count, WIDE), np.float32),
        log_sums=np.zeros(count),
        weights=np.zeros(count),
    )


def _density(distribution: IntervalDistribution, period_s: float) -> np.ndarray:
    first = min(max(to_step(period_s) - FIRST_PERIOD - WIDE // 2, 0), N_PERIODS - WIDE)
    return by_period(distribution)[first:]


def _in_question(ratios_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the candidates that are worth weighing, and their ratios up to the highest that is of use."""
    some = np.flatnonzero(ratios_s > LEAST_S)
    return some, np.minimum(ratios_s[some], MOST_S)


def train_log_likelihood(
    times_s: np.ndarray, ratios_s: np.ndarray, duration_s: float, distribution: IntervalDistribution, period_s: float
) -> float:
    """Return log Z alone, which takes only the forward pass."""
    some, own_s = _in_question(ratios_s)
    density = _density(distribution, period_s)
    clipped = float(np.log(ratios_s[some] / own_s).sum())  # Those candidates are in all trains that count.
    return clipped + _sweep(times_s[some], own_s, duration_s, density, STEPS, 1 / period_s, _new_pass(some.size))


def train_posterior(
    times_s: np.ndarray, ratios_s: np.ndarray, duration_s: float, distribution: IntervalDistribution, period_s: float
) -> Posterior:
    """Weigh sorted candidates, from time 0 on, for a unit whose period is within a factor of two of `period_s`."""
    some, own_s = _in_question(ratios_s)
    forward = _new_pass(some.size)
    backward = _new_pass(some.size)
    density = _density(distribution, period_s)
    log_likelihood = _sweep(times_s[some], own_s, duration_s, density, STEPS, 1 / period_s, forward)
    _sweep(duration_s - times_s[some[::-1]], own_s[::-1].copy(), duration_s, density, STEPS, 1.0, backward)
    agreement = WIDE * np.einsum("ij,ij->i", forward.leaving, backward.arriving[::-1, EDGE : EDGE + WIDE])
    through = agreement * np.exp(np.minimum(forward.log_sums + backward.log_sums[::-1] - log_likelihood, 30))
    cavities_hz = np.full(times_s.size, 1 / period_s)
    cavities_hz[some] = through / np.maximum(1 - through * own_s, 1e-4)
    return Posterior(log_likelihood, cavities_hz)


@inner
def _wander(arriving: np.ndarray, leaving: np.ndarray) -> None:
    near = load(arriving, EDGE - 1, WIDE) + load(arriving, EDGE + 1, WIDE)
    far = load(arriving, EDGE - 2, WIDE) + load(arriving, EDGE + 2, WIDE)
    store(leaving, 0, load(arriving, EDGE, WIDE) * STAY + near * NEAR + far * FAR)


@kernel
def _sweep(
    times_s: np.ndarray,
    ratios_s: np.ndarray,
    duration_s: float,
    density: np.ndarray,
    steps: np.ndarray,
    start_hz: float,
    out: _Pass,
) -> float:
    """Fill one pass, and return log Z. Sums are kept over the highest so far, whose logarithm is `scale`."""
    scale = paused = 0.0
    ended = np.exp(2 * LOOSE_END)  # The train without any discharge.
    oldest = 0
    for i in range(times_s.size):
        while times_s[i] - times_s[oldest] > REACH_S:
            paused += out.weights[oldest]
            oldest += 1
        fresh = start_hz * np.exp(loose_end(times_s[i], USUAL_INTERVAL_S) - scale) + PAUSE_HZ * paused
        sums = filled(fresh / WIDE + 1e-30, WIDE)
        for j in range(oldest, i):
            interval_s = times_s[i] - times_s[j]
            if interval_s > REFRACTORY_S and out.weights[j] > 1e-12:
                likelihoods = load(density, N_INTERVALS - steps[int(interval_s * (1 / TICK_S))], WIDE)
                sums += load(out.leaving[j], 0, WIDE) * likelihoods * (out.weights[j] / interval_s)
        arriving = np.float64(total(sums))
        store(out.arriving[i], EDGE, sums * (1 / arriving))
        _wander(out.arriving[i], out.leaving[i])
        out.log_sums[i] = np.log(arriving) + scale
        weight = out.weights[i] = arriving * ratios_s[i]
        ended += weight * np.exp(loose_end(duration_s - times_s[i], USUAL_INTERVAL_S))
        if weight > 1:
            for j in range(oldest, i + 1):
                out.weights[j] /= weight
            paused /= weight
            ended /= weight
            scale += np.log(weight)
    return np.log(ended) + scale
