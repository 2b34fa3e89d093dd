"""The one command that prints the manual's tables."""

import re
from dataclasses import replace

import accuracy
import pytest
import tables

import emgsort


def rows(printed):
    return {name: cells.split(" | ") for name, cells in re.findall(r"^\| (.+?) \| (.+) \|$", printed, re.MULTILINE)}


def run(keep, *arguments):
    tables.main([str(keep), *arguments, "--jobs", "1"])


def test_a_second_run_prints_the_same_tables_from_what_was_kept(clear, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(accuracy, "RAMP_SEEDS", [0])
    run(tmp_path, "basic", "patients", "ramps")
    printed = capsys.readouterr().out
    found = rows(printed)
    assert float(found["1 `wire`"][0]) > 97
    assert found["Units at 90 % or more"] == ["3 / 3"]
    assert found["Spurious, of the accepted units"][0].startswith("0 / ")
    assert found["Share that agrees at 90 % or more with a unit of the second run"] == ["100 %"]
    assert re.search(r"^[678] of [678] units have both", printed, re.MULTILINE)
    monkeypatch.setattr(emgsort, "decompose", None)
    run(tmp_path, "basic", "patients", "ramps")
    assert capsys.readouterr().out == printed
    monkeypatch.setattr(tables, "code_digest", lambda: "another")
    run(tmp_path, "basic")
    assert "The code has changed" in capsys.readouterr().out


@pytest.fixture
def few_records(made_data, monkeypatch):
    """Let a seed draw one record of each benchmark."""
    monkeypatch.setenv("EMGSORT_DATA", str(made_data))
    monkeypatch.setattr(accuracy, "DRAWN", {"hard": {"short": "Short"}, "lab": {"filtered": "Filtered"}})
    for name in ("short", "filtered"):
        monkeypatch.setitem(accuracy.FAMILIES, name, replace(accuracy.FAMILIES[name], count=1))


def test_the_queue_is_followed_from_the_kept_results(few_records, tmp_path, capsys):
    run(tmp_path, "review", "--seeds", "3")
    printed = capsys.readouterr().out
    assert "hard-3/short-1" in printed
    assert "lab-3/filtered-1" in printed


def test_each_range_of_seeds_is_a_column(few_records, tmp_path, capsys):
    run(tmp_path, "hard", "--seeds", "0", "1", "0-1")
    found = rows(capsys.readouterr().out)
    assert found["A %"] == ["Seed 0", "Seed 1", "Seeds 0 to 1"]
    first, second, both = map(float, found["Short"])
    assert both == pytest.approx((first + second) / 2, abs=0.1)
    assert both > 50
    assert sorted(path.parent.name for path in tmp_path.glob("results/*/short-1")) == ["hard-0", "hard-1"]


def test_every_family_is_in_one_table():
    assert sorted(family for table in accuracy.DRAWN.values() for family in table) == sorted(accuracy.FAMILIES)


def test_another_script_is_run_once_and_its_failure_is_not_kept(tmp_path):
    kept = accuracy.Run(tmp_path, [], 1)
    with pytest.raises(SystemExit, match=r"score\.py failed"):
        tables.of_script("score")(kept)
    assert "Score stored decompositions" in tables.of_script("score", lambda keep: ["--help"])(kept)
    assert "Score stored decompositions" in tables.of_script("score")(kept)


def test_matching_is_given_one_kind_of_record_at_a_time(clear, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tables, "printed", lambda script, *arguments: f"{script} {arguments[0].stem} {arguments[1]}")
    run(tmp_path, "matching")
    assert capsys.readouterr().out.split("\n\n")[1:3] == [
        "matching.py N2001C01BB01 --keep",
        "matching.py wire-1 --keep",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["kept", "basik"], "no part basik"), (["kept", "--seeds", "2-0"], "or 0-2"), (["hard", "lab"], "KEEP before")],
)
def test_wrong_arguments_are_explained(arguments, words, capsys):
    with pytest.raises(SystemExit):
        tables.main(arguments)
    assert words in capsys.readouterr().err
