"""`emgsort compare`."""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.analysis.comparison import Comparison, compare
from emgsort.cli.console import print_table, printable
from emgsort.data.annotations import read_trains
from emgsort.store import load


def run(arguments: Namespace) -> int:
    comparison = compare(
        _trains(arguments.result, arguments.all),
        _trains(arguments.reference, every=False),
        tolerance_ms=arguments.tolerance_ms,
        max_lag_ms=arguments.max_lag_ms,
    )
    if arguments.json:
        units = [{**asdict(match), "accuracy": match.accuracy} for match in comparison.matches]
        print(
            json.dumps({"accuracy": comparison.accuracy, "units": units, "unmatched": comparison.unmatched}, indent=1)
        )
    else:
        print_comparison(comparison)
    return 0


def _trains(path: Path, every: bool) -> dict[Any, np.ndarray]:
    if not path.is_dir():
        return read_trains(path, every=every)
    return {unit.id: unit.times_s for unit in load(path).units if every or unit.accepted}


def print_comparison(comparison: Comparison) -> None:
    rows = [
        (
            match.reference,
            "-" if match.found is None else match.found,
            match.n_reference,
            match.false_positives,
            match.false_negatives,
            f"{match.lag_ms:.2f}",
            f"{100 * match.accuracy:.1f}",
        )
        for match in comparison.matches
    ]
    print_table(["reference", "found", "discharges", "extra", "missed", "lag ms", "A %"], rows)
    if comparison.unmatched:
        print(printable(f"Found units that are not in the reference: {', '.join(map(str, comparison.unmatched))}"))
    print(f"Mean accuracy A: {100 * comparison.accuracy:.1f} %")
