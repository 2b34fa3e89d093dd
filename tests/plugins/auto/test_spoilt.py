"""The whole method on signals that move, alias, or hold what is no EMG."""

import numpy as np
import pytest
from scipy import signal

import emgsort
from emgsort.report import render
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Signal
from emgsort_plugins.auto.conditioning.disturbances import Disturbances

TIMES_S = np.arange(80_000) / 10_000
NOISE = np.random.default_rng(5).normal(size=80_000)


@pytest.fixture(scope="module")
def needle():
    return simulate(Scenario(duration_s=8, units=4, background_units=6), seed=3)


def decomposed(traces, rate_hz=10_000):
    return emgsort.decompose(traces, sampling_rate=rate_hz)


def assert_right(result, simulation, least=0.97):
    """The accepted units are the true ones, wherever the signal was not left out."""
    reference = simulation.reference
    for span in result.left_out:
        reference = {unit: t[(t < span.start_s) | (t > span.stop_s)] for unit, t in reference.items()}
    assert emgsort.compare(result.spike_times, reference).accuracy > least
    assert emgsort.compare(result.spike_times, simulation.trains).unmatched == []


def left_out_s(result):
    return sum(span.stop_s - span.start_s for span in result.left_out)


@pytest.mark.parametrize("seconds", [0.3, 3.0])
@pytest.mark.parametrize("kind", ["noise", "loose lead"])
def test_a_loud_stretch_is_left_out_and_costs_no_unit(needle, kind, seconds):
    traces, spoilt = needle.traces[:, 0].copy(), np.abs(TIMES_S - 2 - seconds / 2) < seconds / 2
    noise = np.random.default_rng(0).uniform(-1, 1, traces.size)
    loud = noise if kind == "noise" else 8 * np.sin(2 * np.pi * 50 * TIMES_S) + noise / 10
    traces[spoilt] = 4 * np.abs(traces).max() * loud[spoilt]
    result = decomposed(traces)
    [span] = result.left_out
    assert (span.start_s, span.stop_s) == pytest.approx((2, 2 + seconds), abs=0.035)
    assert_right(result, needle)


@pytest.mark.parametrize("filler", ["zeros", "held"])
def test_lost_packets_are_left_out(needle, filler):
    traces, starts = needle.traces[:, 0] + 3, np.random.default_rng(0).choice(np.arange(64, 79_000, 64), 50, False)
    traces[starts[:, None] + np.arange(12)] = 0 if filler == "zeros" else traces[starts - 1, None]
    result = decomposed(traces)
    assert left_out_s(result) == pytest.approx(50 * 12 / 10_000, rel=0.12)
    assert_right(result, needle, 0.95)


def test_lost_packets_are_found_however_much_is_already_left_out(needle):
    traces, valid = needle.traces.copy(), TIMES_S < 4
    traces[~valid], traces[20_000:20_012] = 0, traces[20_000]
    found = Disturbances().apply(Signal(traces=traces, rate_hz=10_000, valid=valid))
    assert np.flatnonzero(valid & ~found.valid).tolist() == list(range(20_000, 20_012))


def test_rest_coarse_steps_and_clipped_tips_are_not_left_out():
    bursts = simulate(Scenario(duration_s=6, force="bursts", snr_db=50), seed=1).traces
    step = np.abs(bursts).max() / 60
    for traces in (bursts, bursts.clip(-30 * step, 30 * step), np.round(bursts / step + NOISE[:60_000, None] / 4)):
        assert decomposed(traces).left_out == []


STIMULI = {
    "1 Hz": np.arange(0.5, 8, 1.0),
    "11 Hz": np.arange(0.5, 7.9, 0.0907),
    "140 Hz": np.arange(3, 4, 1 / 140),
    "trains": (np.arange(0.3, 7.5, 0.41)[:, None] + np.arange(4) / 31).ravel(),
    "pairs": (np.arange(0.3, 7.5, 0.19)[:, None] + [0, 0.07]).ravel(),
}


