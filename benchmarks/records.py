"""Print accuracy and warm time for each record of a folder, then how well the probabilities hold.

python benchmarks/records.py [FOLDER] [--method NAME] [--jobs N]
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
from public import data_folder

import emgsort
from emgsort.analysis.comparison import paired
from emgsort.cli.benchmark import print_scores
from emgsort.study.benchmark import folder_cases, run_case


def check_discharges(result, every):
    """Return each accepted discharge's probability, and whether it is right."""
    units = {unit.id: unit for unit in result.accepted_units}
    right = {name: np.zeros(unit.times_s.size, dtype=bool) for name, unit in units.items()}
    for match in emgsort.compare(result.spike_times, every).matches:
        if match.found is not None:
            right[match.found] = paired(every[match.reference], units[match.found].times_s - match.lag_ms / 1e3, 5e-4)
    return [pair for name, unit in units.items() for pair in zip(unit.probabilities, right[name], strict=True)]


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


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="default: benchmark/ in EMGSORT_DATA")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args(argv)
    cases = folder_cases(arguments.folder or data_folder("benchmark"))
    emgsort.decompose(cases[0].source, arguments.method, stop_s=2)  # Compile and load.
    scores, pairs = [], []
    for case in cases:
        score, result = run_case(case, method=arguments.method, jobs=arguments.jobs)
        scores.append(score)
        pairs += check_discharges(result, case.every) if case.every else []
    print_scores(scores)
    if pairs and not np.isnan(pairs).any():
        print_calibration(pairs)


if __name__ == "__main__":
    main()
