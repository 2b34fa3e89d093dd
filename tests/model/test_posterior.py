"""Which candidates are a regular train's, and which trains follow a common drive."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgsort.model.firing.drive import driven
from emgsort.model.firing.intervals import IntervalDistribution
from emgsort.model.firing.posterior import train_posterior

DURATION_S = 6.0
RHYTHM = IntervalDistribution(0.11, missed=0.08, stray=0.001)


def regular_s(rng, period_s=0.1):
    times_s = np.cumsum(rng.normal(period_s, period_s / 10, 200))
    return times_s[times_s < DURATION_S]


def chances(times_s, ratios_s):
    odds = ratios_s * train_posterior(times_s, ratios_s, DURATION_S, RHYTHM, 0.1).cavities_hz
    return odds / (1 + odds)


def test_a_rhythm_picks_its_train_from_candidates_that_look_the_same():
    rng = np.random.default_rng(0)
    own_s = regular_s(rng)
    times_s = np.sort(np.append(own_s, rng.uniform(0, DURATION_S, 30)))
    found = chances(times_s, np.full(times_s.size, 0.2))
    is_own = np.isin(times_s, own_s)
    assert found[is_own].mean() > 0.8
    assert found[~is_own].mean() < 0.3


@given(st.integers(0, 10_000))
def test_a_candidates_chance_is_the_slope_of_the_log_likelihood(seed):
    rng = np.random.default_rng(seed)
    times_s = np.sort(np.append(regular_s(rng), rng.uniform(0, DURATION_S, 40)))
    ratios_s = rng.uniform(0.02, 0.5, times_s.size)
    chosen = np.arange(times_s.size) == rng.integers(times_s.size)
    lower, higher = (
        train_posterior(times_s, ratios_s * np.exp(step * chosen), DURATION_S, RHYTHM, 0.1).log_likelihood
        for step in (-0.1, 0.1)
    )
    assert chances(times_s, ratios_s)[chosen] == pytest.approx((higher - lower) / 0.2, abs=0.03)


def test_only_trains_that_fire_together_are_driven():
    rng = np.random.default_rng(0)
    beats_s = regular_s(rng, 0.15)
    together = [beats_s + rng.normal(0, 0.005, beats_s.size) for _ in range(3)]
    alone = [regular_s(rng, period_s) for period_s in (0.09, 0.11, 0.13)]
    satellite = alone[0] + 0.012
    assert driven([*together, *alone, satellite]).tolist() == [True] * 3 + [False] * 4


def test_units_that_burst_together_keep_their_own_rhythms():
    rng = np.random.default_rng(0)
    strides_s = regular_s(rng, 0.4)[:, None]
    trains = [np.ravel(strides_s + np.cumsum(rng.normal(0.012, 0.002, (len(strides_s), 4)), axis=1)) for _ in range(4)]
    assert not driven(trains).any()
