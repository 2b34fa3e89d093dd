"""The questions about whole trains, on two units that look nearly the same."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort.editing.trading import likeliest_owners

RATE_HZ = 10_000
HALF = 30


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """Both fire at 10 Hz, the second about 25 ms after the first."""
    rng = np.random.default_rng(0)
    values = rng.normal(0, 1, 62_000)
    lags = np.arange(-30, 31)
    trains = {}
    for number, width, start in ((1, 5.0, 700), (2, 5.6, 950)):
        samples = start + 1000 * np.arange(2 * HALF) + rng.integers(-50, 50, 2 * HALF)
        values[samples[:, None] + lags] += 25 * np.exp(-((lags / width) ** 2)) * np.cos(2.5 * lags / width)
        trains[number] = samples / RATE_HZ
    path = tmp_path_factory.mktemp("twins") / "twins.npy"
    np.save(path, values)
    return emgsort.from_trains(trains, path, sampling_rate=RATE_HZ)


@pytest.fixture
def open_with(twins, tmp_path):
    def opened(*trains_s):
        units = [
            replace(
                unit,
                times_s=np.sort(times_s),
                segments=np.zeros(times_s.size, int),
                amplitudes=np.ones(times_s.size),
                probabilities=np.ones(times_s.size),
                quality={**unit.quality, "estimated_accuracy": 0.9},
            )
            for unit, times_s in zip(twins.units, trains_s, strict=False)
        ]
        return emgsort.Editor(replace(twins, units=units).save(tmp_path / "result"))

    return opened


def answer(editor, kind):
    place = next(one for one in editor.queue() if one.kind == kind)
    editor.choose(editor.alternatives(place)[0])
    assert kind not in {one.kind for one in editor.queue() if one.unit == place.unit}


def test_two_units_that_avoid_each_other_and_make_no_rhythm_are_no_pair(twins, open_with):
    assert "pair" not in {place.kind for place in open_with(*twins.spike_times.values()).queue()}


def test_trains_that_hold_some_of_each_others_discharges_trade_them_back(twins, open_with):
    first_s, second_s = twins.spike_times.values()
    crossed = np.isin(np.arange(2 * HALF), [*range(20, 28), 40])
    editor = open_with(np.where(crossed, second_s, first_s), np.where(crossed, first_s, second_s))
    answer(editor, "traded")
    assert editor.history == ["Trade discharges: 9 from unit 1 to unit 2, and 9 the other way"]
    assert emgsort.compare(editor.result.spike_times, twins.spike_times).accuracy == 1


@pytest.mark.parametrize("silent", [slice(HALF), slice(HALF, None), slice(20, 40)])
def test_a_silent_unit_gets_its_discharges_from_the_unit_that_has_them(twins, open_with, silent):
    first_s, second_s = twins.spike_times.values()
    editor = open_with(np.delete(first_s, silent), np.append(np.delete(second_s, silent), first_s[silent]))
    answer(editor, "silence")
    assert editor.history == [f"Give unit 1 the {first_s[silent].size} discharges of unit 2 in its silence"]
    np.testing.assert_allclose(editor.result.spike_times[1], first_s, atol=1e-4)
    np.testing.assert_allclose(editor.result.spike_times[2], np.delete(second_s, silent))


def test_a_unit_that_goes_on_as_nothing_else_is_merged_with_it(twins, open_with):
    first_s = twins.spike_times[1]
    editor = open_with(first_s[:40], first_s[40:])
    answer(editor, "silence")
    [merged_s] = editor.result.spike_times.values()
    np.testing.assert_allclose(merged_s, first_s, atol=1e-4)


def test_following_a_rhythm_takes_back_what_an_accepted_look_alike_holds(twins, open_with):
    first_s, second_s = twins.spike_times.values()
    stolen = [10, 25, 40]
    editor = open_with(np.delete(first_s, stolen), np.append(second_s, first_s[stolen]))
    place = next(one for one in editor.queue() if (one.kind, one.unit) == ("train", 1))
    editor.choose(editor.alternatives(place)[0])
    assert editor.history == ["Follow the rhythm of unit 1: add 3, remove 0, taking 3 from unit 2"]
    assert emgsort.compare(editor.result.spike_times, twins.spike_times).accuracy == 1


def test_following_a_rhythm_keeps_a_clear_potential_that_is_out_of_it(twins, open_with):
    first_s, second_s = twins.spike_times.values()
    editor = open_with(np.append(np.delete(first_s, [10, 25]), second_s[40]))
    place = next(one for one in editor.queue() if one.kind == "train")
    assert [one.change.removed for one in editor.alternatives(place)] in ([[]], [[], []])


def test_a_train_of_doublets_is_asked_about_as_two_units(twins, open_with):
    first_s = twins.spike_times[1]
    assert open_with(np.append(first_s, first_s + 0.01)).queue()[0].kind == "mixed"


@given(st.integers(0, 1000))
def test_the_likeliest_owners_agree_with_trying_everything(seed):
    rng = np.random.default_rng(seed)
    shape_odds = rng.normal(0, 1, (2, 7))
    interval_odds = rng.normal(0, 1, (2, 7, 7))

    def score(owners):
        trains = [np.flatnonzero(np.equal(owners, k)) for k in range(2)]
        intervals = sum(interval_odds[k, i, j] for k in range(2) for j, i in pairwise(trains[k]))
        return shape_odds[list(owners), range(7)].sum() + intervals

    best = max(map(score, product(range(2), repeat=7)))
    assert score(likeliest_owners(shape_odds, interval_odds)) == pytest.approx(best)
