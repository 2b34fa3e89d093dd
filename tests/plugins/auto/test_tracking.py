"""The kernels behind a train's score, against numpy and enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from emgsort_plugins.auto import aliases
from emgsort_plugins.auto.tracking import axes, dealing, division, drift, firing
from emgsort_plugins.auto.tracking.firing import LAWS, Rhythm

seeds = st.integers(0, 999)


def train(cv, period_s=0.1, count=150, seed=0):
    return np.cumsum(np.random.default_rng(seed).gamma(cv**-2, period_s * cv**2, count))


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_each_law_sums_to_one_and_rules_nothing_out(law):
    logs = np.arange(-9, 14, 0.01)
    density = firing.log_ratio_density(law, logs)
    assert 0.01 * density.sum() + law.doublets == pytest.approx(1, abs=0.015)
    assert density[np.abs(logs) < 2].min() > 1e-4


@pytest.mark.parametrize(("cv", "period_s"), [(0.09, 0.1), (0.19, 0.06), (0.6, 0.1), (0.13, 0.015)])
def test_the_law_and_the_period_are_learnt(cv, period_s):
    rhythm = Rhythm(train(cv, period_s))
    assert LAWS[rhythm.law].cv == pytest.approx(cv, rel=0.2)
    assert np.median(rhythm.periods_s) == pytest.approx(period_s, rel=0.15)


def test_missed_discharges_do_not_lengthen_the_period():
    times_s = train(0.08)
    rhythm = Rhythm(times_s[np.random.default_rng(1).random(times_s.size) > 0.35])
    assert LAWS[rhythm.law].missed > 0.1
    np.testing.assert_allclose(rhythm.periods_s, 0.1, rtol=0.15)


def forward_score(times_s, law):
    count = firing.N_PERIODS
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    moves = np.select([apart == 0, apart == 1, apart == 2], [firing.STAY, firing.NEAR, firing.FAR])
    table, belief, expected = np.exp(firing.tables().log_density[law]), np.full(count, 1 / count), 0.0
    for interval_s in np.diff(times_s):
        joint = belief * table[:, firing.to_step(interval_s)]
        expected += np.log(joint.sum())
        belief = (1 - firing.LEAP) * moves @ joint / joint.sum() + firing.LEAP / count
    return expected


@settings(max_examples=5)
@given(seeds)
def test_the_score_is_the_forward_algorithm_over_all_periods(seed):
    times_s = train(0.2, count=12, seed=seed)
    assert Rhythm(times_s).scores[6] == pytest.approx(forward_score(times_s, 6), abs=0.01)


@settings(max_examples=10)
@given(seeds, st.sampled_from([0.08, 0.15, 0.3]))
def test_the_laws_that_are_given_up_would_not_have_counted(seed, cv):
    times_s = train(cv, seed=seed)
    scores, given_up = np.array([forward_score(times_s, k) for k in range(len(LAWS))]), np.isinf(Rhythm(times_s).scores)
    assert given_up.any()
    assert scores[given_up].max() < scores.max() - 3


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_train_too_short_for_a_law_fires_by_chance(count):
    rhythm = Rhythm(train(0.1)[:count])
    assert (rhythm.law, np.isfinite(rhythm.score)) == (firing.CHANCE, True)


def shapes_of(times_s, points, wide):
    shapes = drift.new_shapes(times_s)
    shapes.points[:, : len(points)], shapes.usual[:], shapes.wide[:] = np.transpose(points), 1, wide
    return shapes


@given(seeds)
def test_the_filter_is_the_gaussian_marginal_of_a_random_walk(seed):
    rng = np.random.default_rng(seed)
    times_s, values = np.sort(rng.random(8)), rng.uniform(-1, 1, 8)
    shapes = shapes_of(times_s, [values], 50)
    shapes.scatter[:], shapes.drift[:] = 1, 0.5
    drift._filter(shapes, np.arange(8), 0, 0, shapes.fit[0])
    covariance = 50 + 0.5 * (np.minimum.outer(times_s, times_s) - times_s[0]) + np.eye(8)
    expected = multivariate_normal.logpdf(values, cov=covariance) + 4 * np.log(2 * np.pi)
    assert shapes.fit[0, 0] == pytest.approx(expected, abs=1e-3)


def test_a_drifting_train_s_own_points_suit_it_and_a_stranger_s_do_not():
    times_s, own, fits = np.arange(80) / 20, np.arange(80) % 2 == 0, np.zeros(80)
    shapes = shapes_of(times_s, np.random.default_rng(0).normal(size=(2, 80)) + 6 * np.array([times_s, own]), 100)
    drift.follow(shapes, np.flatnonzero(own))
    drift.suit(shapes, np.flatnonzero(own), fits)
    assert np.median(fits[own]) > np.median(fits[~own]) + 5


@settings(max_examples=5)
@given(seeds, st.integers(1, 2))
def test_the_points_lie_along_the_main_axes(seed, channels):
    rng, shapes = np.random.default_rng(seed), drift.new_shapes(np.arange(40.0))
    places = (rng.choice([-1, 1], (40, 2)) + rng.normal(0, 0.02, (40, 2))) * [30, 8]
    rows = np.zeros((40, 64), np.float32)
    rows[:, :32] = (places - places.mean(axis=0)) @ np.linalg.qr(rng.normal(size=(32, 2)))[0].T
    left, sizes, _ = np.linalg.svd(rows, full_matrices=False)
    rows[:, 50] = 9  # A mean, with its slope, apart from all that varies.
    axes.place(rows, np.ones(64, np.float32), channels, shapes)
    np.testing.assert_allclose(np.abs(shapes.points[:, :5]), np.abs(left * sizes)[:, :5], atol=0.5)


@settings(max_examples=10)
@given(seeds, st.integers(2, 7), st.integers(0, 7))
def test_dealing_finds_the_enumerated_optimum(seed, count, lane):
    rng, laws = np.random.default_rng(seed), firing.tables()
    times_s, period = np.cumsum(rng.uniform(0.01, 0.15, count)), firing.to_step(0.1)
    deal, second = dealing.new_deal(times_s), np.zeros(count, bool)
    deal.fits[:], deal.laws[:] = rng.normal(size=deal.fits.shape), (2, firing.CHANCE)
    deal.periods[:], deal.periods_s[:] = period, 0.1

    def score(labels):
        total = deal.fits[labels, np.arange(count), lane].sum()
        for k, table in enumerate(laws.log_density[deal.laws, period - firing.FIRST_PERIOD]):
            own_s = times_s[np.array(labels) == k]
            total += sum(table[firing.to_step(interval_s)] for interval_s in np.diff(own_s))
            gaps_s = (own_s[0] - times_s[0], times_s[-1] - own_s[-1]) if own_s.size else (np.inf,)
            total += sum(dealing.loose(gap_s, 0.1) for gap_s in gaps_s)
        return total

    dealing.find_steps(deal)
    dealing.score_deals(deal, laws)
    dealing.trace_back(deal, laws, lane, second)
    best = max(score(list(labels)) for labels in product((0, 1), repeat=count))
    assert [deal.scores[:, lane].max(), score(second.astype(int).tolist())] == pytest.approx([best, best], abs=1e-3)


def test_two_rhythms_of_one_shape_are_told_apart_through_a_pause_beyond_the_memory():
    paused_s = train(0.05, 0.13, 50, seed=1) + 3.5 * (np.arange(50) > 24)
    times_s = np.sort([*train(0.05), *paused_s])
    shapes = shapes_of(times_s, np.random.default_rng(0).normal(size=(5, 200)), 5)
    shapes.points[:, 0] += 3 * (np.isin(times_s, paused_s) - 0.25)
    starts, room = division.new_starts(200), (firing.new_intervals(200), dealing.new_deal(times_s), firing.tables())
    row = division.divide(shapes, *room, starts, False, True)
    agreement = np.mean(starts.divisions[row] == np.isin(times_s, paused_s))
    assert row >= 0
    assert max(agreement, 1 - agreement) > 0.96


def test_what_turns_with_the_sampling_phase_is_found_and_noise_is_not():
    rng = np.random.default_rng(0)
    design, noise = aliases.phases(rng.uniform(0, 1e4, 100)), rng.normal(size=(100, 32)).astype(np.float32)
    waves = np.zeros((2, 32), np.float32)
    waves[:, 12:17] = rng.normal(0, 4, (2, 5))
    np.testing.assert_allclose(aliases.fitted(noise + design @ waves, design, 1), waves, atol=0.6)
    assert np.abs(aliases.fitted(noise, design, 1)).max() < 0.1
