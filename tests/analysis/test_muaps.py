from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort import analysis
from emgsort.analysis.muaps import count_turns
from emgsort.data.recording import Channel

RATE_HZ = 20_000.0
TIMES_S = np.arange(0.1, 7.9, 0.1)


def notched(ms):
    """Three phases and five turns in 8 ms; 1.5 from peak to peak, with an area of 3.15."""
    return np.interp(ms, [-4, -3, -2, -1, 0, 1, 2, 3, 4], [0, -0.5, 0, 1, 0.45, 0.8, 0, -0.4, 0])


def other(ms):
    return 3 * np.exp(-(ms**2)) * np.sin(3 * ms)


def signal(*units, noise=0.0, unit="mV"):
    """Sum units, each given as its shape, its times and their sizes."""
    clock_s = np.arange(8 * RATE_HZ) / RATE_HZ
    values = 7 + noise * np.random.default_rng(0).normal(size=clock_s.size)
    for shape, times_s, sizes in units:
        for time_s, size in np.broadcast(times_s, sizes):
            rows = slice(round((time_s - 0.01) * RATE_HZ), round((time_s + 0.01) * RATE_HZ))
            values[rows] += size * shape(1000 * (clock_s[rows] - time_s))
    return [Channel.from_values(values, RATE_HZ, name="EMG", unit=unit)]


def measure(trains, emg, **options):
    return {name: column[0] for name, column in analysis.muap_table(trains, emg=emg, **options).items()}


def test_a_known_shape_under_a_larger_unit_that_often_overlaps_it():
    others_s = TIMES_S[::2] + np.random.default_rng(1).uniform(-0.004, 0.004, TIMES_S[::2].size)
    figures = measure({1: TIMES_S, 2: others_s}, signal((notched, TIMES_S, 1), (other, others_s, 1), noise=0.01))
    assert (figures["phases"], figures["turns"], figures["channel_unit"]) == (3, 5, "mV")
    assert (figures["peak_to_peak"], figures["duration_ms"], figures["area"]) == pytest.approx((1.5, 8, 3.15), rel=0.03)
    assert (figures["jiggle_cad"], figures["jiggle_ccc"]) == pytest.approx((0, 1), abs=0.01)


def test_a_fixed_level_decides_what_counts():
    figures = measure({1: TIMES_S}, signal((notched, TIMES_S, 1)), level_uv=450)
    assert (figures["phases"], figures["turns"]) == (2, 1)
    assert figures["duration_ms"] == pytest.approx(3.1 + 1.44, abs=0.06)
    with pytest.raises(emgsort.InputError, match="not calibrated"):
        measure({1: TIMES_S}, signal((notched, TIMES_S, 1), unit=""), level_uv=20)


def test_jiggle_of_alternating_sizes_and_of_alternating_shapes():
    sized = measure({1: TIMES_S}, signal((notched, TIMES_S, np.resize([0.9, 1.1], TIMES_S.size))))
    assert (sized["jiggle_cad"], sized["jiggle_ccc"]) == pytest.approx((0.2, 1), abs=0.015)
    shaped = measure({1: TIMES_S}, signal((notched, TIMES_S, 1), (other, TIMES_S[::2] - 0.001, 0.05)))
    ms = np.linspace(-3.5, 1.5, 101)
    changed = notched(ms) + 0.05 * other(ms + 1)
    best = max(np.corrcoef(notched(ms + lag_ms), changed)[0, 1] for lag_ms in np.linspace(-0.1, 0.1, 41))
    assert shaped["jiggle_ccc"] == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("error_s", [0.5 / RATE_HZ, 2 / RATE_HZ])
def test_an_error_of_timing_is_no_jiggle(error_s):
    given_s = TIMES_S + np.random.default_rng(0).uniform(-error_s, error_s, TIMES_S.size)
    figures = measure({1: given_s}, signal((other, TIMES_S, 1), noise=0.002))
    assert (figures["jiggle_cad"], figures["jiggle_ccc"]) == pytest.approx((0, 1), abs=0.003)


def test_noise_is_no_jiggle_and_too_much_of_it_gives_a_reason():
    some, much = (measure({1: TIMES_S}, signal((notched, TIMES_S, 1), noise=noise)) for noise in (0.08, 0.3))
    assert some["jiggle_cad"] == pytest.approx(0, abs=0.02)
    assert (some["jiggle_ccc"], some["jiggle_reason"]) == (pytest.approx(1, abs=0.003), "")
    assert np.isnan([much["jiggle_cad"], much["jiggle_ccc"]]).all()
    assert "noise" in much["jiggle_reason"]


def test_a_satellite_does_not_lengthen_the_duration():
    figures = measure({1: TIMES_S}, signal((notched, TIMES_S, 1), (other, TIMES_S + 0.012, 0.05)))
    assert figures["duration_ms"] == pytest.approx(8, abs=0.2)


@given(st.lists(st.floats(1.01, 5), min_size=1, max_size=12), st.sampled_from([-1, 1]))
def test_every_large_swing_but_the_last_ends_in_a_turn_whatever_the_ripple(swings, sign):
    corners = sign * np.cumsum([0, *(swing * (-1) ** i for i, swing in enumerate(swings))])
    rippled = np.column_stack([corners[:-1], corners[:-1] + 0.1 * np.diff(corners), corners[:-1]]).ravel()
    assert count_turns(np.append(rippled, corners[-1]), 1.0) == len(swings) - 1


@pytest.mark.parametrize(("count", "size"), [(0, np.nan), (1, 1.5), (2, 1.5)])
def test_zero_one_or_two_discharges(count, size):
    figures = measure({1: TIMES_S[:count]}, signal((notched, TIMES_S[:count], 1)))
    assert figures["peak_to_peak"] == pytest.approx(size, rel=0.01, nan_ok=True)
    assert np.isnan(figures["jiggle_cad"])


def test_a_result_gives_the_simulated_sizes_with_or_without_its_recording(result, simulation, tmp_path):
    table = analysis.muap_table(result)
    for match in emgsort.compare(result.spike_times, simulation.reference).matches:
        true = np.ptp(simulation.muaps[match.reference], axis=0).max()
        assert table["peak_to_peak"][table["unit"] == match.found] == pytest.approx(true, rel=0.12)
    alone = emgsort.load(result.save(tmp_path / "result"), recording=tmp_path / "gone.hea")
    np.testing.assert_array_equal(analysis.muap_table(alone)["jiggle_cad"], table["jiggle_cad"])
    assert np.isnan(analysis.muap_table(replace(alone, views={}))["jiggle_cad"]).all()


def test_trains_without_their_signal_are_refused():
    with pytest.raises(emgsort.InputError, match="need the signal"):
        analysis.muap_table({1: TIMES_S})
    with pytest.raises(emgsort.InputError, match="outside the signal"):
        measure({1: TIMES_S + 5}, signal())
