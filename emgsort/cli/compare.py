"""`emgsort compare`."""

import json
from argparse import Namespace
from dataclasses import asdict

from emgsort.analysis.comparison import Comparison, compare
from emgsort.cli.console import print_table, printable


def run(arguments: Namespace) -> int:
    comparison = compare(
        arguments.result,
        arguments.reference,
        tolerance_ms=arguments.tolerance_ms,
        max_lag_ms=arguments.max_lag_ms,
        all_units=arguments.all,
    )
    if arguments.json:
        summary = {
            "accuracy": comparison.accuracy,
            "units": [{**asdict(match), "accuracy": match.accuracy} for match in comparison.matches],
            "unmatched": comparison.unmatched,
            "shared": [match.reference for match in comparison.shared],
            "agreement": comparison.agreement if comparison.shared else None,
        }
        print(json.dumps(summary, indent=1))
    else:
        print_comparison(comparison, with_agreement=arguments.result.is_dir() and arguments.reference.is_dir())
    return 0


def print_comparison(comparison: Comparison, with_agreement: bool = False) -> None:
    rows = [
        (
            match.reference,
            "-" if match.found is None else match.found,
            match.n_reference,
            match.false_positives,
            match.false_negatives,
            f"{match.lag_ms:.2f}",
            f"{100 * match.accuracy:.1f}",
            *[f"{100 * match.agreement:.1f}"] * with_agreement,
        )
        for match in comparison.matches
    ]
    print_table(
        ["reference", "found", "discharges", "extra", "missed", "lag ms", "A %", *["agreement %"] * with_agreement],
        rows,
    )
    if comparison.unmatched:
        print(printable(f"Found units that are not in the reference: {', '.join(map(str, comparison.unmatched))}"))
    print(f"Mean accuracy A: {100 * comparison.accuracy:.1f} %")
    if with_agreement and comparison.shared:
        print(f"Agreement of the {len(comparison.shared)} units that both have: {100 * comparison.agreement:.1f} %")
    elif with_agreement:
        print("No unit is in both.")
