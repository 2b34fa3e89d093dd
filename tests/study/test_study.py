import csv
import json
import os
import shutil
import sys

import pytest

import emgsort
from emgsort.cli import main
from emgsort.simulate import Scenario, simulate
from emgsort.study import run_study

FATAL_READER = """
import os
from dataclasses import dataclass

import emgsort

@dataclass
class Fatal:
    def accepts(self, path):
        return path.suffix == ".fatal"

    def read(self, path, rate_hz):
        os._exit(9)

@emgsort.hookimpl
def emgsort_readers():
    return {"fatal": Fatal}
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Two good records with a truncated one between them."""
    folder, scenario = tmp_path_factory.mktemp("inputs"), Scenario(duration_s=2, units=3, background_units=0)
    paths = [simulate(scenario, seed).save(folder / name) for seed, name in enumerate(["a", "corrupt", "b"])]
    os.truncate(paths[1].with_suffix(".dat"), 1000)
    return paths


@pytest.fixture(scope="module")
def serial(inputs, tmp_path_factory):
    output = tmp_path_factory.mktemp("serial")
    run_study(inputs, output, jobs=1)
    return output


@pytest.fixture
def fatal(tmp_path, monkeypatch):
    """A file whose reader, which new worker processes find, ends its process."""
    info = tmp_path / "site" / "fatal-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: fatal\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[emgsort]\nfatal = fatal_reader\n")
    (info.parent / "fatal_reader.py").write_text(FATAL_READER)
    monkeypatch.setattr("sys.path", [*sys.path, str(info.parent)])
    (tmp_path / "x.fatal").touch()
    return tmp_path / "x.fatal"


def table(output):
    return list(csv.DictReader((output / "study.csv").read_text(encoding="utf-8").splitlines()))


def statuses(rows):
    return [row["status"] for row in rows]


def assert_as_serial(output, serial):
    for name in "ab":
        assert (output / name / "spikes.csv").read_bytes() == (serial / name / "spikes.csv").read_bytes()


def test_one_table_sums_up_the_study(serial):
    first, corrupt, _ = rows = table(serial)
    assert statuses(rows) == ["done", "refused", "done"]
    assert int(first["discharges"]) == sum(train.size for train in emgsort.load(serial / "a").spike_times.values())
    assert (first["accepted_units"], corrupt["accepted_units"]) == ("3", "")
    assert "corrupt.dat" in corrupt["message"]


def test_a_rerun_skips_only_what_is_finished_with_the_same_signal_and_settings(inputs, serial, tmp_path):
    output = shutil.copytree(serial, tmp_path / "out")
    shutil.rmtree(output / "b")
    assert statuses(run_study(inputs, output, jobs=1)) == ["skipped", "refused", "done"]
    [row] = run_study(inputs[:1], output, settings={"beam.width": 3})
    assert (row["status"], "other settings" in row["message"]) == ("refused", True)
    [row] = run_study([simulate(Scenario(duration_s=1)).save(tmp_path / "a")], output)
    assert (row["status"], "another recording" in row["message"]) == ("refused", True)
    assert_as_serial(output, serial)


def test_results_of_another_version_are_kept_and_named(inputs, serial, tmp_path, capsys):
    output = shutil.copytree(serial, tmp_path / "out")
    run = json.loads((output / "a" / "run.json").read_text())
    assert run["versions"]["emgsort"] == emgsort.__version__
    run["versions"]["emgsort"] = "0.1.0"
    (output / "a" / "run.json").write_text(json.dumps(run))
    command = ["decompose", str(inputs[0]), str(inputs[2]), "-o", str(output), "--jobs", "1"]
    assert main(command) == 0
    assert "kept from emgsort 0.1.0" in capsys.readouterr().err
    assert [row["version"] for row in table(output)] == ["0.1.0", emgsort.__version__]
    run["method"]["rounds"] += 1
    (output / "a" / "run.json").write_text(json.dumps(run))
    assert main(command) == 2
    assert "from emgsort 0.1.0, with other settings or defaults" in capsys.readouterr().err
    assert_as_serial(output, serial)


def test_a_killed_joblib_worker_costs_only_its_own_file(inputs, serial, fatal, tmp_path):
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor().shutdown()  # Workers from earlier tests do not know the reader.
    rows = run_study([inputs[0], fatal, inputs[2]], tmp_path / "out", jobs=2)
    assert statuses(rows) == ["done", "crashed", "done"]
    assert_as_serial(tmp_path / "out", serial)


def test_a_dask_cluster_gives_the_serial_results_despite_a_corrupt_file_and_a_killed_worker(
    inputs, serial, fatal, tmp_path
):
    import dask
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), LocalCluster(**options) as cluster:
        arguments = [*inputs, fatal, "-o", tmp_path / "out", "--scheduler", cluster.scheduler_address]
        assert main(["decompose", *map(str, arguments)]) == 1
    assert statuses(table(tmp_path / "out")) == ["done", "refused", "done", "crashed"]
    assert_as_serial(tmp_path / "out", serial)


def test_what_would_fail_every_input_is_refused_once(inputs, tmp_path):
    with pytest.raises(emgsort.InputError, match="Did you mean 'auto'"):
        run_study(inputs, tmp_path, method="atuo")
    with pytest.raises(emgsort.InputError, match="no inputs"):
        run_study([], tmp_path)
    assert list(tmp_path.iterdir()) == []
