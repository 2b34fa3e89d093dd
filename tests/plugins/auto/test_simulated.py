"""The whole method on what makes real signals hard."""

import numpy as np
import pytest

import emgsort
from emgsort.simulate import Scenario, simulate

HARD = {
    "irregular": {"interval_cv": 0.6},
    "doublets and synchrony": {"doublets": 0.15, "synchrony": 0.3},
    "tremor and varying size": {"tremor": 0.9, "magnitude_cv": 0.15},
    "jitter, blocking and satellites": {"jitter_us": 30, "blocking": 0.2, "satellites": 0.5, "channels": 2},
    "drift": {"drift_mm": 0.15, "duration_s": 20, "channels": 2},
    "bursts with hum": {"force": "bursts", "hum": 1, "mains_hz": 60},
    "a ramp on nine channels": {"force": "ramp", "channels": 9, "units": 8, "rate_hz": 20_000},
    "4 kHz": {"rate_hz": 4000, "channels": 2},
    "50 kHz": {"rate_hz": 50_000, "duration_s": 5},
    "32 channels": {"channels": 32, "duration_s": 3},
    "no noise": {"snr_db": 100, "background_units": 0, "duration_s": 5},
}


@pytest.mark.parametrize("name", HARD)
def test_units_are_found_and_none_is_spurious(name):
    simulation = simulate(Scenario(**{"units": 5, "background_units": 10, **HARD[name]}), seed=7)
    found = emgsort.decompose(simulation.recording).spike_times
    assert emgsort.compare(found, simulation.reference).accuracy > 0.95
    assert emgsort.compare(found, simulation.trains).unmatched == []


def test_a_unit_that_fires_only_briefly_is_found(simulation):
    traces, times_s = simulation.traces.copy(), 1.5 + 0.11 * np.arange(6) + [0, 0.01, 0, 0.02, 0.01, 0]
    muap = -simulation.muaps[1][::-1]
    for start in np.round(times_s * 10_000).astype(int):
        traces[start - 280 : start + 120] += muap
    found = emgsort.decompose(traces, sampling_rate=10_000).spike_times
    assert emgsort.compare(found, {"brief": times_s}).accuracy == 1


def test_a_shorter_time_scale_suits_small_animals(simulation):
    result = emgsort.decompose(simulation.traces, sampling_rate=30_000, settings={"method.time_scale": 1 / 3})
    reference = {unit: train / 3 for unit, train in simulation.reference.items()}
    assert emgsort.compare(result.spike_times, reference, tolerance_ms=0.2).accuracy > 0.98


def hum(frequency_hz, harmonics):
    times_s = np.arange(60_000) / 10_000
    return sum(np.sin(2 * np.pi * frequency_hz * order * times_s + order) / order for order in range(1, harmonics + 1))


NOISE = np.random.default_rng(0).normal(size=60_000)
NOT_EMG = {
    "white noise": NOISE,
    "brown noise": np.cumsum(NOISE),
    "impulsive noise": np.random.default_rng(1).standard_t(3, 60_000),
    "more impulsive noise": np.random.default_rng(2).standard_t(2, 60_000),
    "pure hum": hum(50, 1),
    "hum with harmonics": hum(60, 30) + 0.01 * NOISE,
    "square hum": np.sign(hum(50.03, 1)) + 0.02 * NOISE,
}


@pytest.mark.parametrize("name", NOT_EMG)
def test_noise_and_hum_give_no_accepted_unit(name):
    result = emgsort.decompose(NOT_EMG[name], sampling_rate=10_000)
    assert result.spike_times == {}
    assert result.warnings[-1].startswith("No unit")


@pytest.mark.parametrize("regular", [True, False], ids=["stimuli", "movements"])
def test_artefacts_become_no_accepted_unit(simulation, regular):
    traces = simulation.traces.copy()
    starts = np.arange(1000, 39_000, 2500) if regular else np.random.default_rng(0).integers(0, 39_000, 10)
    for start in starts:
        traces[start : start + 500] += 10 * np.exp(-np.arange(500) / 50)[:, None]
    comparison = emgsort.compare(emgsort.decompose(traces, sampling_rate=10_000).spike_times, simulation.trains)
    assert comparison.accuracy > 0.95
    assert comparison.unmatched == []


def test_a_saturated_stretch_is_left_out_and_reported(simulation):
    traces = simulation.traces.copy()
    traces[20_000:20_300] = 20
    [span] = emgsort.decompose(traces, sampling_rate=10_000).left_out
    assert (span.start_s, span.stop_s) == pytest.approx((2.0, 2.03), abs=0.001)
