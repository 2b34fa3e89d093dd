import numpy as np
import pytest

import emgsort
from emgsort.data.annotations import read_trains
from emgsort.simulate import Scenario, simulate

ALONE = {"units": 1, "background_units": 0}


def test_the_seed_decides_everything():
    first, again, other = (simulate(Scenario(duration_s=1), seed).traces for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("cv", [0.1, 0.6])
def test_intervals_have_the_rate_and_variability_asked_for(cv):
    scenario = Scenario(**ALONE, duration_s=200, rate_hz=1000, interval_cv=cv, min_firing_hz=12, max_firing_hz=12)
    intervals = np.diff(simulate(scenario).trains[1])
    assert (1 / intervals.mean(), intervals.std() / intervals.mean()) == pytest.approx((12, cv), rel=0.06)


def test_the_signal_holds_the_muap_at_each_discharge():
    simulation = simulate(Scenario(**ALONE, duration_s=1, rate_hz=100_000, jitter_us=0, magnitude_cv=0, snr_db=100))
    muap, start = simulation.muaps[1], round((simulation.trains[1][2] - 0.012) * 100_000)
    np.testing.assert_allclose(simulation.traces[start : start + len(muap)], muap, atol=0.03 * np.ptp(muap))
    assert 0.1 < np.ptp(muap) < 10  # Millivolts, as a needle records.


def test_a_ramp_recruits_units_one_after_another():
    onsets_s = [train[0] for train in simulate(Scenario(force="ramp", rate_hz=1000)).trains.values()]
    assert np.ptp(onsets_s) > 1


def test_a_saved_record_reads_back(simulation, record):
    *emg, force = emgsort.read(record).channels
    np.testing.assert_allclose(np.column_stack([channel.values() for channel in emg]), simulation.traces, atol=1e-3)
    assert force.name == "Force"
    np.testing.assert_allclose(read_trains(record.with_suffix(".truth.csv"))["1"], simulation.trains[1], atol=1e-7)


def test_a_jerk_changes_the_potentials_after_it_and_nothing_else():
    still, moved = (simulate(Scenario(duration_s=2, snr_db=100, jerk_mm=mm, drift_mm=0.1)) for mm in (0, 0.2))
    np.testing.assert_allclose(moved.traces[:11_500], still.traces[:11_500], atol=1e-3)
    assert np.std(moved.traces[12_500:] - still.traces[12_500:]) > 0.2 * still.traces.std()
    np.testing.assert_array_equal(moved.muaps[1], still.muaps[1])


def test_a_low_pass_takes_the_noise_too():
    wide, narrow = (simulate(Scenario(duration_s=1, lowpass_hz=hz)) for hz in (0, 1000))
    gains = np.abs(
        np.fft.rfft(narrow.traces[:, 0] * np.hanning(10_000)) / np.fft.rfft(wide.traces[:, 0] * np.hanning(10_000))
    )
    assert np.median(gains[np.add.outer([300, 1000, 3000], np.arange(-20, 20))], axis=1) == pytest.approx(
        [1, 0.5, 0], abs=0.02
    )
    assert narrow.scored == wide.scored
    with pytest.raises(emgsort.InputError, match="half the sampling rate"):
        Scenario(lowpass_hz=5000)


def test_an_impossible_scenario_is_refused():
    with pytest.raises(emgsort.InputError, match=r"scenario\.channels is 0"):
        Scenario(channels=0)