@pytest.mark.parametrize("name", STIMULI)
def test_stimuli_are_no_unit(needle, name):
    late_ms = 1000 * (TIMES_S - STIMULI[name][np.searchsorted(STIMULI[name] - 0.003, TIMES_S) - 1])
    result = decomposed(needle.traces[:, 0] + 9 * late_ms * np.exp(-6 * late_ms**2))
    assert_right(result, needle, 0.9)
    assert any("clock" in unit.reason for unit in result.units)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (5.0 * (TIMES_S % 0.7 < 0.002), "trigger"),
        (5.0 * (TIMES_S % 0.7 < 0.3) + NOISE / 100, "trigger"),
        (np.floor(TIMES_S * 2), "steps"),
        (np.sin(TIMES_S) + NOISE / 1000, "slow"),
        (NOISE, "only noise"),
    ],
)
def test_a_channel_without_emg_is_passed_over_by_what_it_holds(needle, other, words):
    result = decomposed(np.column_stack([needle.traces, other]))
    assert [words in warning for warning in result.warnings] == [True]
    assert_right(result, needle)


def test_surface_emg_gets_a_warning_and_a_needle_does_not(needle):
    smooth = signal.sosfiltfilt(signal.butter(2, 300, fs=10_000, output="sos"), needle.traces[:, 0])
    interference = signal.sosfiltfilt(signal.butter(2, [30, 300], "band", fs=10_000, output="sos"), NOISE)
    for traces in (smooth + smooth.std() * NOISE / 30, interference):
        assert any("surface" in warning for warning in decomposed(traces).warnings)
    assert decomposed(needle.traces).warnings == []


def test_units_stay_whole_through_a_jerk_and_the_report_shows_it(needle):
    way = TIMES_S / 16 + 0.5 * (TIMES_S > 4.4)
    result = decomposed((signal.hilbert(needle.traces[:, 0]) * np.exp(way * (0.9 + 1.1j))).real)
    assert_right(result, needle, 0.95)
    assert result.views["jerks"][:, 1] == pytest.approx([4.4], abs=0.08)
    changes = result.views["changes"]
    assert changes[np.nanargmax(changes[:, 2]), 1] == pytest.approx(4.4, abs=0.2)
    assert all(words in render(result) for words in ("Change of shape", "electrode probably moved"))


def test_two_units_of_one_shape_and_different_size_are_two(needle):
    traces, trains = NOISE / 50, {1: needle.trains[1], 2: needle.trains[2]}
    for size, times_s in zip((1, 0.72), trains.values(), strict=True):
        late_ms = 1000 * (TIMES_S - times_s[np.searchsorted(times_s - 0.007, TIMES_S) - 1])
        traces = traces + 2 * size * late_ms * np.exp(-2 * late_ms**2)
    comparison = emgsort.compare(decomposed(traces).spike_times, trains)
    assert (comparison.accuracy > 0.97, comparison.unmatched) == (True, [])


def test_an_aliased_signal_and_a_short_one_are_decomposed():
    fine = simulate(Scenario(duration_s=6, rate_hz=20_000, units=5), seed=2)
    assert_right(decomposed(fine.traces[::5], 4000), fine, 0.95)
    short = simulate(Scenario(duration_s=2, units=8), seed=2)
    assert_right(decomposed(short.traces), short, 0.95)


def test_a_later_start_gives_the_same_sure_trains():
    recording = simulate(Scenario(duration_s=6, jitter_us=50, blocking=0.2), seed=4).recording
    first, second = (emgsort.decompose(recording, start_s=start_s) for start_s in (0, 0.053))
    sure = {u.id: u.times_s[u.times_s > 0.053] for u in first.accepted_units if u.quality["estimated_accuracy"] > 0.9}
    assert len(sure) >= 6
    assert emgsort.compare(second.spike_times, sure).accuracy > 0.97


def test_the_released_names_of_the_refiners_still_work(needle):
    settings = {"method.refiners": "prune,refit,relink,merge,split", "saturation.still_ms": 40, "density.proposals": 9}
    assert_right(emgsort.decompose(needle.recording, settings=settings), needle)
