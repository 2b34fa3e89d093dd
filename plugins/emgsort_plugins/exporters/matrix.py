"""A binary firing matrix, as motor-unit-toolbox takes it."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from emgsort.stages import Decomposition

ROWS = 500_000  # Written at a time.


@dataclass(frozen=True, kw_only=True)
class Matrix:
    """Write a boolean NumPy array shaped (samples, units), at the recording's rate."""

    suffix: ClassVar[str] = ".npy"

    def export(self, result: Decomposition, path: Path) -> None:
        span = result.only_segment()
        shape = (round((span.stop_s - span.start_s) * result.rate_hz), len(result.units))
        indices = [result.sample_indices(unit, span.segment) for unit in result.units]
        np.lib.format.open_memmap(path, mode="w+", dtype=bool, shape=shape)
        for first in range(0, shape[0], ROWS):
            firing = np.load(path, mmap_mode="r+")  # Anew, as what a map has touched stays in memory.
            for column, rows in enumerate(indices):
                firing[rows[(rows >= first) & (rows < first + ROWS)], column] = True
            firing.flush()
