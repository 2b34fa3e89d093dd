"""The hazard, the receiver of `precision` and `new-decomp`, and the stages around it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import freqz

from emgsort import compare
from emgsort.numerics.waveforms import paste
from emgsort.stages import Activity, Context, InputError, Signal, Unit
from emgsort.testing.planted import RATE_HZ, planted
from emgsort_plugins.common.track_merge import TrackMerge
from emgsort_plugins.common.validation import Echoes
from emgsort_plugins.precision.gap_fill import GapFill
from emgsort_plugins.precision.hamming import Hamming
from emgsort_plugins.precision.hazard import detection_hazard, updated_intervals
from emgsort_plugins.precision.receiver import NewDecomp, Precision
from emgsort_plugins.precision.rejects import Rejects

CONTEXT = Context(rng=np.random.default_rng(0))
BEATS_S = 0.05 + 0.1 * np.arange(29)


def accuracy(unit, truth):
    return compare({0: unit.times_s}, {0: truth.times_s}).accuracy


def scene(units):
    """Return a signal of 3 s that holds these units in white noise, all of it active."""
    traces = np.random.default_rng(0).normal(size=(30_000, units[0].template.shape[1])).astype(np.float32)
    for unit in units:
        paste(traces, unit.times_s * RATE_HZ - unit.anchor, unit.template * unit.amplitudes[:, None, None])
    signal = Signal(traces=traces, rate_hz=RATE_HZ, valid=np.ones(len(traces), bool))
    return signal, Activity(intervals=np.array([[0, len(traces)]]), noise_sd=np.ones(traces.shape[1]))


@pytest.mark.parametrize("miss", [0.1, 0.4])
def test_the_hazard_agrees_with_simulated_trains(miss):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.normal(100, 15, 4_000_000))
    gaps = np.diff(times[rng.random(times.size) > miss])
    for start in (70, 100, 120, 160, 200, 230):
        measured = np.sum((gaps >= start) & (gaps < start + 4)) / np.clip(gaps - start, 0, 4).sum()
        assert detection_hazard(start + 2, 100, 15**2, miss) == pytest.approx(measured, rel=0.06)


def test_the_recursive_statistics_follow_a_change_of_rate():
    mean, variance, estimates = 100.0, 900.0, []
    for interval in np.random.default_rng(0).normal(60, 8, 3000):
        mean, variance = updated_intervals(mean, variance, interval, 10)
        estimates.append((mean, variance**0.5))
    np.testing.assert_allclose(np.mean(estimates[100:], axis=0), [60, 8], rtol=0.05)


def test_the_band_pass_has_its_corners_and_shifts_no_phase():
    impulse = Signal(traces=np.eye(401)[:, [200]], rate_hz=50_000.0, valid=np.ones(401, bool))
    taps = Hamming().apply(impulse).traces[:, 0]
    np.testing.assert_allclose(taps, taps[::-1], atol=1e-12)
    gains_db = 20 * np.log10(np.abs(freqz(taps, worN=[1000, 2000, 7000, 14_000], fs=50_000)[1]))
    np.testing.assert_allclose(gains_db, [-12, -3, -3, -48], atol=1.5)
    with pytest.raises(InputError, match="Set it below"):
        Hamming(low_hz=8000).apply(impulse)


def test_the_hazard_decides_between_equal_templates():
    _, _, (unit, _) = planted(1)
    twins = [unit.with_discharges(BEATS_S), unit.with_discharges(BEATS_S + 0.03)]
    for receiver in (Precision, NewDecomp):
        found, blind = (receiver(weight=w).resolve(*scene(twins), twins, CONTEXT) for w in (0.02, 0))
        assert min(map(accuracy, found, twins)) > 0.9 > min(map(accuracy, blind, twins))


@pytest.mark.parametrize("receiver", [Precision, NewDecomp])
def test_two_templates_explain_what_one_cannot(receiver):
    _, _, (first, second) = planted(3)
    units = [first.with_discharges(BEATS_S), second.with_discharges(BEATS_S + np.linspace(-7e-4, 7e-4, BEATS_S.size))]
    found, single = (receiver(**given).resolve(*scene(units), units, CONTEXT) for given in ({}, {"pair_below": 0}))
    assert min(map(accuracy, found, units)) > 0.7 > min(map(accuracy, single, units))


@pytest.mark.parametrize("receiver", [Precision, NewDecomp])
def test_a_pair_is_refused_if_half_of_its_second_template_is_absent(receiver):
    _, _, (first, second) = planted(3)
    part = replace(second, template=second.template * (np.arange(len(second.template)) <= second.anchor)[:, None])
    signal, activity = scene([first.with_discharges(BEATS_S), part.with_discharges(BEATS_S + 2e-4)])
    found, single = (
        receiver(**given).resolve(signal, activity, [first, second], CONTEXT) for given in ({}, {"pair_below": 0})
    )
    assert [unit.times_s.size for unit in found] == [unit.times_s.size for unit in single]


def test_the_tight_region_refuses_what_the_normal_one_takes():
    _, _, (unit, _) = planted(1)
    signal, activity = scene([unit.with_discharges(BEATS_S, np.where(np.arange(BEATS_S.size) == 9, 0.8, 1))])
    given = {"pair_below": 0, "threshold_sd": 8}
    counts = [
        Precision(region=r, **given).resolve(signal, activity, [unit], CONTEXT)[0].times_s.size
        for r in ("normal", "tight")
    ]
    assert counts == [BEATS_S.size, BEATS_S.size - 1]


def test_a_template_follows_a_growing_potential_on_nine_channels_and_keeps_its_history():
    _, _, (unit, _) = planted(9)
    growing = unit.with_discharges(BEATS_S, np.linspace(1, 2, BEATS_S.size))
    [found] = NewDecomp().classify(*scene([growing]), [], CONTEXT)
    assert accuracy(found, growing) == 1
    first, last = np.abs(found.templates_at(BEATS_S[[0, -1]])).max(axis=(1, 2))
    assert last / first == pytest.approx(1.9, abs=0.15)


def test_rejected_waveforms_are_kept_with_their_best_match():
    _, _, (unit, other) = planted(3)
    signal, activity = scene([unit.with_discharges(np.array([0.5, 1.5]), np.array([1, 0.55]))])
    other = other.with_discharges(np.empty(0))
    *_, kept = Rejects(threshold_sd=8).refine(signal, activity, [other, unit.with_discharges(np.array([0.5]))], CONTEXT)
    assert not kept.accepted
    assert np.array_equal(kept.template, unit.template)
    assert kept.times_s == pytest.approx([1.5], abs=1e-4)


def test_gaps_are_filled_only_where_the_unit_fired():
    _, _, (unit, _) = planted(1)
    truth = unit.with_discharges(np.delete(BEATS_S, 20))
    [filled] = GapFill().refine(
        *scene([truth]), [truth.select(np.delete(np.arange(BEATS_S.size - 1), [0, 7, 8, 14]))], CONTEXT
    )
    np.testing.assert_allclose(filled.times_s, truth.times_s, atol=5e-5)


def test_parts_of_one_track_are_joined_and_look_alikes_that_fire_together_are_not():
    _, _, (unit, _) = planted(1)
    whole = unit.with_discharges(BEATS_S)
    late = replace(whole.select(BEATS_S > 2), anchor=unit.anchor + 3, times_s=BEATS_S[BEATS_S > 2] + 3 / RATE_HZ)
    rival = Unit(template=0.8 * unit.template, anchor=unit.anchor).with_discharges(np.arange(0.02, 2.9, 0.127))
    merged = TrackMerge().refine(*scene([whole, rival]), [whole.select(BEATS_S < 2), late, rival], CONTEXT)
    assert sorted(one.times_s.size for one in merged) == [rival.times_s.size, BEATS_S.size]
    np.testing.assert_allclose(max(merged, key=lambda one: one.times_s.size).times_s, BEATS_S, atol=2e-5)


def test_a_track_is_joined_to_the_part_of_its_unit_and_not_to_a_longer_look_alike():
    _, _, (unit, other) = planted(1)
    rival = replace(unit, template=unit.template + 0.3 * other.template).with_discharges(BEATS_S[:12] + 0.01)
    early = unit.with_discharges(BEATS_S[:9])
    late = unit.with_discharges(BEATS_S[14:24])
    merged = TrackMerge().refine(*scene([rival]), [rival, early, late], CONTEXT)
    assert [one.times_s.size for one in merged] == [19, 12]


def test_a_track_that_only_fires_with_a_larger_one_is_dropped():
    _, _, (large, small) = planted(1)
    echo = replace(large.select(np.arange(0, 30, 2)), template=0.2 * large.template)
    units = [replace(echo, times_s=echo.times_s + 0.002), small, large]
    assert Echoes().refine(*scene([large]), units, CONTEXT) == [small, large]
