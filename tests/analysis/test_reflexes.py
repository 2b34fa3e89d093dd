"""Reflexes that the simulator plants, and averages of other channels."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort import analysis
from emgsort.cli import main
from emgsort.data.recording import Channel
from emgsort.simulate import Scenario, firing, simulate


def planted(reflex, duration_ms):
    """Return a train at 10 Hz under 600 stimuli, and their times."""
    rates = {"min_firing_hz": 10, "max_firing_hz": 10}
    scenario = Scenario(duration_s=600, stimulus_hz=1, reflex=reflex, reflex_duration_ms=duration_ms, **rates)
    rng = np.random.default_rng(0)
    stimuli_s = firing.stimuli(scenario, rng)
    return {1: firing.draw_train(scenario, firing.effort(scenario), np.zeros(1), stimuli_s, rng)}, stimuli_s


@pytest.mark.parametrize(("reflex", "duration_ms"), [(3, 10), (-1, 30)])
def test_a_planted_reflex_is_recovered(reflex, duration_ms):
    table = analysis.reflex_table(*planted(reflex, duration_ms))
    assert (table["source"].tolist(), table["significant"].tolist()) == (["psth", "psf"], [1, 1])
    assert (table["latency_ms"][0], table["duration_ms"][0]) == pytest.approx((35, duration_ms), abs=2.5)
    assert table["size"][0] == pytest.approx(reflex * 10 * duration_ms / 1000, rel=0.15)
    # The rate changes in the same direction. After an inhibition it shows only once the unit fires again.
    assert np.sign(table["size"][1]) == np.sign(reflex)
    assert 33 <= table["latency_ms"][1] <= 39 + duration_ms


def test_the_command_measures_a_simulated_record_by_its_trigger(tmp_path):
    scenario = Scenario(duration_s=28, units=2, background_units=0, stimulus_hz=3, reflex=10)
    folder = emgsort.decompose(simulate(scenario, seed=2).save(tmp_path / "r")).save(tmp_path / "out")
    words = ["measure", folder, "--to", "reflexes", "--set", "exporter.events=Trigger", "-o", tmp_path / "x.csv"]
    assert main(list(map(str, words))) == 0
    rows = [row for row in csv.DictReader((tmp_path / "x.csv").read_text().splitlines()) if row["source"] == "psth"]
    assert [float(row["latency_ms"]) for row in rows] == pytest.approx([35, 35], abs=3)


def test_a_unit_without_discharges_has_no_reflex():
    trains, stimuli_s = planted(3, 10)
    table = analysis.reflex_table({1: trains[1][:200], 2: []}, stimuli_s[:15])
    assert table["significant"][2:].tolist() == [0, 0]


def surface_of(result):
    """Return the result with a noisy channel at 2 kHz, in which its first unit leaves a wave 4 ms later."""
    clock_s = np.arange(8000) / 2000
    lags_ms = 1000 * (clock_s[:, None] - result.units[0].times_s)
    values = np.exp(-(((lags_ms - 4) / 3) ** 2)).sum(axis=1) + np.random.default_rng(0).normal(0, 0.3, clock_s.size)
    skin = Channel.from_values(values, 2000.0, name="Skin", unit="uV")
    return replace(result, auxiliary=[[*result.auxiliary[0], skin]]), skin


def test_a_surface_average_finds_the_planted_wave_and_knows_its_error(result):
    carrying, skin = surface_of(result)
    table = analysis.surface_table(carrying)
    own = table["unit"] == result.units[0].id
    errors = table["mean"][own] - np.exp(-(((table["lag_ms"][own] - 4) / 3) ** 2))
    assert set(table["channel"]) == {"Skin"}
    assert 0.7 < np.std(errors / table["standard_error"][own]) < 1.3
    assert np.abs(errors).max() < 0.2
    np.testing.assert_array_equal(analysis.surface_table(result.spike_times, skin)["mean"], table["mean"])


def test_the_command_writes_surface_averages_or_names_the_channels(result, tmp_path, capsys):
    folder = str(surface_of(result)[0].save(tmp_path / "r"))
    assert main(["export", folder, "--to", "surface", "--set", "exporter.channels=skin"]) == 2
    assert "Skin" in capsys.readouterr().err
    assert main(["export", folder, "--to", "surface"]) == 0
    assert len((tmp_path / "r" / "r-surface.csv").read_text().splitlines()) == 1 + 101 * len(result.units)
