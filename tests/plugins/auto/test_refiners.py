import numpy as np
import pytest

from emgsort.numerics.waveforms import paste
from emgsort.stages import Context, Signal, Unit
from emgsort_plugins.auto.prune import Prune
from emgsort_plugins.auto.regroup import Regroup
from emgsort_plugins.auto.verdict.calibrate import Calibrate
from emgsort_plugins.auto.verdict.judge import Judge

X = np.arange(-20, 21)[:, None]
SHAPES = [(30 * np.exp(-((X / 5) ** 2)) * np.cos(0.7 * X + phase)).astype(np.float32) for phase in (0, 2)]
SHAPES[1] *= 0.7


def train(seed, cv=0.12):
    times_s = np.cumsum(0.015 + np.random.default_rng(seed).gamma(cv**-2, 0.08 * cv**2, 150))
    return times_s[times_s < 9.9]


def unit(times_s, shape=0, probability=1.0):
    template = SHAPES[shape] if isinstance(shape, int) else shape
    return Unit(template=template, anchor=20).with_discharges(
        np.sort(times_s), None, np.full(len(times_s), probability)
    )


def refine(refiner, truth, given, closing=False):
    traces = np.random.default_rng(0).normal(size=(100_000, 1)).astype(np.float32)
    for one in truth:
        paste(traces, one.times_s * 10_000 - 20, one.templates_at(one.times_s))
    signal = Signal(traces=traces, rate_hz=10_000, valid=np.ones(len(traces), bool))
    return refiner.refine(signal, None, given, Context(rng=np.random.default_rng(0), closing=closing))


def sizes(units):
    return sorted(one.times_s.size for one in units)


def test_two_shapes_of_one_neuron_are_merged():
    times_s = train(0)
    which = np.random.default_rng(1).random(times_s.size) < 0.3
    parts = [unit(times_s[which], 1), unit(times_s[~which], 0)]
    assert sizes(refine(Regroup(), parts, parts)) == [times_s.size]


@pytest.mark.parametrize("rows", [slice(5, None, 15), slice(40, 52, 2), [0, 1, 2, 30, 31, 70, 90]])
def test_a_few_discharges_of_another_form_that_fill_a_train_s_gaps_join_it_in_the_end(rows):
    times_s = train(0)
    other_form = (SHAPES[0] * (1 + 0.9 * np.tanh(X / 3))).astype(np.float32)
    parts = [unit(np.delete(times_s, rows)), unit(times_s[rows], other_form)]
    assert sizes(refine(Regroup(), parts, parts, closing=True)) == [times_s.size]
    strangers = [parts[0], unit(train(1)[rows], other_form)]
    assert sizes(refine(Regroup(), strangers, strangers, closing=True)) == sizes(strangers)


@pytest.mark.parametrize("cv", [0.12, 0.6])
def test_two_neurons_of_like_shape_are_not_merged(cv):
    units = [unit(train(0, cv)), unit(train(1, cv), 0.85 * SHAPES[0])]
    assert sizes(refine(Regroup(), units, units)) == sizes(units)


@pytest.mark.parametrize("cv", [0.12, 0.6])
def test_a_mixture_is_split_and_one_neuron_is_not(cv):
    truth = [unit(train(0, cv)), unit(train(1, cv), 0.75 * SHAPES[0])]
    mixture = unit(np.concatenate([one.times_s for one in truth]), 0.875 * SHAPES[0])
    assert sizes(refine(Regroup(), truth, [mixture])) == pytest.approx(sizes(truth), abs=3)
    assert len(refine(Regroup(), truth[:1], truth[:1])) == 1


def test_a_satellite_is_split_off_stays_apart_and_is_not_accepted():
    both = unit(np.concatenate([train(0), train(0) + 0.011]))
    parts = refine(Regroup(), [both], refine(Regroup(), [both], [both]))
    assert sizes(parts) == [train(0).size] * 2
    first, second = refine(Judge(), [both], parts)
    assert (first.accepted, second.accepted) == (True, False)
    assert first.times_s[0] < second.times_s[0]
    assert "satellite" in second.reason


def test_strangers_in_a_satellite_s_train_do_not_make_it_the_main_one():
    units = [unit(train(0)), unit(np.append(train(0) + 0.014, train(0)[:-1:8] + 0.06), 1)]
    assert [one.accepted for one in refine(Judge(), units, units)] == [True, False]


def test_a_late_locked_train_is_accepted_with_a_flag():
    units = [unit(train(0)), unit(train(0) + 0.03, 1)]
    late = refine(Judge(), units, units)[1]
    assert late.accepted
    assert "30.0 ms after" in late.reason


