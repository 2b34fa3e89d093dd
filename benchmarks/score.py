"""Score stored decompositions, of emgsort or of any other program, against a folder of references.

python benchmarks/score.py RECORDS RESULTS [--units]

RECORDS holds NAME.truth.csv. RESULTS holds a result NAME, or a table NAME.csv with the columns time_s and unit.
A record without a result scores 0.
"""

import argparse
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import emgsort
from emgsort.analysis.comparison import paired
from emgsort.cli.console import print_table
from emgsort.data.annotations import read_trains
from emgsort.numerics.firing import commonest_lag
from emgsort.study.benchmark import GOOD, count_spurious

# These two are what `emgsort.compare` takes by default.
TOLERANCE_S = 0.0005
MAX_LAG_S = 0.01

Trains = Mapping[Any, np.ndarray]


class Reference(NamedTuple):
    """All trains of a record, and those of them that are scored."""

    every: Trains
    scored: Trains

    @property
    def is_complete(self) -> bool:
        """Whether it lists small units too. Otherwise a unit that it lacks may be true all the same."""
        return len(self.every) > len(self.scored)


class Score(NamedTuple):
    """The index A of each scored unit of a record. `spurious` is None where the reference cannot tell."""

    accuracies: list[float]
    accepted: int
    spurious: int | None


def read_reference(path: Path) -> Reference:
    return Reference(read_trains(path, every=True), read_trains(path))


def references_by_name(records: Path) -> dict[str, Path]:
    paths = {path.name.removesuffix(".truth.csv"): path for path in sorted(records.glob("*.truth.csv"))}
    if not paths:
        raise SystemExit(f"{records} holds no NAME.truth.csv. Give the folder of the records first.")
    return paths


def family_of(name: str) -> str:
    return name.rsplit("-", 1)[0]


def common_discharges(first_s: np.ndarray, second_s: np.ndarray) -> int:
    """Count the discharges that two trains share, as `emgsort.compare` does for each pair."""
    lag_s, _ = commonest_lag(first_s, second_s, MAX_LAG_S, 2 * TOLERANCE_S)
    return int(paired(first_s, second_s - lag_s, TOLERANCE_S).sum())


def score(found: Trains, reference: Reference) -> Score:
    """Pair the found trains with all true ones, so that a small unit's train cannot stand for a scored one."""
    comparison = emgsort.compare(found, reference.every)
    accuracies = [match.accuracy for match in comparison.matches if match.reference in reference.scored]
    return Score(accuracies, len(found), count_spurious(comparison, len(found)) if reference.is_complete else None)


def mean_accuracy(scores: Sequence[Score]) -> float:
    """Return the mean over records of the mean over their units."""
    return float(np.mean([np.mean(one.accuracies) for one in scores]))


def good_units(scores: Sequence[Score]) -> str:
    accuracies = np.concatenate([one.accuracies for one in scores])
    return f"{np.sum(accuracies >= GOOD)} / {accuracies.size}"


def spurious_units(scores: Sequence[Score]) -> str:
    known = [one for one in scores if one.spurious is not None]
    return f"{sum(one.spurious for one in known)} / {sum(one.accepted for one in known)}" if known else "-"


def stored_trains(results: Path, name: str) -> Trains:
    tables = [path for path in (results / f"{name}.csv", results / name / "spikes.csv") if path.exists()]
    return read_trains(tables[0]) if tables else {}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("records", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--units", action="store_true", help="also print each unit's index A")
    arguments = parser.parse_args(argv)
    if not arguments.results.is_dir():
        parser.error(f"there is no folder {arguments.results}")
    records = {}
    families = defaultdict(list)
    for name, path in references_by_name(arguments.records).items():
        records[name] = score(stored_trains(arguments.results, name), read_reference(path))
        families[f"{family_of(name)}-*"].append(records[name])
    groups = {name: [one] for name, one in records.items()}
    groups |= {name: scores for name, scores in families.items() if len(scores) > 1}
    groups["all"] = list(records.values())
    rows = []
    for name, scores in groups.items():
        units = [f"{100 * one:.0f}" for one in records[name].accuracies] if arguments.units and name in records else []
        figures = [f"{100 * mean_accuracy(scores):.1f}", good_units(scores), spurious_units(scores)]
        rows.append([name, *figures, " ".join(units)])
    print_table(["record", "A %", "A >= 90 %", "spurious", ""], rows, text_columns=(0, 4))


if __name__ == "__main__":
    main()
