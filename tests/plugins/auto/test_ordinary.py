"""The whole method on what labs really record: filtered signals, failing contacts, tremor, doublets and artefacts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Signal, Unit
from emgsort_plugins.auto.verdict.artefacts import artefact

RATE_HZ = 10_000
TIMES_S = np.arange(6 * RATE_HZ) / RATE_HZ


@pytest.fixture(scope="module")
def needle():
    return simulate(Scenario(duration_s=6, units=4, background_units=6), seed=3)


@pytest.fixture(scope="module")
def film():
    return simulate(Scenario(duration_s=6, units=6, background_units=6, channels=6, electrode="film"), seed=2)


def decomposed(traces, rate_hz=RATE_HZ):
    return emgsort.decompose(traces, sampling_rate=rate_hz, jobs=1)


def assert_right(result, simulation, least=0.97):
    assert emgsort.compare(result.spike_times, simulation.reference).accuracy > least
    assert emgsort.compare(result.spike_times, simulation.trains).unmatched == []


def placed(times_s, shape):
    """Return a potential, given as a function of milliseconds, at each time."""
    return sum(shape(1000 * (TIMES_S - time_s)) for time_s in times_s)


def reasons_at(result, times_s):
    """Return the verdicts of the units that have most of these discharges."""
    found = (unit for unit in result.units if emgsort.compare({1: unit.times_s}, {1: times_s}).accuracy > 0.7)
    return [(unit.accepted, unit.reason) for unit in found]


ADDED = {
    "envelope": lambda x, rng: np.sqrt(np.convolve(x**2, np.ones(200) / 200, "same")),
    "rectified": lambda x, rng: np.abs(x),
    "noise": lambda x, rng: x.std() * rng.normal(size=x.size),
    "force": lambda x, rng: np.linspace(0, 5, x.size) + 1e-3 * rng.normal(size=x.size),
    "flat": lambda x, rng: np.zeros(x.size),
}


@settings(max_examples=12)
@given(
    rate_khz=st.sampled_from([6, 8, 10, 12, 25]),
    low_pass_hz=st.integers(1800, 2900),
    high_pass_hz=st.integers(5, 500),
    order=st.integers(2, 8),
    is_causal=st.booleans(),
    log_gain=st.integers(-6, 6),
    added=st.lists(st.sampled_from(sorted(ADDED)), max_size=2, unique=True),
)
def test_filters_rates_gains_and_other_channels_leave_the_trains(
    needle, rate_khz, low_pass_hz, high_pass_hz, order, is_causal, log_gain, added
):
    trace = signal.resample_poly(needle.traces[:, 0], rate_khz, RATE_HZ // 1000)
    sections = signal.butter(order, [high_pass_hz, low_pass_hz], "bandpass", fs=1000 * rate_khz, output="sos")
    trace = (signal.sosfilt if is_causal else signal.sosfiltfilt)(sections, trace)
    others = [ADDED[kind](trace, np.random.default_rng(0)) for kind in added]
    assert_right(decomposed(10.0**log_gain * np.column_stack([*others, trace]), 1000 * rate_khz), needle, 0.95)


FAILURES = {
    "flat": lambda x, rng: np.zeros(x.size),
    "missing": lambda x, rng: np.full(x.size, np.nan),
    "drowned in noise or hum": lambda x, rng: x + 30 * x.std() * rng.normal(size=x.size),
    "crackling": lambda x, rng: x + 60 * x.std() * rng.normal(size=x.size) * (rng.random(x.size) < 0.003),
}


@pytest.mark.parametrize("kind", FAILURES)
def test_a_contact_that_fails_for_a_while_is_named_and_costs_no_unit(film, kind):
    traces = film.traces.copy()
    traces[20_000:40_000, 2] = FAILURES[kind](traces[20_000:40_000, 2], np.random.default_rng(0))
    result = decomposed(traces)
    [warning] = result.warnings
    assert f"{result.channel_names[2]} was {kind}" in warning
    assert not result.left_out
    assert_right(result, film)


@pytest.mark.parametrize("seed", range(3))
def test_electrode_pops_mix_no_trains(needle, seed):
    rng = np.random.default_rng(seed)
    steps = np.zeros(TIMES_S.size)
    steps[rng.integers(TIMES_S.size, size=15)] = rng.normal(0, 30 * needle.traces.std(), 15)
    assert_right(decomposed(needle.traces[:, 0] + signal.lfilter([1], [1, -0.998], steps)), needle, 0.95)


def test_units_in_step_with_a_tremor_stay_apart(needle):
    rng = np.random.default_rng(0)
    beats_s = np.cumsum(rng.normal(0.16, 0.005, 36))
    trains = {unit: beats_s + rng.normal(0, 0.006, beats_s.size) for unit in needle.scored}
    trace = 0.01 * needle.traces.std() * rng.normal(size=TIMES_S.size)
    for unit, times_s in trains.items():
        pulses = np.bincount(np.round(times_s * RATE_HZ).astype(int), minlength=trace.size)
        trace += np.convolve(pulses, needle.muaps[unit][:, 0])[120 : 120 + trace.size]
    result = decomposed(trace)
    assert len(result.spike_times) == len(trains)
    assert emgsort.compare(result.spike_times, trains).accuracy > 0.95


def test_a_doublet_keeps_its_smaller_and_wider_second_potential(needle):
    rng = np.random.default_rng(0)
    first_s = np.cumsum(rng.normal(0.12, 0.012, 47))
    second_s = first_s[::3] + rng.uniform(0.004, 0.008, first_s[::3].size)
    size = np.abs(needle.traces).max()

    def muap(ms):
        return size * ms / 0.3 * np.exp(-((ms / 0.3) ** 2) / 2)

    result = decomposed(
        needle.traces[:, 0] + placed(first_s, muap) + placed(second_s, lambda ms: 0.65 * muap(ms / 1.2))
    )
    assert emgsort.compare(result.spike_times, {1: np.sort(np.append(first_s, second_s))}).accuracy > 0.95


def test_stimuli_at_random_times_and_their_m_waves_are_named(needle):
    times_s = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.25, 30))
    size = 3 * np.abs(needle.traces).max()
    trace = needle.traces[:, 0] + placed(times_s + 0.012, lambda ms: size * ms * np.exp(-(ms**2) / 2))
    trace[np.round(times_s * RATE_HZ).astype(int)[:, None] + np.arange(4)] += size * np.array([1, 1, -1, -1])
    result = decomposed(trace)
    assert any("stimulus" in reason for _, reason in reasons_at(result, times_s))
    assert_right(result, needle, 0.95)


@pytest.mark.parametrize(("lag_s", "words"), [(0.015, "an M wave, 1"), (-0.015, "ms before a stimulus")])
def test_only_what_follows_a_stimulus_is_an_m_wave(needle, lag_s, words):
    times_s = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.25, 30))
    size = np.abs(needle.traces).max()
    trace = needle.traces[:, 0] + placed(times_s + lag_s, lambda ms: size * 3 * ms * np.exp(-((3 * ms) ** 2) / 2))
    trace[np.round(times_s * RATE_HZ).astype(int)[:, None] + np.arange(4)] += 3 * size * np.array([1, 1, -1, -1])
    assert any(words in unit.reason for unit in decomposed(trace).units)


@pytest.mark.parametrize(("width_ms", "source"), [(1.0, "heartbeat"), (0.2, "single fibre")])
def test_what_is_more_regular_than_a_neuron_is_named(needle, width_ms, source):
    times_s = np.cumsum(np.random.default_rng(0).normal(0.11, 0.002, 53))
    size = 2 * np.abs(needle.traces).max()
    beats = placed(times_s, lambda ms: size * (1 - (ms / width_ms) ** 2) * np.exp(-((ms / width_ms) ** 2) / 2))
    [(accepted, reason)] = reasons_at(decomposed(needle.traces[:, 0] + beats), times_s)
    assert not accepted
    assert source in reason


@pytest.mark.parametrize("kind", ["cut off", "rectified", "wrapped"])
def test_a_signal_in_which_potentials_do_not_add_up_gets_a_warning(needle, kind):
    trace = needle.traces[:, 0]
    counts = np.round(trace / np.abs(trace).max() * 20_000 + 2**15)
    spoilt = {"cut off": np.minimum(trace, 0), "rectified": np.abs(trace), "wrapped": counts.astype("u2").astype("i2")}
    assert any("do not add up" in warning for warning in decomposed(spoilt[kind]).warnings)


def test_many_contacts_on_which_no_potential_is_sharp_get_the_warning_of_surface_emg():
    grid = simulate(Scenario(duration_s=3, units=4, background_units=0, channels=16), seed=1)
    blunt = signal.sosfiltfilt(signal.butter(2, 400, fs=RATE_HZ, output="sos"), grid.traces, axis=0)
    assert any("surface EMG" in warning for warning in decomposed(blunt).warnings)
    assert not any("surface EMG" in warning for warning in decomposed(grid.traces).warnings)


def test_a_spike_beside_a_unit_s_potential_does_not_make_that_an_artefact():
    times_s = 0.1 + np.cumsum(np.random.default_rng(0).gamma(50, 0.002, 30))
    trace = placed(times_s, lambda ms: ms * np.exp(-(ms**2) / 2)) + np.random.default_rng(1).normal(
        0, 0.01, TIMES_S.size
    )
    unit = Unit(template=np.ones((3, 1)), anchor=1, times_s=times_s)
    trace[round(times_s[3] * RATE_HZ) + 40] += 9
    assert artefact(unit, 1.0, Signal(traces=trace[:, None], rate_hz=RATE_HZ, valid=np.ones(trace.size, bool))) == ""
