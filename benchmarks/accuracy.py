"""Decompose and score the records of a benchmark, and lay the figures out as the manual does."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import hard
import lab
import numpy as np
import ramps
import repeat
from drawing import Family, reference_of, write
from joblib import Parallel, delayed
from kept import decomposed, remembered
from protocols import N_SITES
from public import data_folder
from score import Score, family_of, good_units, mean_accuracy, read_reference, score, spurious_units
from tqdm import tqdm
from trust import Claim, claims_of, trust

from emgsort.study.benchmark import folder_cases

HARD = {family.name: family for family in hard.FAMILIES}
FAMILIES = HARD | {family.name: family for family in lab.FAMILIES}
# For each table: its families, and the row of each.
DRAWN = {
    "hard": {
        "stack4": "Four records added",
        "stack6": "Six records added",
        "stack8": "Eight records added",
        "short": "Two seconds of four records",
        "moving": "A needle that slips, slowly and in one jerk",
        "spoiled": "0.3 s of loud noise",
        "coarse": "4 kHz, aliased",
    },
    "lab": {
        "filtered": "After a lab's own resampling and low-pass",
        "contacts": "Eight contacts, of which one dies and one comes loose",
        "tremor": "Tremor",
        "doublets": "Doublets with smaller and wider second potentials",
        "relaxing": "Letting go for a moment, which changes the MUAPs",
        "stimulated": "Stimuli at random times, with M waves",
    },
    "arrays": {
        "array-human30": "Human, 30 near units on 40 contacts",
        "array-human60": "Human, 60 near units on 40 contacts",
        "array-rat": "Rat, 8 contacts",
        "array-monkey": "Monkey, 16 contacts",
    },
    "experiments": {"sites": "Five people's records in one file", "trials": "Four trials of the same units"},
}
BASIC = {
    "R00108": "`R00108`, real",
    "R00108_6": "Its first 6 s, with two more units",
    "clinical": "{} `clinical`, real",
    "mix": "{} `mix`, sums of real records",
}
PATIENTS = {"C": "Controls", "A": "ALS", "M": "Myopathy"}
RAMP_SEEDS = range(24)
CHOSEN = 0.8  # The estimate from which the last row of the patients' table counts a unit.


class Run(NamedTuple):
    """Where all is kept, the seeds of each column, and how many cores share the work."""

    keep: Path
    seeds: Sequence[range]
    jobs: int

    def all(self, label: str, calls: Sequence[Any]) -> list[Any]:
        """Return the results of joblib's delayed calls, in order."""
        results = Parallel(self.jobs, return_as="generator", batch_size=1)(calls)
        return list(tqdm(results, desc=label, total=len(calls), leave=False, disable=None))


class Outcome(NamedTuple):
    """How one record came out."""

    family: str
    score: Score
    claims: list[Claim]
    sites: int


def outcome(record: Path, results: Path) -> Outcome:
    logging.disable(logging.WARNING)
    result = decomposed(record, results / record.stem)
    reference = read_reference(reference_of(record))
    claims = claims_of(result.accepted_units, reference)
    return Outcome(family_of(record.stem), score(result.spike_times, reference), claims, len(result.sites))


def drawn_outcome(family: Family, seed: int, number: int, source: Path, keep: Path) -> Outcome:
    name = f"hard-{seed}" if family.name in HARD else f"lab-{seed}"
    record = family.header(keep / "records" / name, number)
    if not reference_of(record).exists():
        write(family.draw(seed, number, source), record, family.samples)
    return outcome(record, keep / "results" / name)


def markdown(corner: str, columns: Mapping[str, Mapping[str, str]]) -> str:
    """Return a table, given each column's cells by row."""
    rows = [[corner, *columns]]
    rows += [[name, *(cells[name] for cells in columns.values())] for name in next(iter(columns.values()))]
    header, *lines = ("|" + "".join(f" {cell} |" if cell else " |" for cell in row) for row in rows)
    return "\n".join([header, "|---|" + "--:|" * len(columns), *lines])


def figure(value: float, layout: str) -> str:
    return "-" if np.isnan(value) else layout.format(value)


