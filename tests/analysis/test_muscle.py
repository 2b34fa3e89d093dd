"""Markers, the further measures of a MUAP, and the summary of a muscle."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.ndimage import gaussian_filter1d

import emgsort
from emgsort import analysis
from emgsort.analysis.markers import by_slope_and_level
from emgsort.cli import main
from emgsort.data.result import Waveform
from emgsort.simulate import Scenario, simulate
from emgsort.study import sum_up_muscle

MS = np.arange(-300, 500) / 20
TRIPHASIC_UV = np.interp(MS, [-4, -0.5, 0, 2, 3, 6], [0, -100, 300, 0, -60, 0])


def with_muaps(result, *waves_uv):
    muaps = [Waveform(values=wave[:, None].astype("f4") / 1000, anchor=300, rate_hz=20_000.0) for wave in waves_uv]
    units = [replace(result.units[0], id=number, muap=muap) for number, muap in enumerate(muaps, 1)]
    views = {f"examples_{unit.id}": np.zeros((3, 2, 400)) for unit in units}
    return replace(result, units=units, views=views, channel_names=["EMG"], channel_units=["mV"])


def test_the_measures_of_a_known_shape(result):
    row = {name: column[0] for name, column in analysis.muap_table(with_muaps(result, TRIPHASIC_UV)).items()}
    assert (row["onset_ms"], row["end_ms"]) == pytest.approx((-4, 6), abs=0.6)  # The last 0.8 ms lie within the level.
    assert row["rise_time_ms"] == pytest.approx(0.4)
    assert row["thickness_ms"] == pytest.approx(657.5 / 400, rel=0.01)
    assert row["size_index"] == pytest.approx(2 * np.log10(0.4) + 657.5 / 400, abs=0.02)
    assert (row["phases"], row["polyphasic"], row["satellites"], row["duration_reason"]) == (3, 0, 0, "")


def test_a_larger_muap_of_one_shape_lasts_longer(result):
    slow_ends = 0.6 * TRIPHASIC_UV + 12 * np.exp(-(((MS - 4) / 5) ** 2))
    durations_ms = analysis.muap_table(with_muaps(result, *(gain * slow_ends for gain in (0.4, 1, 4))))["duration_ms"]
    assert np.all(np.diff(durations_ms) > 1)


def test_the_page_has_corrections_warnings_firing_and_no_ordinary_outlier(result, tmp_path):
    sines = [
        200 * np.sin(np.pi * (MS + 2) / width) * (np.abs(MS + 2 - width * phases / 2) < width * phases / 2)
        for width, phases in [(0.4, 3), (0.55, 3), (0.7, 3), (0.9, 3), (1.15, 3), (0.5, 2), (0.8, 4)]
    ]
    site = replace(with_muaps(result, *sines), warnings=["The electrode <moved>."])
    table = sum_up_muscle({"a": site}, tmp_path, markers_ms={("a", 1): (-3, 3)})
    assert table["phases"][table["included"] == 1].tolist() == [3, 3, 3, 3, 3, 2, 4]
    page = (tmp_path / "muscle.html").read_text(encoding="utf-8")
    assert page.count("markers corrected") == 1
    assert all(words in page for words in ("a: The electrode &lt;moved&gt;.", "Firing rate (Hz)"))
    assert page.partition(">Phases<")[2].partition("<tr>")[0].split()[-1] == "<td>0<td>0"


def test_a_satellite_is_counted_apart_and_many_phases_are_polyphasic(result):
    satellite = 60 * np.exp(-(((MS - 14) / 0.3) ** 2))
    table = analysis.muap_table(
        with_muaps(result, TRIPHASIC_UV + satellite, 90 * np.sin(np.pi * MS) * (np.abs(MS) < 3))
    )
    assert table["duration_ms"] == pytest.approx([9.5, 6], abs=0.5)
    assert (table["satellites"].tolist(), table["polyphasic"].tolist()) == ([1, 0], [0, 1])


def test_a_duration_that_cannot_be_told_has_a_reason(result):
    table = analysis.muap_table(with_muaps(result, TRIPHASIC_UV / 80))
    assert np.isnan([table[name][0] for name in ("duration_ms", "area", "phases")]).all()
    assert "baseline" in table["duration_reason"][0]


def test_simulated_durations_in_noise_are_those_without_it():
    shapes = simulate(Scenario(duration_s=0.1, units=30, background_units=0, rate_hz=20_000), seed=0).muaps
    rng, errors_ms = np.random.default_rng(0), []
    for shape in shapes.values():
        wave = np.pad(shape[:, 0], (60, 800))[:800] * 400 / np.ptp(shape)
        # What 60 discharges leave of 15 µV of white noise and 15 µV of distant activity.
        slow = gaussian_filter1d(rng.normal(size=800), 20)
        noisy = wave + (rng.normal(size=800) + slow / slow.std()) * 15 / np.sqrt(60)
        clean, found = (by_slope_and_level(one, 20, 1) for one in (wave, noisy))
        errors_ms.append(abs((found.last - found.first) - (clean.last - clean.first)) / 20)
    assert np.median(errors_ms) <= 0.5
    assert np.quantile(errors_ms, 0.9) <= 1.5


@given(arrays(float, 40, elements=st.integers(-500, 500)), st.sampled_from([1, 4, 20]), st.sampled_from([0, 1]))
def test_markers_hold_the_peak_and_do_not_depend_on_the_sign(corners, per_ms, microvolt):
    wave = np.interp(np.arange(40 * per_ms) / per_ms, np.arange(40), corners * np.hanning(40) ** 8)
    if wave.any():
        markers = by_slope_and_level(wave, per_ms, microvolt)
        assert markers == by_slope_and_level(-wave, per_ms, microvolt)
        assert markers.reason or 0 <= markers.first <= np.abs(wave).argmax() <= markers.last < wave.size


def test_a_muscle_leaves_out_by_its_rules_and_takes_corrections(result):
    slow = np.interp(MS, [-6, -2, 2, 6], [0, -200, 200, 0])
    sites = {
        "a": with_muaps(result, TRIPHASIC_UV, TRIPHASIC_UV / 10, slow),
        "b": with_muaps(result, -TRIPHASIC_UV, TRIPHASIC_UV),
    }
    table = analysis.muscle_table(sites)
    reasons = ["", "distant: under 50 uV", "distant: rises in over 1 ms", "", "already seen as unit 1 of a"]
    assert (table["reason"].tolist(), table["included"].tolist()) == (reasons, [1, 0, 0, 1, 0])
    assert table["peak_to_peak"][0] == pytest.approx(400)
    table = analysis.muscle_table(sites, markers_ms={("b", 1): (-2, 2)}, left_out=[("a", 1)])
    assert table["included"].tolist() == [0, 0, 0, 1, 1]
    assert (table["duration_ms"][3], table["phases"][3]) == pytest.approx((4.05, 2))
    with pytest.raises(emgsort.InputError, match="no accepted unit"):
        analysis.muscle_table(sites, left_out=[("a", 9)])
    with pytest.raises(emgsort.InputError, match="not calibrated"):
        analysis.muscle_table({"a": replace(result, channel_units=["", ""])})


def test_the_command_writes_a_table_and_a_page(result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result.save("=a&b")
    (tmp_path / "limits.toml").write_text("[duration_ms]\nmean = [7.25, 13]\nsingle = [3, 18]\n")
    assert main(["muscle", "=a&b", "-o", "biceps", "--limits", "limits.toml"]) == 0
    assert "fewer than 20" in capsys.readouterr().err
    rows = list(csv.DictReader((tmp_path / "biceps/muaps.csv").read_text().splitlines()))
    assert [(row["record"], row["included"]) for row in rows] == [("'=a&b", "1")] * 4
    page = (tmp_path / "biceps/muscle.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("=a&amp;b", "fewer than 20", "no diagnosis", "7.25 to 13"))
    assert main(["muscle", "=a&b", "-o", "biceps"]) == 2
    assert sum_up_muscle({"none": replace(result, units=[])}, "empty")["unit"].size == 0

    units = tmp_path / "=a&b/units.csv"
    current = units.read_text()
    units.write_text("old")
    assert main(["report", "=a&b", "--tables"]) == 0
    assert units.read_text() == current


@pytest.mark.parametrize("text", ["[duration]\nmean=[1,2]", "[area]\nmean=[2,1]", "[area]\nmean=3", "area=1", "[area"])
def test_bad_limits_are_refused_and_nothing_is_written(result, tmp_path, text):
    (tmp_path / "limits.toml").write_text(text)
    with pytest.raises(emgsort.InputError, match=r"limits\.toml"):
        sum_up_muscle([result], tmp_path / "out", limits=tmp_path / "limits.toml")
    assert not (tmp_path / "out").exists()
