"""Discharges as a plain table."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from emgsort.stages import Decomposition, write_csv


@dataclass(frozen=True, kw_only=True)
class Csv:
    """Write one row per discharge, with the columns of `spikes.csv`."""

    suffix: ClassVar[str] = ".csv"

    def export(self, result: Decomposition, path: Path) -> None:
        write_csv(path, result.discharge_table())
