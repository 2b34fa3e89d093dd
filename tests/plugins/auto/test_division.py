"""The kernels behind a train's score, against numpy and enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from emgsort.model.firing import intervals
from emgsort_plugins.auto.regroup.search import assignment, axes, division, drift, starts

seeds = st.integers(0, 999)


def train(cv, period_s=0.1, count=150, seed=0):
    return np.cumsum(np.random.default_rng(seed).gamma(cv**-2, period_s * cv**2, count))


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
    drift.shape_log_likelihood(shapes, np.flatnonzero(own))
    drift.fit_to_others(shapes, np.flatnonzero(own), fits)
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
    axes.find_points(rows, np.ones(64, np.float32), channels, shapes)
    np.testing.assert_allclose(np.abs(shapes.points[:, :5]), np.abs(left * sizes)[:, :5], atol=0.5)


@settings(max_examples=10)
@given(seeds, st.integers(2, 7), st.integers(0, 7))
def test_the_assignment_finds_the_enumerated_optimum(seed, count, lane):
    rng, tables = np.random.default_rng(seed), intervals.interval_table()
    times_s, period = np.cumsum(rng.uniform(0.01, 0.15, count)), intervals.to_step(0.1)
    work, second = assignment.new_assignment(times_s), np.zeros(count, bool)
    work.fits[:], work.distributions[:] = rng.normal(size=work.fits.shape), (2, intervals.POISSON_ROW)
    work.periods[:], work.periods_s[:] = period, 0.1

    def score(labels):
        total = work.fits[labels, np.arange(count), lane].sum()
        for k, table in enumerate(tables.log_density[work.distributions, period - intervals.FIRST_PERIOD]):
            own_s = times_s[np.array(labels) == k]
            total += sum(table[intervals.to_step(interval_s)] for interval_s in np.diff(own_s))
            gaps_s = (own_s[0] - times_s[0], times_s[-1] - own_s[-1]) if own_s.size else (np.inf,)
            total += sum(intervals.loose_end(gap_s, 0.1) for gap_s in gaps_s)
        return total

    assignment.find_steps(work)
    assignment.score_assignments(work, tables)
    assignment.trace_back(work, tables, lane, second)
    best = max(score(list(labels)) for labels in product((0, 1), repeat=count))
    assert [work.scores[:, lane].max(), score(second.astype(int).tolist())] == pytest.approx([best, best], abs=1e-3)


def test_two_rhythms_of_one_shape_are_told_apart_through_a_pause_beyond_the_memory():
    paused_s = train(0.05, 0.13, 50, seed=1) + 3.5 * (np.arange(50) > 24)
    times_s = np.sort([*train(0.05), *paused_s])
    shapes = shapes_of(times_s, np.random.default_rng(0).normal(size=(5, 200)), 5)
    shapes.points[:, 0] += 3 * (np.isin(times_s, paused_s) - 0.25)
    second = division.best_division(shapes, np.zeros(200, bool), cross=False, afresh=True)
    agreement = np.mean(second == np.isin(times_s, paused_s))
    assert max(agreement, 1 - agreement) > 0.96


@pytest.mark.parametrize(("from_s", "to_s"), [(5, 99), (0, 3), (4, 7)], ids=["to the end", "at first", "for a while"])
def test_two_look_alikes_that_changed_places_are_put_back(from_s, to_s):
    other_s = train(0.08, count=110, seed=1)
    times_s = np.sort([*train(0.08, count=110), *other_s])
    is_other = np.isin(times_s, other_s)
    shapes = shapes_of(times_s, np.random.default_rng(0).normal(size=(5, 220)), 5)
    shapes.points[:, 0] += 4 * (is_other - 0.5)
    exchanged = is_other ^ ((times_s > from_s) & (times_s < to_s))
    agreement = np.mean(division.best_division(shapes, exchanged, cross=True, afresh=False) == is_other)
    assert max(agreement, 1 - agreement) > 0.97


def test_a_run_in_which_only_one_train_fires_is_not_exchanged():
    """It would hand a part of a good train to a few strays."""
    is_stray = np.arange(70) % 10 == 0
    is_stray[20:50] = False
    points = np.random.default_rng(0).normal(size=(70, 5))
    points[is_stray, 0] += 8
    points[25:45, 0] += 3
    assert not starts.reversed_run(points, is_stray).any()
