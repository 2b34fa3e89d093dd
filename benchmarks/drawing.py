"""Draw the records of a benchmark from a seed, and write them with their references."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from public import data_folder

LEAST_SCORED = 3  # A record with fewer scored units is drawn again, up to...
MOST_DRAWS = 100  # ...this often.


class Train(NamedTuple):
    times_s: np.ndarray
    scored: bool


@dataclass(frozen=True)
class Record:
    """A signal, (n_samples, n_channels), and the trains of its units."""

    values: np.ndarray
    rate_hz: float
    trains: list[Train]

    def keeping(self, wanted: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Return the record with only those discharges that `wanted` marks among a train's times."""
        return replace(self, trains=[Train(times_s[wanted(times_s)], scored) for times_s, scored in self.trains])


class Samples(NamedTuple):
    """How a WFDB record stores its signal."""

    bits: int
    largest: float
    counts_per_uv: int


BITS_16 = Samples(16, 30_000, 10)
BITS_32 = Samples(32, 2e9, 1_000_000)  # With these, rounding adds no noise to a band that a filter has emptied.


@dataclass(frozen=True)
class Family:
    """Records of one kind. `make` is given a random generator and the folder `source` of the public records.

    `key` goes into the generator's seed. A family keeps its key for good, so that a seed keeps its records.
    """

    name: str
    key: int
    make: Callable[[np.random.Generator, Path], Record]
    count: int = 4
    source: str = "clinical"
    samples: Samples = BITS_16

    @property
    def numbers(self) -> range:
        return range(1, self.count + 1)

    def header(self, folder: Path, number: int) -> Path:
        return folder / f"{self.name}-{number}.hea"

    def draw(self, seed: int, number: int, source: Path) -> Record:
        rng = np.random.default_rng([seed, self.key, number])
        for _ in range(MOST_DRAWS):
            record = self.make(rng, source)
            if sum(train.scored for train in record.trains) >= LEAST_SCORED:
                return record
        raise SystemExit(f"{source} gives no record of {self.name} with {LEAST_SCORED} scored units. Label more.")


def reference_of(header: Path) -> Path:
    return header.with_suffix(".truth.csv")


def write_reference(trains: Sequence[Train], path: Path) -> None:
    """Write `time_s,unit,scored`, whole or not at all. Units count from 1."""
    rows = sorted((time_s, unit, int(one.scored)) for unit, one in enumerate(trains, 1) for time_s in one.times_s)
    lines = ["time_s,unit,scored", *(f"{time_s:.6f},{unit},{scored}" for time_s, unit, scored in rows), ""]
    draft = path.with_suffix(".draft")
    draft.write_text("\n".join(lines), newline="\n")
    draft.replace(path)


def write(record: Record, header: Path, samples: Samples) -> None:
    """Write a WFDB record. Its reference comes last, so a record that has one is complete."""
    n_samples, n_channels = record.values.shape
    data = header.with_suffix(".dat")
    header.parent.mkdir(parents=True, exist_ok=True)
    counts = np.round(record.values * samples.largest / np.abs(record.values).max())
    counts.astype(f"<i{samples.bits // 8}").tofile(data)
    channel = f"{data.name} {samples.bits} {samples.counts_per_uv}/uV\n"
    header.write_text(f"{header.stem} {n_channels} {record.rate_hz:g} {n_samples}\n" + n_channels * channel)
    write_reference(record.trains, reference_of(header))


def write_benchmark(families: Sequence[Family], description: str, argv: Sequence[str] | None) -> None:
    """Be the command that writes the records of one seed."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="families, or the starts of their names, with commas between")
    parser.add_argument("--clinical", type=Path, help="labelled needle records (default: those of EMGSORT_DATA)")
    arguments = parser.parse_args(argv)
    starts = arguments.only.split(",")
    if unknown := [start for start in starts if not any(family.name.startswith(start) for family in families)]:
        parser.error(f"there is no family {unknown[0]}; choose from {', '.join(one.name for one in families)}")
    for family in families:
        if family.name.startswith(tuple(starts)):
            is_given = family.source == "clinical" and arguments.clinical
            source = arguments.clinical if is_given else data_folder(family.source)
            for number in family.numbers:
                write(family.draw(arguments.seed, number, source), family.header(arguments.out, number), family.samples)
