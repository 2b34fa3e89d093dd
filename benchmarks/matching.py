"""Print how often `match_table` finds a unit again in a record's other half, and how often in another person.

python benchmarks/matching.py [RECORD.hea ...] [--keep RESULTS]

The records need references, and one rate and electrode. By default they are the clinical ones.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from kept import decomposed
from needles import person
from public import data_folder

import emgsort
from emgsort.analysis.matching import MATCHED, partners, shapes_of
from emgsort.data.annotations import read_trains


def halves(record, keep):
    middle_s = emgsort.read(record).channels[0].duration_s / 2
    for name, part in (("a", {"stop_s": middle_s}), ("b", {"start_s": middle_s})):
        yield decomposed(record, keep / f"{record.stem}-{name}", **part)


def found_units(result, reference):
    """Return the unit that stands for each scored one, where its accuracy index is 0.5 or more."""
    span = result.analysed[0]
    inside = {name: times_s[(times_s >= span.start_s) & (times_s < span.stop_s)] for name, times_s in reference.items()}
    matches = emgsort.compare(result.spike_times, inside).matches if inside else []
    return {match.reference: match.found for match in matches if match.found and match.accuracy >= 0.5}


def matched(first, second):
    """Return what `match_table` marks as matched. The shapes are prepared once here, for thousands of tables."""
    return {(first[i].unit, second[j].unit) for i, j, score in partners(first, second) if score >= MATCHED}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="*", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder for the halves' results, which a later run reuses")
    arguments = parser.parse_args(argv)
    shapes, counts = {}, defaultdict(Counter)
    with tempfile.TemporaryDirectory() as scratch:
        for record in arguments.records or sorted(data_folder("clinical").glob("*.hea")):
            if not (truth := record.with_suffix(".truth.csv")).exists():
                continue
            results = list(halves(record, arguments.keep or Path(scratch)))
            first, second = (found_units(result, read_trains(truth)) for result in results)
            shapes[record.stem] = shapes_of(results, all_units=False)
            same = {(first[name], second[name]) for name in first.keys() & second.keys()}
            counts[person(record.stem)].update(both=len(same), again=len(same & matched(*shapes[record.stem])))
    for name, (first, _) in shapes.items():
        for second in (second for other, (_, second) in shapes.items() if person(other) != person(name)):
            counts[person(name)].update(tried=len(first), strangers=len(matched(first, second)))
    print(f"{'person':<20}{'in both':>8}{'matched %':>11}{'to a stranger %':>17}")
    for name, count in {**counts, "all": sum(counts.values(), Counter())}.items():
        shares = (100 * count["again"] / max(count["both"], 1), 100 * count["strangers"] / max(count["tried"], 1))
        print(f"{name:<20}{count['both']:>8}{shares[0]:>11.1f}{shares[1]:>17.2f}")


if __name__ == "__main__":
    main()