def accuracy_of(outcomes: Iterable[Outcome], family: str | None = None) -> str:
    return f"{100 * mean_accuracy([one.score for one in outcomes if family in (None, one.family)]):.1f}"


def trust_cells(outcomes: Sequence[Outcome]) -> dict[str, str]:
    found = trust([claim for one in outcomes for claim in one.claims])
    return {
        "Spurious, of the accepted units": spurious_units([one.score for one in outcomes]),
        "Units rated at 95 % or more that reach 90 %": figure(100 * found.sure_and_good, "{:.1f} %"),
        "Mean error of the estimated accuracies": figure(100 * found.estimate_error, "{:.1f} points"),
        "Largest error in a bin of probability": figure(found.worst_bin, "{:.2f}"),
    }


def basic(run: Run) -> str:
    records = [case.source for case in folder_cases(data_folder("benchmark"))]
    outcomes = run.all("basic", [delayed(outcome)(record, run.keep / "results" / "benchmark") for record in records])
    families = [one.family for one in outcomes]
    cells = {}
    for family in dict.fromkeys(families):
        cells[BASIC.get(family, f"{{}} `{family}`").format(families.count(family))] = accuracy_of(outcomes, family)
    cells[f"All {len(outcomes)}"] = accuracy_of(outcomes)
    cells["Units at 90 % or more"] = good_units([one.score for one in outcomes])
    return markdown("A %", {"emgsort": cells | trust_cells(outcomes)})


def drawn(table: str) -> Callable[[Run], str]:
    """Return what makes one of the tables in `DRAWN`, with a column for each range of seeds."""

    def column(run: Run, seeds: range) -> dict[str, str]:
        calls = [
            delayed(drawn_outcome)(family, seed, number, data_folder(family.source), run.keep)
            for seed in seeds
            for family in map(FAMILIES.get, DRAWN[table])
            for number in family.numbers
        ]
        outcomes = run.all(f"{table}, {title_of(seeds)}", calls)
        cells = {row: accuracy_of(outcomes, family) for family, row in DRAWN[table].items()}
        if sites := [one.sites for one in outcomes if one.family == "sites"]:
            cells["Files of five people in which five sites are found"] = f"{sites.count(N_SITES)} of {len(sites)}"
        return cells | trust_cells(outcomes)

    return lambda run: markdown("A %", {title_of(seeds): column(run, seeds) for seeds in run.seeds})


def title_of(seeds: range) -> str:
    return f"Seed {seeds[0]}" if len(seeds) == 1 else f"Seeds {seeds[0]} to {seeds[-1]}"


def ends(run: Run) -> str:
    """Count the units of simulated ramps that have both their true first and last discharge."""
    calls = [delayed(remembered)(run.keep / "ramps" / f"{seed}.json", ramps.end_errors_s, seed) for seed in RAMP_SEEDS]
    errors_s = np.concatenate(run.all("ramps", calls))[:, 2:]
    right = np.all(np.abs(errors_s) <= ramps.TOLERANCE_S, axis=1)
    return f"{right.sum()} of {right.size} units have both their true first and last discharge."


def patients(run: Run) -> str:
    """Decompose each patient's record twice, from two starts."""
    columns = {}
    for letter, title in PATIENTS.items():
        records = sorted(data_folder("clinical").glob(f"N2001{letter}*.hea"))
        kept = run.keep / "patients"
        calls = [delayed(remembered)(kept / f"{record.stem}.json", repeat.agreements, record) for record in records]
        if units := [unit for own in run.all(title, calls) for unit in own]:
            estimates, agreements = np.transpose(units)
            agrees = agreements >= repeat.AGREES
            chosen = agrees[estimates >= CHOSEN]
            share = 100 * chosen.sum() / max(chosen.size, 1)
            columns[title] = {
                "Accepted units": str(agrees.size),
                "Share that agrees at 90 % or more with a unit of the second run": f"{100 * agrees.mean():.0f} %",
                f"The same, of those estimated at {CHOSEN} or more": f"{share:.0f} % of {chosen.size}",
            }
    if not columns:
        raise SystemExit(f"{data_folder('clinical')} holds no record of N2001 with units. Put the records there.")
    return markdown("", columns)
