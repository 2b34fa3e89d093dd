"""The scripts that measure the review queue and the editor."""

from dataclasses import replace

import editor
import pytest
import review

import emgsort
from emgsort.editing.queue import YIELDS
from emgsort.study.benchmark import Case


def row(printed, start):
    return next(line for line in printed.splitlines() if line.startswith(start)).removeprefix(start).split()


@pytest.fixture
def doubted(result):
    first, *rest = result.units
    return replace(result, units=[replace(first, accepted=False, quality={"estimated_accuracy": 0.6}), *rest])


def test_a_doubtful_unit_is_missed_whole_until_one_answer_accepts_it(doubted, record, tmp_path, capsys):
    doubted.save(tmp_path / record.parent.name / record.stem)
    review.main([str(record.parent), "--results", str(tmp_path), "--answers", "1"])
    printed = capsys.readouterr().out
    count = doubted.units[0].times_s.size
    assert row(printed, "all") == [str(count), "0"]
    asked, expected, removed, _, fitted = map(float, row(printed, "doubtful"))
    assert (asked, removed) == (1, count)
    assert expected < removed
    assert fitted > YIELDS["doubtful"]


def test_the_reviewer_leaves_a_unit_that_is_not_scored(result, doubted, record, tmp_path):
    scored = {2: result.spike_times[2][1:]}
    done = review.review(doubted.save(tmp_path / "result"), Case("first", record, scored, None), 1)
    assert (done.errors, done.left_after(1)) == (1, 1)
    assert emgsort.Editor(tmp_path / "result").history == ["Confirm unit 1"]


def test_each_kind_of_edit_is_timed_on_a_copy(result, browser, tmp_path, monkeypatch):
    monkeypatch.setattr(editor, "REPEATS", 1)
    folder = result.save(tmp_path / "result")
    times = editor.measured(browser, folder)
    assert list(times) == ["remove", "add", "merge", "undo"]
    assert all(0 < shown <= figures for [(shown, figures)] in times.values())
    assert emgsort.Editor(folder).history == []
