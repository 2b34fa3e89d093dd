from dataclasses import replace

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort import analysis
from emgsort.data.recording import Channel
from emgsort.data.result import Span

# Up by 10 a second for 5 s, then down again.
RAMP = Channel.from_values(50 - np.abs(np.arange(1001) / 10 - 50), 100.0, name="Force")


def row(table, number=0):
    return {name: column[number] for name, column in table.items()}


def test_rate_cv_and_doublets_of_known_intervals():
    intervals = [0.08, 0.12] * 10 + [0.005, 2.0]  # Then a doublet and a pause.
    figures = row(analysis.firing_table({"a": np.cumsum([1.0, *intervals])}))
    assert (figures["unit"], figures["n_discharges"], figures["doublets"]) == ("a", 23, 1)
    assert figures["mean_rate_hz"] == pytest.approx(21 / 2.005)
    assert figures["interval_cv"] == pytest.approx(0.2 * np.sqrt(20 / 19))
    assert (figures["derecruitment_s"], figures["last_s"]) == pytest.approx((3.005, 5.005))


def test_a_fast_unit_has_no_doublets():
    assert analysis.firing_table({1: np.arange(50) * 0.015})["doublets"][0] == 0


def test_intervals_and_instantaneous_rates():
    table = analysis.interval_table({7: [1.3, 1.0, 1.1, 1.11]}, force=RAMP)
    np.testing.assert_allclose(table["interval_s"], [np.nan, 0.1, 0.01, 0.19])
    np.testing.assert_allclose(table["rate_hz"], [np.nan, 10, 100, 1 / 0.19])
    np.testing.assert_allclose(table["force"], [10, 11, 11.1, 13])
    assert table["doublet"].tolist() == [0, 0, 1, 0]


def test_thresholds_ignore_a_stray_discharge_and_need_the_silence_to_be_seen():
    trains = {"late": [0.5, *np.linspace(2, 8.5, 66)], "always": np.arange(0.05, 10, 0.1)}
    table = analysis.firing_table(trains, force=RAMP)
    np.testing.assert_allclose(table["recruitment_s"], [2, 0.05])
    np.testing.assert_allclose(table["recruitment_force"], [20, np.nan])
    np.testing.assert_allclose(table["derecruitment_force"], [15, np.nan])


def test_a_steady_train_has_its_rate_wherever_the_window_fits():
    table = analysis.rate_table({1: np.arange(0.013, 10, 0.1)}, force=RAMP)
    known = np.isfinite(table["rate_hz"])
    assert (table["time_s"][known][0], table["time_s"][known][-1]) == (0.2, 9.8)
    np.testing.assert_allclose(table["rate_hz"][known], 10)
    np.testing.assert_allclose(table["force"], 50 - np.abs(10 * table["time_s"] - 50), atol=1e-9)


@given(st.lists(st.integers(-5000, 5000), min_size=1, max_size=30, unique=True), st.sampled_from([0.2, 0.4, 1.0]))
def test_the_rate_is_a_sum_of_hann_windows_of_unit_area(milliseconds, window_s):
    times_s = np.array(milliseconds) / 997
    table = analysis.rate_table({1: times_s}, window_s=window_s)
    phase = (table["time_s"][:, None] - times_s) / window_s
    plain = np.sum((1 + np.cos(2 * np.pi * phase)) * (np.abs(phase) < 0.5), axis=1) / window_s
    np.testing.assert_allclose(table["rate_hz"], plain, atol=1e-6)
    assert table["rate_hz"].sum() * 0.02 == pytest.approx(times_s.size)


@pytest.mark.parametrize(("times_s", "rate_hz"), [([], np.nan), ([1.0], np.nan), ([1.0, 1.1], 10)])
def test_zero_one_or_two_discharges(times_s, rate_hz):
    trains = {1: times_s}
    figures = row(analysis.firing_table(trains, force=RAMP))
    assert (figures["n_discharges"], figures["doublets"]) == (len(times_s), 0)
    assert figures["mean_rate_hz"] == pytest.approx(rate_hz, nan_ok=True)
    assert np.isnan([figures[name] for name in ("interval_cv", "recruitment_s", "derecruitment_force")]).all()
    assert analysis.interval_table(trains)["time_s"].tolist() == times_s
    assert analysis.rate_table(trains)["rate_hz"].sum() * 0.02 == pytest.approx(len(times_s))


def test_signal_that_was_left_out_is_no_silence(result):
    unit = result.units[0]
    keep = (unit.times_s < 2) | (unit.times_s > 2.2)
    arrays = {name: getattr(unit, name)[keep] for name in ("times_s", "segments", "amplitudes", "probabilities")}
    holed = replace(result, units=[replace(unit, **arrays)], left_out=[Span(0, 2.0, 2.2)])
    assert np.nanmax(analysis.interval_table(holed)["interval_s"]) <= unit.intervals_s.max() + 1e-9
    rates = analysis.rate_table(holed)
    assert np.isnan(rates["rate_hz"][np.abs(rates["time_s"] - 2.1) < 0.29]).all()
    assert np.nanmin(rates["rate_hz"]) > 5


def test_a_result_its_files_and_neo_trains_agree(result, tmp_path):
    expected = analysis.firing_table(result)["mean_rate_hz"]
    in_ms = {unit: times_s * 1000 * pq.ms for unit, times_s in result.spike_times.items()}
    for trains in (result.export("eaf", tmp_path / "a.eaf"), result.export("csv", tmp_path / "a.csv"), in_ms):
        np.testing.assert_allclose(analysis.firing_table(trains)["mean_rate_hz"], expected)
    np.testing.assert_allclose(result.unit_table()["mean_rate_hz"], expected, rtol=1e-3)


def test_sweeps_in_a_table_are_kept_apart(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,unit,segment\n0.1,1,0\n0.2,1,0\n0.15,1,1\n0.35,1,1\n")
    np.testing.assert_allclose(analysis.firing_table(tmp_path / "a.csv")["mean_rate_hz"], [10, 5])


@pytest.mark.parametrize(
    ("trains", "options", "message"),
    [
        ({1: [100, 200]}, {}, "sampling rate"),
        ({1: [0.1, np.nan]}, {}, "finite"),
        ({1: [0.1, 0.1]}, {}, "twice"),
        ([0.1, 0.2], {}, "Give a result"),
        (".", {}, "holds no other trains"),
        ({1: [0.1]}, {"window_s": 400}, "window_s"),
        ({1: [0.1]}, {"force": np.ones(3)}, "one channel"),
        ({1: [0.1, 1e9]}, {}, "Raise step_s"),
    ],
)
def test_bad_input_is_explained(trains, options, message):
    with pytest.raises(emgsort.InputError, match=message):
        analysis.rate_table(trains, **options)