def test_a_ramp_is_not_taken_for_a_mixture():
    intervals = np.interp(np.arange(100), [0, 20, 30, 100], [0.04, 0.04, 0.11, 0.11])
    ramp = [unit(np.cumsum(intervals * np.random.default_rng(0).normal(1, 0.12, 100)))]
    assert refine(Judge(), ramp, ramp)[0].accepted


def test_swapped_halves_are_relinked():
    truth = [unit(train(0)), unit(train(1), 1)]
    first, second = (one.times_s for one in truth)
    mean = (SHAPES[0] + SHAPES[1]) / 2
    swapped = [unit(np.concatenate([a[a < 5], b[b >= 5]]), mean) for a, b in ((first, second), (second, first))]
    for found in refine(Regroup(), truth, swapped):
        lags_s = [np.median(np.abs(found.times_s[:, None] - times_s).min(axis=1)[::2]) for times_s in (first, second)]
        own_s = (first, second)[int(np.argmin(lags_s))]
        assert np.mean(np.abs(found.times_s[:, None] - own_s).min(axis=1) < 0.001) > 0.95


def test_of_two_duplicates_that_take_each_other_s_evidence_one_survives():
    duplicates = [unit(train(0)[i::2], probability=0.5) for i in range(2)]
    assert len(refine(Prune(), duplicates, duplicates)) == 1


def test_a_stale_template_gives_its_early_train_to_the_one_that_took_over():
    own, stranger = train(0), train(1)[-20:]
    given = [unit(np.append(own[own < 4], stranger)), unit(own[own >= 4], 0.95 * SHAPES[0])]
    assert sizes(refine(Regroup(), given, given)) == [20, own.size]


def test_a_unit_does_not_stand_in_for_part_of_a_larger_one_s_potential():
    brief_s = train(1)[:20]
    given = [unit(brief_s), unit(np.append(train(0), brief_s + 0.001), 1)]
    assert sizes(refine(Prune(), given, given)) == pytest.approx([20, train(0).size], abs=1)


def test_a_unit_that_also_patches_a_larger_one_s_misfit_keeps_its_own_train():
    given = [unit(train(1)), unit(np.append(train(0), train(1)[10:] + 0.001), 1)]
    larger, smaller = refine(Prune(), given, given)
    np.testing.assert_array_equal(larger.times_s, train(1))
    assert set(smaller.times_s) <= set(train(0))
    assert smaller.times_s.size >= train(0).size - 4


def test_irregular_single_units_are_not_taken_for_mixtures():
    for seed in range(30):
        times_s = np.cumsum(0.003 + np.random.default_rng(seed).gamma(0.6**-2, 0.09 * 0.6**2, 100))
        units = [unit(times_s[times_s < 9.9])]
        assert refine(Judge(), units, units)[0].accepted


def test_a_stranger_s_potential_is_removed_from_a_train_and_a_doublet_is_not():
    own_s = train(0)
    stranger, doublet_s = unit(own_s[[20]] + 0.04, 3 * SHAPES[1]), own_s[50] + 0.008
    truth = unit(np.append(own_s, doublet_s))
    [found] = refine(Calibrate(), [truth, stranger], [unit(np.append(truth.times_s, stranger.times_s))])
    np.testing.assert_array_equal(found.times_s, truth.times_s)


def test_no_accuracy_is_claimed_without_probabilities_or_a_rhythm():
    units = [unit(train(0, cv=0.6), probability=np.nan)]
    assert np.isnan(refine(Judge(), units, units)[0].quality["estimated_accuracy"])


def test_a_unit_of_bare_times_is_judged_and_keeps_another_stage_s_column():
    bare = Unit(template=SHAPES[0], anchor=20, times_s=train(0)[::-1], quality={"mine": 1.0})
    [judged] = refine(Judge(), [bare], [bare])
    assert (judged.accepted, judged.quality["mine"]) == (True, 1.0)
    np.testing.assert_array_equal(judged.times_s, train(0))


@pytest.mark.parametrize("period_s", [1 / 50, 1 / 60, 1 / 100])
def test_a_train_in_step_with_a_clock_is_not_taken_apart_as_its_own_echo(period_s):
    ticks = unit(np.delete(np.arange(1, 300), [50, 120]) * period_s)
    assert sizes(refine(Regroup(), [ticks], [ticks])) == [297]


def test_a_look_alike_at_a_fixed_lag_becomes_a_train_of_its_own():
    times_s = train(0)
    both = unit(np.append(times_s, times_s[::2] + 0.012))
    assert sizes(refine(Regroup(), [both], [both])) == [times_s[::2].size, times_s.size]
