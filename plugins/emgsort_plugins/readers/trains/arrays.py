"""Trains in the arrays of MATLAB and NumPy."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import InputError, TrainSet, UnitTrain, parameter
from emgsort_plugins.readers import matlab
from emgsort_plugins.readers.matlab import exports
from emgsort_plugins.readers.trains.spike2 import CHANNELS_HELP, marked_trains

ROWS = 500_000  # Read at a time.


@dataclass(frozen=True, kw_only=True)
class MatlabTrains:
    """Read the struct array `units` of our export, or the marks in Spike2's export."""

    channels: str = parameter("", CHANNELS_HELP)

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".mat"

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        variables = matlab.load(path)
        if "units" not in variables or "rate_hz" not in variables:
            return marked_trains(path, exports.spike2_marks(variables), self.channels)
        units = [variables["units"]] if isinstance(variables["units"], dict) else variables["units"]
        return TrainSet(trains=[train for unit in units for train in _trains(unit)])


def _trains(unit: dict[str, Any]) -> list[UnitTrain]:
    times_s = np.atleast_1d(unit["times_s"])
    segments = np.atleast_1d(unit["segments"])
    return [
        UnitTrain(
            unit=int(unit["id"]),
            times_s=times_s[segments == segment],
            segment=int(segment),
            accepted=bool(unit["accepted"]),
        )
        for segment in np.unique(segments)
    ]


@dataclass(frozen=True, kw_only=True)
class Matrix:
    """Read a matrix of zeros and ones, (samples, units), at the recording's rate. Units count from 1."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".npy" and not (
            path.with_name("spike_times.npy").is_file() and "spike_" in path.name
        )

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        if rate_hz is None:
            raise InputError(f"{path} states no sampling rate. Import it with its recording, and use that result.")
        matrix = np.load(path, mmap_mode="r", allow_pickle=False)
        wrong = f"{path} is not a matrix of zeros and ones, shaped (samples, units). Give one, or a table of times."
        if matrix.ndim != 2 or matrix.shape[0] < matrix.shape[1]:
            raise InputError(wrong)
        found = [np.empty((0, 2), np.int64)]
        for first in range(0, len(matrix), ROWS):
            part = matrix[first : first + ROWS]
            if np.any(part[part != 0] != 1):
                raise InputError(wrong)
            found.append(np.argwhere(part) + np.array([first, 0]))
        rows, columns = np.concatenate(found).T
        trains = [
            UnitTrain(unit=column + 1, times_s=rows[columns == column] / rate_hz, samples=rows[columns == column])
            for column in range(matrix.shape[1])
        ]
        return TrainSet(trains=trains, rate_hz=rate_hz)
