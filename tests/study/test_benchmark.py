import json

import numpy as np
import pytest
from scipy.stats import t

from emgsort.cli import main
from emgsort.study import benchmark

FEW = {"units": 5, "background_units": 1}


@pytest.fixture
def run(capsys, monkeypatch):
    """Run the command on a hard suite of four small records."""
    monkeypatch.setattr(benchmark, "HARD_SCENARIOS", {"still": FEW, "moving": {**FEW, "jerk_mm": 0.1}})
    monkeypatch.setattr(benchmark, "HARD_DRAWS", 2)
    monkeypatch.setattr(benchmark, "HARD_DURATION_S", 3.0)

    def run(*arguments):
        status = main(["benchmark", *map(str, arguments)])
        return status, *capsys.readouterr()

    return run


def test_each_seed_draws_other_records_of_five_families(monkeypatch):
    monkeypatch.setattr(benchmark, "HARD_DURATION_S", 0.3)
    monkeypatch.setattr(benchmark, "HARD_DRAWS", 1)
    first, second = (list(benchmark.hard_cases(seed)) for seed in (0, 1))
    assert [case.family for case in first] == ["dense", "moving", "filtered", "tremulous", "array"]
    assert len({case.source.channels[0].values().sum() for case in first + second}) == 10


def test_the_margin_is_student_s_and_ignores_what_families_differ_by():
    values = [0.9, 0.8, 0.85]
    assert benchmark.margin(values, [""] * 3) == pytest.approx(t.ppf(0.975, 2) * np.std(values, ddof=1) / 3**0.5)
    assert benchmark.margin([0.9, 0.9, 0.2, 0.2], list("aabb")) == 0
    assert benchmark.margin([0.9], [""]) is None


def test_a_worse_method_is_told_from_auto(run):
    status, out, _ = run("--suite", "hard", "--set", "judge.min_accuracy=1", "--jobs", 1)
    assert status == 0
    assert [line.split()[0] for line in out.splitlines()[:4]] == ["signals", "still", "moving", "all"]
    assert "worse than auto" in out


def test_given_templates_only_the_resolver_counts(run):
    found = json.loads(run("--suite", "hard", "--given", "templates", "--json", "--set", "judge.min_accuracy=1")[1])
    assert found["all"]["accuracy"] > 0.95
    assert found["difference"] == {"accuracy": 0, "margin": 0}


def test_given_trains_refiners_that_mend_nothing_score_low(run):
    idle = "--set", "method.refiners=refit", "--set", "method.closing_refiners="
    found = json.loads(run("--suite", "hard", "--given", "trains", "--json", *idle)[1])
    assert found["all"]["accuracy"] < 0.8 < 0.9 < found["auto"]["all"]["accuracy"]
    assert found["all"]["spurious"] > found["auto"]["all"]["spurious"]


@pytest.mark.parametrize("time_scale", [1, 0.5])
def test_a_folder_s_references_can_be_given_too(run, record, time_scale):
    out = run(record.parent, "--given", "templates", "--set", f"method.time_scale={time_scale}")[1]
    assert float(out.split("A is ")[1].split()[0]) > 98
    assert "one record cannot tell" in out


def test_what_cannot_be_scored_is_refused(run, record):
    assert "only one of them" in run(record.parent, "--suite", "hard")[2]
    status, _, err = run(record.parent, "--given", "trains", "--set", "method.contacts=1")
    assert (status, "method.contacts=0" in err) == (2, True)
