"""The scripts that measure one thing each, on a record in which all should go right."""

import re

import durations
import imports
import matching
import numpy as np
import ramps
import records
import repeat

from emgsort.simulate import Scenario


def numbers(printed, start):
    [line] = [line for line in printed.splitlines() if line.startswith(start)]
    return [float(text) for text in re.findall(r"\d+\.?\d*", line.removeprefix(start))]


def test_records_scores_a_folder_and_finds_sure_discharges_right(clear, capsys):
    records.main(["--jobs", "1"])
    printed = capsys.readouterr().out
    assert numbers(printed, "wire-1")[0] > 97
    discharges, _, right = numbers(printed, "0.99 to 1")
    assert discharges > 100
    assert right > 0.99


def test_durations_of_odd_and_even_discharges_agree(clear, capsys, monkeypatch):
    monkeypatch.setattr(durations, "SIMULATIONS", 1)
    durations.main([])
    printed = capsys.readouterr().out
    assert 2 < numbers(printed, "C01")[1] < 20
    units, median_ms, *_ = numbers(printed, "Odd against even")
    assert units >= 3
    assert median_ms < 5  # From here on, the script counts a difference as large.


def test_matching_finds_each_unit_in_the_other_half(clear, capsys):
    matching.main([])
    assert numbers(capsys.readouterr().out, "all") == [3, 100, 0]


def test_imports_rates_true_trains_highly(clear, tmp_path, capsys):
    imports.main([str(tmp_path), "--sources", "reference"])
    judged, refined = capsys.readouterr().out.splitlines()
    trains, error, *_ = numbers(judged, "reference")
    assert trains == 3
    assert error < 10
    assert min(numbers(refined, "reference")) > 97


def test_repeat_finds_the_same_units_later_and_in_another_order(record, capsys):
    estimates, agreements = np.transpose(repeat.agreements(record))
    assert estimates.size == 4
    assert agreements.min() > 0.95
    repeat.shuffled([record])
    assert min(numbers(capsys.readouterr().out, "first")) > 97


def test_ramps_finds_the_ends_of_clear_units(monkeypatch):
    monkeypatch.setattr(ramps, "SCENARIOS", [Scenario(force="ramp", units=3, background_units=0, duration_s=6)])
    errors_s = np.array(ramps.end_errors_s(0))[:, 2:]
    assert errors_s.shape == (3, 2)
    assert np.abs(errors_s).max() < ramps.TOLERANCE_S
