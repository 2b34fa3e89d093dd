"""Trains in text: tables, BIDS events and EMGLAB's annotations. And emgsort's own results."""

from dataclasses import dataclass
from pathlib import Path

from emgsort import load
from emgsort.stages import Decomposition, InputError, TrainSet
from emgsort.stages.reading import read_annotations


@dataclass(frozen=True, kw_only=True)
class Table:
    """Read a table with the columns `time_s` and `unit`, BIDS events with `unit_id`, an `.eaf` or an `.ann`."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in (".csv", ".tsv", ".txt", ".eaf", ".ann") and path.is_file()

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        return read_annotations(path)


@dataclass(frozen=True, kw_only=True)
class BidsDataset:
    """Read the one table of events in a BIDS dataset."""

    def accepts(self, path: Path) -> bool:
        return (path / "dataset_description.json").is_file()

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        tables = sorted(path.glob("sub-*/**/*_events.tsv"))
        if len(tables) != 1:
            example = f", such as {tables[0]}" if tables else ""
            raise InputError(f"{path} holds {len(tables)} tables of events. Give the one with the trains{example}.")
        return read_annotations(tables[0])


@dataclass(frozen=True, kw_only=True)
class Result:
    """Read a result of emgsort with its edits, also from the folder of `run_sorter`."""

    def accepts(self, path: Path) -> bool:
        return any((folder / "run.json").is_file() for folder in (path, path / "sorter_output" / "result"))

    def read_trains(self, path: Path, rate_hz: float | None) -> Decomposition:
        return load(path if (path / "run.json").is_file() else path / "sorter_output" / "result")
