"""A unit that fires in bursts or in pairs stays one train, though two slower trains would be more regular."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort.model.identity.trains import fires_in_pairs

RATE_HZ = 10_000
TIMES_S = np.arange(12 * RATE_HZ) / RATE_HZ
seeds = st.integers(0, 999)


def steady(rng, period_s=0.1, count=110):
    return 0.3 + np.cumsum(rng.normal(period_s, 0.1 * period_s, count))


def groups(rng, lags_s, period_s=0.2, count=50):
    lags_s = np.array(lags_s) * rng.normal(1, 0.12, (count, len(lags_s)))
    return np.sort((steady(rng, period_s, count)[:, None] + lags_s).ravel())


def bursts_between_doublets(rng):
    def doublets_s():
        return np.column_stack([rng.normal(0.08, 0.008, 3), rng.uniform(0.004, 0.01, 3)]).ravel()

    bursts_s = (np.cumsum([*doublets_s(), *rng.normal(0.04, 0.008, 14), *doublets_s()]) for _ in range(2))
    return np.concatenate([start_s + burst_s for start_s, burst_s in zip((1, 6.5), bursts_s, strict=True)])


def recorded(rng, times_s):
    """Return a large unit at these times, beside a smaller one that fires steadily."""
    trace = rng.normal(0, 0.02, TIMES_S.size)
    for time_s in times_s:
        ms = 1000 * (TIMES_S - time_s) * rng.normal(1, 0.02)
        trace -= rng.normal(2.3, 0.18) * ms * np.exp(-2 * ms**2)
    for time_s in steady(rng):
        ms = 1000 * (TIMES_S - time_s)
        trace += 0.4 * (1 - 8 * ms**2) * np.exp(-4 * ms**2)
    return trace


PATTERNS = {
    "bursts between doublets": bursts_between_doublets,
    "repeated doublets": lambda rng: groups(rng, [0, 0.01]),
    "doublets so close that many keep one lag": lambda rng: groups(rng, [0, 0.005]),
    "myokymic pairs": lambda rng: groups(rng, [0, 0.03]),
}


@pytest.mark.parametrize("seed", [2, 4, 5])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_it_is_one_accepted_unit(pattern, seed):
    rng = np.random.default_rng(seed)
    times_s = PATTERNS[pattern](rng)
    result = emgsort.decompose(recorded(rng, times_s), sampling_rate=RATE_HZ, jobs=1)
    assert emgsort.compare(result.spike_times, {1: times_s}).accuracy > 0.97


@given(seeds, st.floats(0.005, 0.03))
def test_pairs_are_told_at_any_short_lag(seed, lag_s):
    assert fires_in_pairs(groups(np.random.default_rng(seed), [0, lag_s]))


@given(seeds, st.floats(0.02, 0.2))
def test_rhythms_chance_and_longer_bursts_are_not_pairs(seed, period_s):
    rng = np.random.default_rng(seed)
    assert not fires_in_pairs(steady(rng, period_s))
    assert not fires_in_pairs(np.sort([*steady(rng, period_s), *steady(rng, 1.1 * period_s)]))
    assert not fires_in_pairs(np.cumsum(rng.exponential(period_s, 100)))
    assert not fires_in_pairs(groups(rng, [0, 0.015, 0.03, 0.045], period_s=0.4))


@pytest.mark.parametrize("times_s", [[], [1.0], [1.0, 1.01], [1.0, 1.0, 1.0]])
def test_a_few_discharges_are_not_pairs(times_s):
    assert not fires_in_pairs(np.array(times_s))
