"""Follow the review queue with the reference as the reviewer, and print how the errors fall.

python benchmarks/review.py [FOLDER] [--only PATTERN,...] [--results FOLDER] [--answers N]

The reviewer always takes the first place in the queue. Of the alternatives offered there it chooses the one that
removes most errors in the scored units, and confirms the place if none removes any. An error is a false or a
missed discharge, and a scored unit for which no accepted unit stands is missed whole.
The second table sets the queue's yields: each is right where its kind's expected and removed errors agree.
"""

import argparse
import shutil
import tempfile
from collections import defaultdict
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

import emgsort
from emgsort.cli.console import print_table
from emgsort.study.benchmark import folder_cases, simulated_cases

SHOWN = (0, 1, 2, 5, 10, 20, 40, 80)


def errors(result, case):
    """Count them. As in the accuracy index, a unit costs at most its own discharges."""
    matches = emgsort.compare(result.spike_times, case.scored).matches
    return sum(min(one.false_positives + one.false_negatives, one.n_reference) for one in matches)


def review(folder, case, answers, visits):
    """Return the errors after each number of answers. Note each visit's doubt, promise, gain and rank chosen."""
    editor = emgsort.Editor(folder)
    curve = [errors(editor.result, case)]
    while len(curve) <= answers and (queue := editor.queue()):
        place, result = queue[0], editor.result
        offered = editor.alternatives(place)
        left = [curve[-1], *(errors(one.change.applied_to(result), case) for one in offered)]
        rank = int(np.argmin(left))
        editor.choose(offered[rank - 1]) if rank else editor.confirm(place)
        visits[place.kind].append((place.doubt, place.gain, curve[-1] - left[rank], rank > 0, rank == 1))
        curve.append(left[rank])
    return np.pad(curve, (0, answers + 1 - len(curve)), mode="edge")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="records with references (default: simulations)")
    parser.add_argument("--only", default="*", help="patterns of the records' names")
    parser.add_argument("--results", type=Path, help="take results from here, by name, instead of decomposing")
    parser.add_argument("--answers", type=int, default=20, help="for each record")
    arguments = parser.parse_args()
    curves, visits = {}, defaultdict(list)
    for case in folder_cases(arguments.folder) if arguments.folder else simulated_cases(0):
        if any(fnmatch(case.name, pattern) for pattern in arguments.only.split(",")):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch) / "result"
                if arguments.results:
                    shutil.copytree(arguments.results / case.name, folder)
                else:
                    emgsort.decompose(case.source).save(folder)
                curves[case.name] = review(folder, case, arguments.answers, visits)
    shown = [count for count in SHOWN if count <= arguments.answers]
    table = np.array(list(curves.values()))[:, shown]
    total, faulty = table.sum(axis=0), table[table[:, 0] > 0]
    rows = [(name, *row) for name, row in zip(curves, table, strict=True)]
    rows += [("all", *total), ("removed, of all", *(f"{1 - left / max(total[0], 1):.0%}" for left in total))]
    rows += [("removed, mean of records", *(f"{1 - share:.0%}" for share in np.mean(faulty / faulty[:, :1], axis=0)))]
    print_table(["errors after answers", *map(str, shown)], rows, text_columns=(0,))
    every = [visit for some in visits.values() for visit in some]
    header = ["kind", "visits", "doubt", "expected", "removed", "edits", "first alternative"]
    rows = [(kind, len(some), *(f"{one:.0f}" for one in np.sum(some, axis=0))) for kind, some in visits.items()]
    rows.append(("all", sum(row[1] for row in rows), *(f"{one:.0f}" for one in np.sum(every, axis=0))))
    print_table(header, rows, text_columns=(0,))


if __name__ == "__main__":
    main()
