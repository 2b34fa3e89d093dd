"""Label real records with emgsort's own trains, for the hard and lab benchmarks to build on.

python benchmarks/label.py [FOLDER] [--keep RESULTS] [--jobs N]

It writes NAME.truth.csv beside each NAME.hea that has enough sure trains, and replaces none: where there is one
already, it says how far the two agree. These labels are a model's. Never score emgsort against them on the record
alone, since they are its own output. They are a reference only once records are added up or spoiled.
"""

import argparse
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from drawing import LEAST_SCORED, Train, reference_of, write_reference
from joblib import Parallel, delayed
from kept import decomposed
from public import data_folder
from score import read_reference

import emgsort
from emgsort.numerics.firing import typical_intervals
from emgsort.study.benchmark import GENUINE

LEAST_DISCHARGES = 45
# A false discharge leaves an interval under half the typical one, and a missed one leaves one of about twice that.
IN_RHYTHM = (0.5, 1.75)
MOST_BREAKS = 0.02


def is_sure(times_s: np.ndarray) -> bool:
    """Return whether a train is long, and so regular that it can hide few errors."""
    if times_s.size < LEAST_DISCHARGES:
        return False
    ratios = np.diff(times_s) / typical_intervals(times_s)
    shortest, longest = IN_RHYTHM
    return bool(np.mean((ratios < shortest) | (ratios > longest)) <= MOST_BREAKS)


def labels(record: Path, keep: Path) -> list[Train]:
    """Return all trains of a record, so that a benchmark does not take the unsure ones for spurious."""
    logging.disable(logging.WARNING)
    units = decomposed(record, keep / record.stem).units
    return [Train(unit.times_s, unit.accepted and is_sure(unit.times_s)) for unit in units]


def agreements(trains: Sequence[Train], earlier: Path) -> list[tuple[float, bool]]:
    """Return how well each scored train of earlier labels agrees with a new one, and whether that is scored too."""
    found = {number: train.times_s for number, train in enumerate(trains)}
    matches = emgsort.compare(found, read_reference(earlier).scored).matches
    return [(match.agreement, match.agreement >= GENUINE and trains[match.found].scored) for match in matches]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, help="WFDB records (default: clinical/ in EMGSORT_DATA)")
    parser.add_argument("--keep", type=Path, help="a folder for the results, which a later run reuses")
    parser.add_argument("--jobs", type=int, default=-1, help="the cores to use (default: all)")
    parser.add_argument("--dry-run", action="store_true", help="write no labels")
    arguments = parser.parse_args(argv)
    folder = arguments.folder or data_folder("clinical")
    if not (records := sorted(folder.glob("*.hea"))):
        parser.error(f"{folder} holds no NAME.hea; put the records directly into it")
    with tempfile.TemporaryDirectory() as scratch:
        keep = arguments.keep or Path(scratch)
        found = Parallel(arguments.jobs)(delayed(labels)(record, keep) for record in records)
    trains = dict(zip(map(reference_of, records), found, strict=True))
    counts = {path: sum(train.scored for train in own) for path, own in trains.items()}
    chosen = [path for path, count in counts.items() if count >= LEAST_SCORED]
    earlier = [path for path in trains if path.exists()]
    for path in chosen:
        if path not in earlier and not arguments.dry_run:
            write_reference(trains[path], path)
    print(f"{len(chosen)} of {len(records)} records have labels, with {sum(map(counts.get, chosen))} scored trains.")
    if earlier:
        shares, scored = np.array([row for path in earlier for row in agreements(trains[path], path)]).T
        again = {*earlier} & {*chosen}
        print(f"{len(earlier)} records keep their earlier labels. {len(again)} of them would be labelled again.")
        print(f"Of their {shares.size} scored trains, {scored.sum():.0f} would be scored again.")
        print(f"The mean agreement is {shares.mean():.1%}, and {np.sum(shares >= 0.95)} agree by 95 % or more.")


if __name__ == "__main__":
    main()
