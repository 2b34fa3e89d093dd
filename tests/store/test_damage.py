"""A result whose files were altered or cut says so, and one that is merely behind its log does not."""

import shutil
from pathlib import Path

import pytest

import emgsort
from emgsort.cli import main

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"


def rewrite(path, change):
    """Apply a change to the cells of each row of a table."""
    head, *rows = path.read_text().splitlines()
    path.write_text("\n".join([head, *(",".join(change(row.split(","))) for row in rows)]) + "\n")


def rounded(cells):
    return [f"{float(cells[0]):.3f}", *cells[1:]]


def all_rejected(cells):
    return [*cells[:2], "0", *cells[3:]]


@pytest.fixture
def folder(result, tmp_path):
    return result.save(tmp_path / "r")


@pytest.fixture
def edited(folder):
    with emgsort.Editor(folder) as editor:
        editor.reject(1)
        editor.remove(2, editor.result.units[1].times_s[3])
    return folder


@pytest.mark.parametrize("change", [rounded, all_rejected, lambda cells: [*cells[:5], "0.5"]])
def test_an_altered_table_of_discharges_is_told(folder, change):
    rewrite(folder / "spikes.csv", change)
    [warning] = emgsort.load(folder).warnings
    assert "spikes.csv was changed outside emgsort" in warning


def test_rounding_is_told_in_a_result_without_a_checksum(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "old")
    before = emgsort.load(folder).warnings
    rewrite(folder / "spikes.csv", rounded)
    assert len(emgsort.load(folder).warnings) == len(before) + 1


def test_other_line_ends_and_another_order_are_no_damage(folder):
    head, *rows = (folder / "spikes.csv").read_text().splitlines()
    (folder / "spikes.csv").write_bytes("\r\n".join([head, *reversed(rows)]).encode("utf-8-sig"))
    assert not emgsort.load(folder).warnings


def test_a_verdict_typed_into_the_table_of_units_is_told(folder):
    rewrite(folder / "units.csv", lambda cells: [cells[0], "0", *cells[2:]])
    [warning] = emgsort.load(folder).warnings
    assert "units.csv was changed outside emgsort" in warning


@pytest.mark.parametrize(
    "damage",
    [
        lambda folder: (folder / "edits.jsonl").write_bytes((folder / "edits.jsonl").read_bytes()[:-5]),
        lambda folder: (folder / "edits.jsonl").write_text((folder / "edits.jsonl").read_text().splitlines()[0] + "\n"),
        lambda folder: (folder / "edits.jsonl").unlink(),
        lambda folder: rewrite(folder / "spikes.csv", rounded),
    ],
)
def test_tables_that_the_log_does_not_explain_are_told_and_kept(edited, damage):
    damage(edited)
    saved = (edited / "spikes.csv").read_bytes()
    [warning] = emgsort.load(edited).warnings
    assert "the log of edits disagree" in warning
    assert main(["report", str(edited)]) == 0
    assert not emgsort.load(edited).warnings
    assert (edited / "earlier-tables-1" / "spikes.csv").read_bytes() == saved


def test_an_editor_keeps_such_tables_too(edited):
    (edited / "edits.jsonl").unlink()
    with emgsort.Editor(edited) as editor:
        editor.reject(3)
    assert "rejected in review" in (edited / "earlier-tables-1" / "units.csv").read_text().splitlines()[1]


def test_tables_that_are_behind_the_log_are_no_damage(edited):
    editor = emgsort.Editor(edited)
    editor.undo()
    editor.undo()
    editor.reject(3)
    assert not emgsort.load(edited).warnings
