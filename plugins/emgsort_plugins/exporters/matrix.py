"""A binary firing matrix, as motor-unit-toolbox takes it."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from emgsort.stages import Decomposition


@dataclass(frozen=True, kw_only=True)
class Matrix:
    """Write a boolean NumPy array shaped (samples, units), at the recording's rate."""

    suffix: ClassVar[str] = ".npy"

    def export(self, result: Decomposition, path: Path) -> None:
        span = result.only_segment()
        shape = (round((span.stop_s - span.start_s) * result.rate_hz), len(result.units))
        firing = np.lib.format.open_memmap(path, mode="w+", dtype=bool, shape=shape)
        for column, unit in enumerate(result.units):
            firing[result.sample_indices(unit, span.segment), column] = True
        firing.flush()
