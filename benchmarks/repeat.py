"""Check that a decomposition repeats: from a later start, or with the channels in another order.

python benchmarks/repeat.py later RECORD...       # needs no reference
python benchmarks/repeat.py shuffled RECORD...    # each with NAME.truth.csv beside it
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import emgsort
from emgsort.data.annotations import read_trains
from emgsort.stages import Recording

LATER_S, AGREES = 0.053, 0.9


def agreements(path):
    """Return each accepted unit's estimate, and its agreement with the closest unit of the second run."""
    logging.disable(logging.WARNING)
    first, second = (emgsort.decompose(path, start_s=start_s, jobs=1) for start_s in (None, LATER_S))
    rows = []
    for unit in first.accepted_units:
        reference = {unit.id: unit.times_s[unit.times_s > LATER_S]}
        [match] = emgsort.compare({one.id: one.times_s for one in second.units}, reference).matches
        agreement = (match.n_reference - match.false_negatives) / (match.n_reference + match.false_positives)
        rows.append((unit.quality["estimated_accuracy"], agreement))
    return rows


def later(paths):
    estimates, shares = np.array([row for rows in Parallel(-1)(map(delayed(agreements), paths)) for row in rows]).T
    for least in (0, 0.8):
        agree = shares[estimates >= least] >= AGREES
        print(f"Of {agree.size} accepted units estimated at {least} or more, {agree.mean():.1%} agree")


def shuffled(paths):
    for path in paths:
        channels, reference = emgsort.read(path).channels, read_trains(path.with_suffix(".truth.csv"))
        orders = (range(len(channels)), np.random.default_rng(0).permutation(len(channels)))
        results = (emgsort.decompose(Recording(segments=[[channels[i] for i in order]])) for order in orders)
        before, after = (emgsort.compare(result.spike_times, reference).accuracy for result in results)
        print(f"{path.stem}: A {before:.2%}, and {after:.2%} shuffled")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=("later", "shuffled"))
    parser.add_argument("records", nargs="+", type=Path)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    {"later": later, "shuffled": shuffled}[arguments.check](arguments.records)
