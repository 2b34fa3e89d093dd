"""What an output may replace, what it leaves, and how it fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import emgsort
from emgsort.cli import main
from emgsort.simulate import Scenario, simulate

on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows keeps an open file from being replaced")


def command(*words):
    return main(list(map(str, words)))


def first_column(path):
    return list(dict.fromkeys(line.split(",")[0] for line in path.read_text().splitlines()[1:]))


@pytest.fixture
def folder(result, tmp_path):
    return result.save(tmp_path / "out" / "a")


@pytest.fixture
def moved(record, tmp_path):
    return shutil.copytree(record.parent, tmp_path / "moved") / record.name


@pytest.mark.parametrize(("to", "target"), [("csv", "first.hea"), ("csv", "first.dat"), ("spikeinterface", "")])
def test_no_export_replaces_a_recording_that_has_moved(folder, moved, to, target, capsys):
    before = {path: path.read_bytes() for path in moved.parent.iterdir()}
    assert command("export", folder, "--recording", moved, "--to", to, "-o", moved.parent / target, "--overwrite") == 2
    assert "belongs to a recording" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in moved.parent.iterdir()} == before


def test_a_recording_is_known_under_another_name(simulation, tmp_path):
    np.save(tmp_path / "trial.npy", simulation.traces[:15_000])
    result = emgsort.decompose(tmp_path / "trial.npy", sampling_rate=1e4)
    os.link(tmp_path / "trial.npy", tmp_path / "link.csv")
    shutil.copy(tmp_path / "trial.npy", tmp_path / "renamed.npy")
    for name in ("link.csv", "renamed.npy"):
        with pytest.raises(emgsort.InputError, match="belongs to a recording"):
            result.export("matrix", tmp_path / name, overwrite=True)


def test_no_export_replaces_its_settings(folder, tmp_path):
    (config := tmp_path / "mine.toml").write_text("[exporter]\n")
    assert command("export", folder, "--to", "firing", "--config", config, "-o", config, "--overwrite") == 2
    assert config.read_text() == "[exporter]\n"


def test_no_result_replaces_the_trains_that_it_is_made_of(folder, record):
    assert command("import", folder / "spikes.csv", "--recording", record, "-o", folder, "--overwrite") == 2


def test_no_table_of_a_study_or_a_muscle_replaces_an_input(folder, record, tmp_path, capsys):
    for name in ("study.csv", "muaps.csv"):
        (tmp_path / name).write_text("")
    assert command("decompose", record, tmp_path / "study.csv", "-o", tmp_path) == 2
    assert command("muscle", folder, "--limits", tmp_path / "muaps.csv", "-o", tmp_path, "--overwrite") == 2
    assert capsys.readouterr().err.count("is another input") == 2


def test_a_result_lets_go_of_its_recording(tmp_path, monkeypatch):
    monkeypatch.setattr("emgsort.pipeline.detach.OPEN_FILES_BLOCK", True)
    record = simulate(Scenario(duration_s=2, units=2, force="ramp"), seed=0).save(tmp_path / "first" / "r")
    result = emgsort.decompose(record)
    force, emg = result.force_channel(0).values(), result.emg()[0][0].values()
    with emgsort.Editor(result.save(tmp_path / "r")) as editor:
        editor.reaverage(1)
    if sys.platform == "linux":
        assert str(record.parent) not in Path("/proc/self/maps").read_text()
    shutil.copytree(record.parent, tmp_path / "second")
    shutil.rmtree(record.parent)
    np.testing.assert_array_equal(result.force_channel(0).values(), force)
    moved = emgsort.load(tmp_path / "r", recording=tmp_path / "second" / record.name)
    np.testing.assert_array_equal(moved.emg()[0][0].values(), emg)


def test_an_export_that_is_written_again_sets_a_curated_one_aside(result, tmp_path):
    path = result.export("spikeinterface", tmp_path / "sorting")
    (path / "notes.txt").write_text("mine")
    result.export("spikeinterface", path, overwrite=True)
    assert not list(path.glob("earlier-*"))
    names = {one.name for one in path.iterdir()}
    (path / "cluster_info.tsv").write_text("curated")
    result.export("spikeinterface", path, overwrite=True)
    assert {one.name for one in path.iterdir()} == names | {"earlier-export-1"}
    assert {one.name for one in (path / "earlier-export-1").iterdir()} == names - {"notes.txt"} | {"cluster_info.tsv"}


def test_a_folder_stands_for_all_results_below_it_and_no_leftovers(folder, tmp_path):
    for name in ("leg/TA10", "leg/TA2", "a.being-replaced", ".emgsort-draft-0/a", "a/earlier-review-1"):
        shutil.copytree(folder, folder.parent / name, ignore=shutil.ignore_patterns("earlier-*"))
    for number, results in enumerate([folder.parent, folder.parent / "*"]):
        assert command("measure", results, "--to", "firing", "-o", tmp_path / f"{number}.csv") == 0
        assert first_column(tmp_path / f"{number}.csv") == ["a", "leg/TA2", "leg/TA10"]


def test_a_result_that_a_killed_run_has_moved_is_not_passed_over(folder, tmp_path, capsys):
    shutil.copytree(folder, folder.parent / "b.being-replaced")
    assert command("measure", folder.parent, "--to", "firing", "-o", tmp_path / "f.csv") == 2
    assert "stopped while it replaced" in capsys.readouterr().err


def test_a_pattern_that_matches_nothing_or_too_much_is_explained(folder, capsys):
    shutil.copytree(folder, folder.parent / "b")
    assert command("report", folder.parent / "?") == command("report", folder.parent / "c*") == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "where one is wanted" in first
    assert "No file or folder matches" in second


@pytest.mark.skipif(os.name == "nt", reason="Windows limits the length of the whole path")
def test_the_longest_name_can_be_written_again(result, tmp_path):
    path = tmp_path / ("x" * 255)
    for _ in range(2):
        result.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "words", [["export", "RESULT", "--to", "csv", "-o", "LONG"], ["info", "LONG"], ["report", "LONG"]]
)
def test_too_long_a_name_gets_a_short_message(folder, words, capsys):
    assert command(*({"RESULT": folder, "LONG": folder.parent / ("x" * 300)}.get(one, one) for one in words)) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on the size of a process's files")
@pytest.mark.parametrize("to", ["nix", "nwb"])
def test_no_room_for_hdf5_gets_a_short_message(folder, tmp_path, to):
    code = """if True:
        import resource, sys
        import pynwb  # Its first import writes a cache. Cut short by the limit, that would break every later one.
        from emgsort.cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
        sys.exit(main(sys.argv[1:]))"""
    words = [sys.executable, "-B", "-c", code, "export", folder, "--to", to, "-o", tmp_path / "x"]
    process = subprocess.run(words, capture_output=True, text=True)
    assert process.returncode == 2
    assert process.stderr.splitlines()[-1].endswith("Choose a writable place with room.")
    assert list(tmp_path.iterdir()) == [folder.parent]


@on_windows
def test_a_file_that_is_open_is_named_and_nothing_is_half_written(result, folder):
    editor = emgsort.Editor(folder)
    editor.reject(1)
    before = (folder / "spikes.csv").read_bytes()
    with (folder / "units.csv").open():
        for write in (editor.save, lambda: result.save(folder, overwrite=True)):
            with pytest.raises(emgsort.InputError, match=r"units\.csv.*Close it"):
                write()
    assert (folder / "spikes.csv").read_bytes() == before
    editor.save()
    assert (folder / "spikes.csv").read_bytes() != before


@on_windows
def test_an_export_that_is_open_is_named(result, tmp_path):
    with result.export("csv", tmp_path / "a.csv").open(), pytest.raises(emgsort.InputError, match="Close it"):
        result.export("csv", tmp_path / "a.csv", overwrite=True)
