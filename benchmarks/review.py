"""Follow the review queue with the reference as the reviewer. Print how the errors fall, and fit the queue's yields.

python benchmarks/review.py [FOLDER ...] [--only PATTERN,...] [--results FOLDER] [--answers N]

An error is a false or a missed discharge of a scored unit. As in the accuracy index, a unit costs at most its own
discharges, and one for which no accepted unit stands is missed whole.

The reviewer always takes the first place in the queue. Of the alternatives offered there it makes the one that removes
most errors, and confirms the place if none removes any. It also confirms every place of a unit that the reference
does not score, since it could only gain there by handing errors to a train that nobody checks.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import numpy as np

import emgsort
from emgsort.cli.console import print_table
from emgsort.data.result import Decomposition
from emgsort.editing.place import Place
from emgsort.editing.queue import YIELDS
from emgsort.study.benchmark import Case, folder_cases, simulated_cases

SHOWN = (0, 1, 2, 5, 10, 20, 40, 80)
PRIOR_ERRORS = 10  # A fit starts from the present yield, as if so many errors had borne it out.


class Answer(NamedTuple):
    kind: str
    expected: float  # The errors that the queue expected it to remove.
    removed: int
    by_first: int  # What the first alternative removes, where its odds are for it. This may be negative.


class Review(NamedTuple):
    errors: int  # Before it.
    answers: list[Answer]

    def left_after(self, count: int) -> int:
        return self.errors - sum(answer.removed for answer in self.answers[:count])


def errors(result: Decomposition, case: Case) -> int:
    matches = emgsort.compare(result.spike_times, case.scored).matches
    return sum(min(one.false_positives + one.false_negatives, one.n_reference) for one in matches)


def is_scored(result: Decomposition, place: Place, case: Case) -> bool:
    numbers = [place.unit] if place.kind == "silence" else [place.unit, place.other]
    trains = {unit.id: unit.times_s for unit in result.units if unit.id in numbers}
    return not trains or any(one.found is not None for one in emgsort.compare(trains, case.scored).matches)


def review(folder: Path, case: Case, count: int) -> Review:
    editor = emgsort.Editor(folder)
    done = Review(errors(editor.result, case), [])
    while len(done.answers) < count and (queue := editor.queue()):
        place = queue[0]
        result = editor.result
        left = done.left_after(count)
        offered = editor.alternatives(place) if left and is_scored(result, place, case) else []
        gains = [left - errors(one.change.applied_to(result), case) for one in offered]
        best = max([0, *gains])
        if best:
            editor.choose(offered[gains.index(best)])
        else:
            editor.confirm(place)
        done.answers.append(Answer(place.kind, place.gain, best, gains[0] if offered and offered[0].odds > 0 else 0))
    return done


def reviews(arguments: argparse.Namespace) -> Iterator[tuple[str, Review]]:
    cases = [(folder.name, case) for folder in arguments.folders for case in folder_cases(folder)]
    for group, case in cases or [("simulated", case) for case in simulated_cases(0)]:
        if any(fnmatch(case.name, pattern) for pattern in arguments.only.split(",")):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch) / "result"
                if arguments.results:
                    shutil.copytree(arguments.results / group / case.name, folder)
                else:
                    emgsort.decompose(case.source).save(folder)
                yield f"{group}/{case.name}", review(folder, case, arguments.answers)


def print_errors(done: dict[str, Review], most: int) -> None:
    shown = [count for count in SHOWN if count <= most]
    table = np.array([[one.left_after(count) for count in shown] for one in done.values()])
    total = table.sum(axis=0)
    faulty = table[table[:, 0] > 0]
    rows = [*((name, *row) for name, row in zip(done, table, strict=True)), ("all", *total)]
    if len(faulty):
        rows.append(("removed, of all", *(f"{1 - share:.0%}" for share in total / total[0])))
        rows.append(("removed, mean of records", *(f"{1 - share:.0%}" for share in (faulty / faulty[:, :1]).mean(0))))
    print_table(["errors after answers", *map(str, shown)], rows, text_columns=(0,))


def fitted_yield(kind: str, expected: float, removed: float) -> float:
    """Return the yield by which a kind's answers are expected to remove as many errors as they did."""
    return YIELDS[kind] * (removed + PRIOR_ERRORS) / (expected + PRIOR_ERRORS)


def print_kinds(answers: Sequence[Answer]) -> None:
    rows = []
    for kind in (*YIELDS, "all"):
        if some := [answer[1:] for answer in answers if kind in (answer.kind, "all")]:
            expected, removed, by_first = np.sum(some, axis=0)
            fitted = f"{fitted_yield(kind, expected, removed):.2f}" if kind in YIELDS else ""
            rows.append((kind, len(some), f"{expected:.0f}", f"{removed:.0f}", f"{by_first:.0f}", fitted))
    print_table(["kind", "asked", "expected", "removed", "by the first", "fitted yield"], rows, text_columns=(0,))


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="of records with references (default: simulations)")
    parser.add_argument("--only", default="*", help="patterns of the records' names")
    parser.add_argument("--results", type=Path, help="take results from RESULTS/FOLDER/RECORD, and do not decompose")
    parser.add_argument("--answers", type=int, default=10, help="for each record")
    arguments = parser.parse_args(words)
    done = dict(reviews(arguments))
    if not done:
        parser.error(f"No record's name matches {arguments.only}.")
    print_errors(done, arguments.answers)
    print_kinds([answer for one in done.values() for answer in one.answers])


if __name__ == "__main__":
    main()
