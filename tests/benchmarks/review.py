"""Follow the review queue with the reference as the operator, and print how many errors go.

python tests/benchmarks/review.py [FOLDER] [--only PATTERN,...] [--results FOLDER]

The operator visits places that number 5 % of the accepted discharges, always the first in the queue. There
it corrects the place's own unit between the place's ends, and every unit within 3 ms of what it looked at.
An accepted unit that stands for no true one is rejected at its first place.
"""

import argparse
import shutil
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

import emgsort
from emgsort.analysis.comparison import paired
from emgsort.cli.console import print_table
from emgsort.study.benchmark import folder_cases, simulated_cases

SHARE = 0.05
SEEN_S = 0.003
TOLERANCE_S = 0.0005


def true_trains(result, reference):
    """Return each accepted unit's true train, timed as the unit is. Under half in common is no match."""
    return {
        match.found: reference[match.reference] + match.lag_ms / 1000
        for match in emgsort.compare(result.spike_times, reference).matches
        if 2 * (match.n_reference - match.false_negatives) >= match.n_reference + match.false_positives
    }


def errors(result, truth):
    """Return the false and the missed discharges, as (unit, time, whether it is missed)."""
    span, found = result.analysed[0], []
    for unit, true_s in truth.items():
        times_s = result.spike_times[unit]
        missed_s = true_s[~paired(times_s, true_s, TOLERANCE_S)]
        found += [(unit, time_s, False) for time_s in times_s[~paired(true_s, times_s, TOLERANCE_S)]]
        found += [(unit, time_s, True) for time_s in missed_s if span.start_s <= time_s <= span.stop_s]
    return found


def visit(editor, place, truth):
    if place.unit is not None and place.unit not in truth:
        return editor.reject(place.unit)
    wrong = errors(editor.result, truth)
    own_s = [t for unit, t, _ in wrong if unit == place.unit and place.start_s - SEEN_S <= t <= place.stop_s + SEEN_S]
    seen = [error for error in wrong if np.abs(np.array([place.time_s, *own_s]) - error[1]).min() <= SEEN_S]
    for unit, time_s, missed in sorted(seen, key=lambda error: error[2]):
        if not missed:
            editor.remove(unit, time_s)
        elif np.abs(editor.result.spike_times[unit] - time_s).min() > 0.0026:  # The editor refuses a closer one.
            editor.add(unit, time_s)
    return None if seen else editor.confirm(place)


def review(folder, case):
    """Return the discharges, the visits, and before and after them both counts of errors."""
    editor = emgsort.Editor(folder)
    truth = true_trains(editor.result, case.every or case.scored)

    def counts():
        matches = emgsort.compare(editor.result.spike_times, case.scored).matches
        return len(errors(editor.result, truth)), sum(one.false_positives + one.false_negatives for one in matches)

    before, visits = counts(), 0
    discharges = sum(times_s.size for times_s in editor.result.spike_times.values())
    while visits < int(SHARE * discharges) and (queue := editor.queue()):
        visit(editor, queue[0], truth)
        visits += 1
    return np.array([discharges, visits, *np.column_stack([before, counts()]).ravel()])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="records with references (default: simulations)")
    parser.add_argument("--only", default="*", help="patterns of the records' names")
    parser.add_argument("--results", type=Path, help="take results from here, by name, instead of decomposing")
    arguments = parser.parse_args()
    rows = {}
    for case in folder_cases(arguments.folder) if arguments.folder else simulated_cases(0):
        if any(fnmatch(case.name, pattern) for pattern in arguments.only.split(",")):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch) / "result"
                if arguments.results:
                    shutil.copytree(arguments.results / case.name, folder)
                else:
                    emgsort.decompose(case.source).save(folder)
                rows[case.name] = review(folder, case)
    total = rows["all"] = sum(rows.values())
    header = ["record", "discharges", "visits", "errors", "left", "scored errors", "left"]
    print_table(header, [(name, *row) for name, row in rows.items()], text_columns=(0,))
    print(f"Removed: {1 - total[3] / total[2]:.0%} of the errors in the accepted units that stand for a true one;")
    print(f"{1 - total[5] / total[4]:.0%} of those in the scored true units, wholly missed units included.")


if __name__ == "__main__":
    main()
