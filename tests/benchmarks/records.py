"""Print accuracy and warm time for each record of a folder, then how well the probabilities hold.

python tests/benchmarks/records.py [FOLDER] [--method NAME] [--jobs N]
"""

import argparse
import os
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

import emgsort
from emgsort.analysis.comparison import paired
from emgsort.data.annotations import read_trains

DATA = Path(os.environ.get("EMGSORT_DATA", Path(__file__).parents[3] / "shared" / "data"))


def check_discharges(result, every):
    """Return each accepted discharge's probability and whether it is right, and the number of spurious units."""
    units = {unit.id: unit for unit in result.accepted_units}
    right = {name: np.zeros(unit.times_s.size, dtype=bool) for name, unit in units.items()}
    genuine = 0
    for match in emgsort.compare(result.spike_times, every).matches:
        if match.found is not None:
            right[match.found] = paired(every[match.reference], units[match.found].times_s - match.lag_ms / 1e3, 5e-4)
            genuine += right[match.found].sum() >= (match.n_reference + match.false_positives) / 2
    pairs = [pair for name, unit in units.items() for pair in zip(unit.probabilities, right[name], strict=True)]
    return pairs, len(units) - genuine


def print_calibration(pairs):
    probabilities, right = np.array(pairs).T
    print(f"\n{'probability':<14}{'discharges':>11}{'mean':>8}{'right':>8}")
    for low, high in pairwise([0, 0.5, 0.7, 0.9, 0.99, 1]):
        inside = (probabilities >= low) & ((probabilities < high) | (high == 1))
        if inside.any():
            figures = f"{inside.sum():>11}{probabilities[inside].mean():>8.3f}{right[inside].mean():>8.3f}"
            print(f"{f'{low} to {high}':<14}{figures}")
    least_sure = np.argsort(probabilities)[: len(pairs) // 20]
    print(f"The least sure 5 % hold {np.sum(right[least_sure] == 0)} of the {np.sum(right == 0)} wrong discharges.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=DATA / "benchmark")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    headers = sorted(arguments.folder.glob("*.hea"))
    if not headers:
        parser.error(f"no records in {arguments.folder}")
    emgsort.decompose(headers[0], arguments.method, stop_s=2)  # Compile and load.
    print(f"{'record':<20}{'A %':>7}{'A >= 90 %':>11}{'spurious':>10}{'time s':>8}{'x real':>8}")
    rows, pairs = [], []
    for header in headers:
        started = time.perf_counter()
        result = emgsort.decompose(header, arguments.method, jobs=arguments.jobs)
        elapsed_s, spurious, reported = time.perf_counter() - started, 0, 0
        scored, every = (read_trains(header.with_suffix(".truth.csv"), every=flag) for flag in (False, True))
        comparison = emgsort.compare(result.spike_times, scored)
        if len(every) > len(scored):  # Only a simulation lists every unit.
            new, spurious = check_discharges(result, every)
            pairs, reported = pairs + new, len(result.accepted_units)
        good = sum(match.accuracy >= 0.9 for match in comparison.matches)
        rows.append([comparison.accuracy, good, len(scored), spurious, reported, elapsed_s, result.analysed[0].stop_s])
        print_row(header.stem, *rows[-1])
    print_row("all", np.mean(rows, axis=0)[0], *np.sum(rows, axis=0)[1:])
    if pairs and not np.isnan(pairs).any():
        print_calibration(pairs)


def print_row(name, accuracy, good, units, spurious, reported, elapsed_s, duration_s):
    counts = f"{f'{good:.0f}/{units:.0f}':>11}{f'{spurious:.0f}/{reported:.0f}' if reported else '-':>10}"
    print(f"{name:<20}{100 * accuracy:>7.1f}{counts}{elapsed_s:>8.2f}{duration_s / elapsed_s:>8.1f}")


if __name__ == "__main__":
    main()
