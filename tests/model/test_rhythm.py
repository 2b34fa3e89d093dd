"""How a unit fires."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgsort.model.firing import Rhythm, intervals, periods
from emgsort.model.firing.intervals import DISTRIBUTIONS, POISSON


def train(cv, period_s=0.1, count=150, seed=0):
    return np.cumsum(np.random.default_rng(seed).gamma(cv**-2, period_s * cv**2, count))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=str)
def test_each_distribution_sums_to_one_and_rules_nothing_out(distribution):
    logs = np.arange(-9, 14, 0.01)
    density = distribution.relative_density(logs)
    assert 0.01 * density.sum() + distribution.doublets == pytest.approx(1, abs=0.015)
    assert density[np.abs(logs) < 2].min() > 1e-4


@pytest.mark.parametrize(("cv", "period_s"), [(0.09, 0.1), (0.19, 0.06), (0.6, 0.1), (0.13, 0.015)])
def test_the_distribution_and_the_period_are_learnt(cv, period_s):
    rhythm = Rhythm(train(cv, period_s))
    assert rhythm.distribution.cv == pytest.approx(cv, rel=0.2)
    assert rhythm.usual_period_s == pytest.approx(period_s, rel=0.15)
    assert rhythm.is_regular == (cv < 0.3)


def test_missed_discharges_do_not_lengthen_the_period():
    times_s = train(0.08)
    rhythm = Rhythm(times_s[np.random.default_rng(1).random(times_s.size) > 0.35])
    assert not rhythm.is_clean
    np.testing.assert_allclose(rhythm.periods_s, 0.1, rtol=0.15)


def test_it_tells_where_discharges_were_missed_and_which_one_is_a_stray():
    times_s = train(0.06)
    stray_s = times_s[90] + 0.035
    rhythm = Rhythm(np.sort(np.append(np.delete(times_s, [20, 50, 51]), stray_s)))
    np.testing.assert_allclose(rhythm.missed_times_s(), times_s[[20, 50, 51]], atol=0.015)
    assert rhythm.times_s[rhythm.discharge_odds().argmin()] == stray_s
    assert 3 <= rhythm.out_of_rhythm().sum() <= 4


def test_a_long_silence_is_a_pause_and_hides_nothing():
    assert Rhythm(np.delete(train(0.06), np.s_[40:60])).missed_times_s().size == 0


def forward_algorithm(times_s, row):
    count = intervals.N_PERIODS
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    moves = np.select([apart == 0, apart == 1, apart == 2], [periods.STAY, periods.NEAR, periods.FAR])
    table = np.exp(intervals.interval_table().log_density[row])
    belief = np.full(count, 1 / count)
    total = 0.0
    for interval_s in np.diff(times_s):
        joint = belief * table[:, intervals.to_step(interval_s)]
        total += np.log(joint.sum())
        belief = (1 - periods.LEAP) * moves @ joint / joint.sum() + periods.LEAP / count
    return total


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_the_likelihood_is_the_forward_algorithm_over_all_periods_and_distributions(seed):
    times_s = train(0.2, count=12, seed=seed)
    expected = np.log(np.mean([np.exp(forward_algorithm(times_s, row)) for row in range(len(DISTRIBUTIONS))]))
    assert Rhythm(times_s).log_likelihood == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_train_too_short_for_a_rhythm_fires_by_chance(count):
    rhythm = Rhythm(train(0.1)[:count])
    assert (rhythm.distribution, np.isfinite(rhythm.log_likelihood)) == (POISSON, True)
    assert rhythm.missed_times_s().size == 0
