"""Whether two trains are one unit's."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgsort.data.unit import Doubt
from emgsort.model.identity import assign, margins, shapes, trains

sorted_times = st.lists(st.floats(0, 2), max_size=30).map(lambda times: np.sort(np.array(times, dtype=float)))


def train(seed, period_s=0.1):
    return np.cumsum(np.random.default_rng(seed).normal(period_s, period_s / 10, 100))


@given(st.integers(0, 999), st.integers(0, 4))
def test_the_assignment_is_the_best_of_all(seed, rows):
    odds = np.random.default_rng(seed).normal(size=(rows, 4))
    best = max(odds[np.arange(rows), list(some)].clip(min=0).sum() for some in permutations(range(4), rows))
    pairs = assign(odds)
    assert sum(odds[pair] for pair in pairs) == pytest.approx(best)
    assert len({i for i, _ in pairs}) == len({j for _, j in pairs}) == len(pairs)


@given(sorted_times, sorted_times)
def test_close_pairs_match_numpy(first, second):
    gaps = np.abs(second[None, :] - first[:, None])
    close, by_chance = trains.close_pairs(first, second, 0.0151, 0.0501)
    assert close == np.count_nonzero((gaps > 0.0151) & (gaps <= 0.0501))
    assert by_chance == pytest.approx(np.count_nonzero((gaps > 0.0501) & (gaps <= trains.CHANCE_S)) / 10, abs=0.21)


def test_times_tell_parts_of_a_potential_and_parts_of_a_train_from_two_units():
    one, other = train(0), train(1, 0.085)
    picked = np.random.default_rng(2).random(100) < 0.5
    satellite = trains.lock(one, one[picked] + 0.03, trains.SATELLITE_S)
    assert (satellite.holds, satellite.lag_s) == (True, pytest.approx(0.03))
    assert not trains.lock(one, other, trains.SATELLITE_S).holds
    assert trains.avoidance_odds(one[picked], one[~picked]) > 8 > 0 > trains.avoidance_odds(one, other)
    assert trains.succession_odds(one[:50], one[50:]) > 0 > trains.succession_odds(one[:50], one[49] + train(3, 0.06))


def test_two_brief_views_tell_as_much_as_they_share():
    one = train(0)
    odds = trains.shared_odds([one[:count] for count in (0, 1, 3, 10)], [one[:10] + 0.002], 0.008)[:, 0]
    assert odds[0] == odds[1] == 0 < odds[2] < odds[3]
    assert trains.shared_odds([one[:10]], [one[:10], train(1, 0.085)[:12]], 0.008)[0, 1] < -10


def test_noise_explains_a_mismatch_but_vouches_for_no_match():
    rng = np.random.default_rng(0)
    wave = 4 * np.sin(np.arange(60)[:, None] / 2) * np.hanning(60)[:, None]
    first, second = wave + 0.7 * rng.normal(size=(2, 60, 1)) / 1.2
    noise = 60 * (0.7 / 1.2) ** 2
    plain, allowed = (shapes.likeness(shapes.Shape(first, n), shapes.Shape(second, n)).odds for n in (0, noise / 2))
    assert allowed > plain + 1
    assert shapes.likeness(shapes.Shape(wave, 10 * noise), shapes.Shape(wave, 10 * noise)).odds < 0


def test_a_move_may_change_a_size_but_an_electrode_at_rest_may_not():
    wave = np.sin(np.arange(60)[:, None] / 2) * np.hanning(60)[:, None]
    pair = shapes.Shape(wave), shapes.Shape(1.8 * wave)
    assert shapes.likeness(*pair).odds < 0 < shapes.likeness_across_move(*pair).odds


def test_a_link_has_little_margin_where_a_rival_is_nearly_as_good():
    odds = np.array([[9.0, 8.5, -1], [8.0, 9.0, -1], [-1, -1, 4.0]])
    assert margins(odds) == pytest.approx({(0, 0): 1.5, (1, 1): 1.5, (2, 2): 4.0})


def test_a_doubtful_link_puts_the_shorter_side_at_stake():
    times_s = np.arange(100.0)
    assert trains.kept_share(times_s, [Doubt(19.5, 0.4)]) == pytest.approx(0.9)
    assert trains.kept_share(times_s, [Doubt(49.5, 0.4), Doubt(200.0, 0.9)]) == pytest.approx(0.6)


@pytest.mark.parametrize("turn", [-0.6, 0.3, 0.5])
def test_across_a_jerk_a_turned_shape_is_likelier_than_a_look_alike(turn):
    x = np.arange(-30, 31)[:, None]
    before, after = (shapes.Shape(np.exp(-((x / 4) ** 2)) * np.cos(0.4 * x + phase)) for phase in (0, turn))
    delayed = shapes.Shape(np.pad(after.values, ((3, 0), (0, 0))))
    stranger = shapes.Shape(before.values + 0.25 * np.exp(-(((x - 12) / 4) ** 2)))
    found = shapes.likeness_across_jerk(before, delayed)
    assert found.odds > shapes.likeness_across_jerk(before, stranger).odds
    assert found.delay == pytest.approx(-3, abs=0.7)
