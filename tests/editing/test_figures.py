"""A result's figures are those of its present trains."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort.appraisal.stretch import make_stretch


def estimate(result, number):
    return next(unit.quality["estimated_accuracy"] for unit in result.units if unit.id == number)


def figures(result):
    return [dict(unit.quality) for unit in result.units], result.explained, result.views["overview"].tolist()


@pytest.fixture
def folder(result, tmp_path):
    return result.save(tmp_path / "result")


@pytest.mark.parametrize("which", ["spread", "last"])
def test_a_quarter_removed_lowers_the_estimate_and_undo_restores_it(result, folder, which):
    editor, times_s = emgsort.Editor(folder), result.spike_times[1]
    before = figures(editor.result)
    assert estimate(editor.result, 1) > 0.95
    editor.remove(1, times_s[1::4] if which == "spread" else times_s[-times_s.size // 4 :])
    assert estimate(editor.result, 1) == pytest.approx(0.75, abs=0.05)
    assert estimate(editor.result, 2) == pytest.approx(estimate(result, 2), abs=0.03)
    assert editor.result.explained < result.explained - 0.03
    assert np.ptp(editor.result.views["overview"][:, 4:]) > 2 * np.ptp(result.views["overview"][:, 4:])
    editor.undo()
    assert figures(editor.result) == before


def test_merging_two_different_units_lowers_the_estimate_but_leaves_the_verdict(folder):
    editor = emgsort.Editor(folder)
    before = figures(editor.result)
    editor.merge(2, 3)
    assert estimate(editor.result, 2) < 0.75
    assert 2 in editor.result.spike_times
    editor.undo()
    assert figures(editor.result) == before


def test_a_right_merge_keeps_a_high_estimate(folder):
    editor = emgsort.Editor(folder)
    editor.merge(1, editor.split(1, from_s=2))
    assert estimate(editor.result, 1) > 0.95


def test_the_tables_the_report_and_a_result_that_was_never_saved_have_them(result, folder):
    editor = emgsort.Editor(folder)
    editor.remove(1, result.spike_times[1][::4])
    assert figures(emgsort.load(folder)) == figures(editor.result)
    editor.save()
    row = next(csv.DictReader((folder / "units.csv").read_text().splitlines()))
    assert float(row["estimated_accuracy"]) == pytest.approx(estimate(editor.result, 1), abs=1e-3)
    assert f"{100 * editor.result.explained:.0f} % of the filtered" in (folder / "report.html").read_text("utf-8")


def test_without_the_recording_saved_figures_stand_and_others_are_withheld(result, folder, record, tmp_path):
    with emgsort.Editor(folder) as editor:
        editor.remove(1, result.spike_times[1][::4])
    gone = tmp_path / "gone.hea"
    assert figures(emgsort.load(folder, recording=gone)) == figures(editor.result)
    editor.remove(1, result.spike_times[1][1])
    unsaved = emgsort.load(folder, recording=gone)
    assert unsaved.units[0].quality == {}
    assert "from before the edits" in unsaved.warnings[-1]
    shutil.copy(record, folder / "figures.npz")
    assert figures(emgsort.load(folder)) == figures(editor.result)


def test_the_result_of_a_method_that_gives_no_estimate_gets_one(result, tmp_path):
    units = [replace(unit, quality={}, probabilities=unit.probabilities * np.nan) for unit in result.units]
    run = {**result.run, "method": {**result.run["method"], "closing_refiners": []}}
    editor = emgsort.Editor(replace(result, units=units, run=run).save(tmp_path / "result"))
    editor.remove(1, result.spike_times[1][::4])
    assert estimate(editor.result, 1) < 0.9 < estimate(editor.result, 2)


def test_another_stage_s_column_outlasts_an_edit(result, tmp_path):
    units = [replace(unit, quality={**unit.quality, "mine": 1.0 * unit.id}) for unit in result.units]
    editor = emgsort.Editor(replace(result, units=units).save(tmp_path / "r"))
    editor.remove(2, result.spike_times[2][5])
    assert [unit.quality["mine"] for unit in editor.result.units] == [1, 2, 3, 4]


def test_a_contraction_in_a_block_that_is_mostly_rest_is_not_taken_for_noise(result):
    rng = np.random.default_rng(0)

    def resting(channel):
        """From 1 s on, the signal is a hundred times quieter."""
        values = rng.normal(0, np.where(np.arange(channel.n_samples) < channel.rate_hz, 100, 1))
        return replace(channel, fetch=lambda start, stop: values[start:stop])

    def first_second(unit):
        names = ("times_s", "segments", "amplitudes", "probabilities")
        return replace(unit, **{name: getattr(unit, name)[unit.times_s < 1] for name in names})

    emg = [list(map(resting, result.emg()[0]))]
    brief = replace(result, units=list(map(first_second, result.units)), emg=lambda: emg)
    assert make_stretch(brief, result.analysed[0]).signal.valid.all()
    assert make_stretch(replace(brief, units=[]), result.analysed[0]).signal.valid.mean() < 0.8
