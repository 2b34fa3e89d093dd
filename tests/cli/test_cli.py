import json
import shutil
import subprocess
import sys

import pytest

import emgsort
from emgsort.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def test_the_demo_scores_itself_and_never_harms_an_earlier_one(run, tmp_path):
    (tmp_path / "emgsort-demo").mkdir()
    status, out, _ = run("demo")
    assert status == 0
    assert float(out.split("Mean accuracy A: ")[1].split()[0]) > 95
    assert (tmp_path / "emgsort-demo-2/demo/report.html").is_file()


def test_simulate_info_decompose_and_compare(run, tmp_path):
    assert run("simulate", "-o", "sim/a", "--duration", 3, "--units", 3, "--set", "background_units=0")[0] == 0
    channel = json.loads(run("info", "sim/a.hea", "--json")[1])["channels"][0]
    assert [channel[key] for key in ("name", "rate_hz", "unit", "n_samples")] == ["EMG1", 10_000, "mV", 30_000]
    (tmp_path / "settings.toml").write_text("[beam]\r\nwidth = 3\r\n[method]\r\nrounds = 4", encoding="utf-16")
    status, out, _ = run("decompose", "sim/a.hea", "-o", "out", "--config", "settings.toml", "--set", "beam.width=5")
    assert (status, "3 accepted" in out, "discharges" in out) == (0, True, True)
    method = emgsort.load("out/a").run["method"]
    assert (method["rounds"], method["resolver"][0]["parameters"]["width"]) == (4, 5)
    assert json.loads(run("compare", "out/a", "sim/a.truth.csv", "--json")[1])["accuracy"] > 0.97


def test_one_bad_file_does_not_stop_a_batch(run, record, tmp_path):
    (tmp_path / "bad.hea").write_text("bad 1 10000\nbad.dat 16\n")
    status, _, err = run("decompose", "bad.hea", record, "-o", "out")
    assert (status, sorted(path.name for path in (tmp_path / "out").iterdir())) == (2, ["first", "study.csv"])
    assert "bad.dat, which is missing" in err
    assert "1 of 2 inputs" in err


def test_two_inputs_of_one_name_are_refused_before_any_work(run, record, tmp_path):
    shutil.copytree(record.parent, tmp_path / "copy")
    status, _, err = run("decompose", record, "copy/first.hea", "-o", "out")
    assert (status, "would both be written" in err, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["info", "nowhere.hea"], "Check the path"),
        (["decompose", "nowhere.xyz", "-o", "out"], "does not exist"),
        (["decompose", "RECORD", "-o", "out", "--method", "best"], "Unknown method"),
        (["decompose", "RECORD", "-o", "out", "--channels", "EMG9"], "EMG1 (10000 Hz, mV)"),
        (["decompose", "RECORD", "-o", "out", "--set", "beam.width"], "gives no value"),
        (["decompose", "RECORD", "-o", "out", "--config", "RECORD"], "not valid TOML"),
        (["decompose", "RECORD", "-o", "RECORD"], "Cannot write"),
        (["compare", ".", "RECORD"], "not an emgsort result"),
        (["simulate", "-o", "x", "--set", "colour=red"], "Unknown parameter"),
        (["plugins", "bean"], "Did you mean 'beam'"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(run, record, arguments, message):
    status, _, err = run(*(record if argument == "RECORD" else argument for argument in arguments))
    assert (status, err.count("\n")) == (2, 1)
    assert message in err


def test_plugins_lists_stages_and_their_parameters(run):
    listed = json.loads(run("plugins", "--json")[1])
    assert listed["broken"] == []
    assert {("method", "auto"), ("resolver", "beam")} <= {(one["kind"], one["name"]) for one in listed["plugins"]}
    assert "beam.width" in run("plugins", "beam")[1]
    old_names = {one["name"]: one["old_name_of"] for one in listed["plugins"] if "old_name_of" in one}
    assert old_names == dict.fromkeys(("merge", "relink", "split"), "regroup")
    assert "An old name of regroup." in run("plugins", "split")[1]


def test_the_module_runs_as_a_program():
    version = subprocess.run([sys.executable, "-m", "emgsort", "--version"], capture_output=True, text=True)
    assert version.stdout == f"emgsort {emgsort.__version__}\n"


def test_benchmark_scores_a_folder_and_report_is_written_again(run, record, result, tmp_path):
    scores = json.loads(run("benchmark", record.parent, "--json")[1])
    assert [score["record"] for score in scores["records"]] == ["first"]
    assert (scores["all"]["accuracy"] > 0.99, scores["all"]["good_units"]) == (True, 4)
    assert "no reference" in run("benchmark", tmp_path)[2]
    page = result.save(tmp_path / "result") / "report.html"
    before = page.read_text(encoding="utf-8")
    page.unlink()
    assert (run("report", "result")[0], page.read_text(encoding="utf-8")) == (0, before)
