import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import emgsort


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(result, tmp_path):
    return result.save(tmp_path / "result")


def test_a_result_comes_back_whole(result, folder, tmp_path):
    loaded = emgsort.load(folder)
    np.testing.assert_array_equal(loaded.units[1].times_s, result.units[1].times_s)
    np.testing.assert_array_equal(loaded.units[1].muap.values, result.units[1].muap.values)
    np.testing.assert_array_equal(loaded.auxiliary[0][0].values(), result.auxiliary[0][0].values())
    again = loaded.save(tmp_path / "again")
    for name in ("spikes.csv", "units.csv", "run.json", "report.html"):
        assert (again / name).read_bytes() == (folder / name).read_bytes()


def test_the_files_say_what_was_done(folder, record):
    assert (folder / "spikes.csv").read_text().startswith("time_s,unit,accepted,segment,amplitude,probability\n")
    run = json.loads((folder / "run.json").read_text())
    assert (run["format_version"], run["seed"], len(run["input"]["sha256"])) == (1, 0, 64)
    assert run["input"]["path"] == str(record.resolve())
    assert run["method"]["resolver"] == [{"name": "beam", "parameters": {"width": 6, "regularity": True}}]


def test_format_version_1_opens():
    result = emgsort.load(Path(__file__).parents[1] / "fixtures" / "format-1")
    assert [(unit.id, unit.accepted, unit.times_s.size) for unit in result.units] == [(1, True, 14), (2, True, 14)]
    assert result.units[0].times_s[0] == 0.0699304
    assert result.units[0].muap.values.shape == (160, 1)
    assert (result.force, result.auxiliary[0][0].values()[0]) == ("Force", 30)


def test_doubtful_units_and_missing_probabilities_are_kept(result, tmp_path):
    first = result.units[0]
    doubtful = replace(first, accepted=False, reason="=1+1", probabilities=np.full(first.times_s.size, np.nan))
    folder = replace(result, units=[doubtful]).save(tmp_path / "result")
    loaded = emgsort.load(folder)
    assert (loaded.spike_times, loaded.units[0].reason) == ({}, "=1+1")
    assert np.isnan(loaded.units[0].probabilities).all()
    assert next(csv.DictReader((folder / "units.csv").read_text().splitlines()))["reason"] == "'=1+1"


def test_nothing_is_overwritten_unasked_and_a_user_s_files_survive(result, folder, tmp_path):
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(emgsort.InputError, match="--overwrite"):
        result.save(folder)
    with pytest.raises(emgsort.InputError, match="not an emgsort result"):
        result.save(tmp_path, overwrite=True)
    replace(result, units=result.units[:1]).save(folder, overwrite=True)
    assert (len(emgsort.load(folder).units), (folder / "notes.txt").read_text()) == (1, "mine")
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("step", ["emgsort.report.render", "pathlib.Path.rename"])
def test_an_interrupted_save_changes_nothing(result, folder, tmp_path, monkeypatch, step):
    before, rename = contents(tmp_path), Path.rename

    def interrupt(first, *rest):
        if isinstance(first, Path) and "draft" not in first.parent.name:
            return rename(first, *rest)
        raise KeyboardInterrupt

    monkeypatch.setattr(step, interrupt)
    for target in [folder, tmp_path / "new"] if "render" in step else [folder]:
        with pytest.raises(KeyboardInterrupt):
            replace(result, units=[]).save(target, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["spikes.csv", "templates.npz", "signals.npz", "run.json"])
def test_a_truncated_file_is_noticed(folder, name):
    data = (folder / name).read_bytes()
    (folder / name).write_bytes(data[: data.rfind(b"\n", 0, len(data) // 2) + 1])
    with pytest.raises(emgsort.InputError, match="damaged"):
        emgsort.load(folder)


def test_a_newer_format_and_a_wrong_folder_are_explained(folder):
    with pytest.raises(emgsort.InputError, match="Did you mean"):
        emgsort.load(folder.parent)
    (folder / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(emgsort.InputError, match="Upgrade emgsort"):
        emgsort.load(folder)
