"""Check stored results' estimated accuracies and probabilities against a folder of references.

python benchmarks/trust.py RECORDS RESULTS

It takes each accepted unit whose closest true unit is scored, or that is close to none in a complete reference.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from score import TOLERANCE_S, Reference, common_discharges, read_reference, references_by_name

import emgsort
from emgsort.data.quality import ACCURACY
from emgsort.data.result import MotorUnit
from emgsort.study.benchmark import GOOD

ITS_UNIT = 0.3  # A train is taken for a true unit's if this share of its discharges are.
SURE = 0.95
BIN_EDGES = [0.5, 0.7, 0.9, 0.99]
LEAST_IN_BIN = 100


class Claim(NamedTuple):
    """What a result says of one unit, beside the truth. A unit that is close to none has no discharges here."""

    estimate: float
    accuracy: float
    probabilities: np.ndarray
    is_right: np.ndarray


class Trust(NamedTuple):
    """A figure is NaN where there is nothing to measure it on."""

    sure_units: int
    sure_and_good: float  # The share of the sure units whose index A is good.
    estimate_error: float  # The mean absolute error of all estimates.
    worst_bin: float  # The largest gap between a bin's mean probability and its share of right discharges.


def claim_of(unit: MotorUnit, reference: Reference) -> Claim | None:
    """Return None where the truth is unsure: for a unit that is not scored, or that a partial reference lacks."""
    times_s = unit.times_s
    common, name = max((common_discharges(true_s, times_s), name) for name, true_s in reference.every.items())
    true_s = reference.every[name]
    estimate = float(np.nan_to_num(unit.quality.get(ACCURACY, 0)))
    accuracy = max(2 * common - times_s.size, 0) / true_s.size
    if common < ITS_UNIT * times_s.size:
        return Claim(estimate, accuracy, np.empty(0), np.empty(0, bool)) if reference.is_complete else None
    if name not in reference.scored:
        return None
    lags_s = times_s - true_s[np.abs(times_s[:, None] - true_s).argmin(axis=1)]
    return Claim(estimate, accuracy, unit.probabilities, np.abs(lags_s - np.median(lags_s)) <= TOLERANCE_S)


def claims_of(units: Sequence[MotorUnit], reference: Reference) -> list[Claim]:
    return [claim for unit in units if (claim := claim_of(unit, reference))]


def trust(claims: Sequence[Claim]) -> Trust:
    if not claims:
        return Trust(0, np.nan, np.nan, np.nan)
    estimates = np.array([claim.estimate for claim in claims])
    accuracies = np.array([claim.accuracy for claim in claims])
    probabilities = np.concatenate([claim.probabilities for claim in claims])
    errors = probabilities - np.concatenate([claim.is_right for claim in claims])
    bins = np.digitize(probabilities, BIN_EDGES)
    gaps = [abs(errors[bins == one].mean()) for one in np.flatnonzero(np.bincount(bins) >= LEAST_IN_BIN)]
    is_good = accuracies[estimates >= SURE] >= GOOD
    return Trust(
        sure_units=is_good.size,
        sure_and_good=is_good.mean() if is_good.size else np.nan,
        estimate_error=np.abs(estimates - accuracies).mean(),
        worst_bin=max(gaps, default=np.nan),
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("records", type=Path)
    parser.add_argument("results", type=Path)
    arguments = parser.parse_args(argv)
    claims = []
    for name, path in references_by_name(arguments.records).items():
        if (arguments.results / name).is_dir():
            claims += claims_of(emgsort.load(arguments.results / name).accepted_units, read_reference(path))
    if not claims:
        parser.error(f"{arguments.results} holds no accepted unit of these records; give the folder of their results")
    found = trust(claims)
    print(f"Of {found.sure_units} units estimated at 95 % or more, {found.sure_and_good:.1%} reach 90 %.")
    print(f"Estimated accuracies are off by {100 * found.estimate_error:.1f} points on average.")
    print(f"The worst bin of probability is off by {found.worst_bin:.2f}.")


if __name__ == "__main__":
    main()
