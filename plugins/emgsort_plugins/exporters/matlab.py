"""A MATLAB file."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from emgsort.stages import Decomposition

FIELDS = ("id", "accepted", "reason", "times_s", "segments", "amplitudes", "probabilities")


@dataclass(frozen=True, kw_only=True)
class Matlab:
    """Write the struct array `units`, with each unit's discharges and MUAP."""

    suffix: ClassVar[str] = ".mat"

    def export(self, result: Decomposition, path: Path) -> None:
        from scipy.io import savemat

        units = np.empty(len(result.units), dtype=[(name, object) for name in (*FIELDS, "muap", "muap_times_ms")])
        for i, unit in enumerate(result.units):
            units[i] = (*(getattr(unit, name) for name in FIELDS), unit.muap.values, unit.muap.times_ms)
        variables = {
            "units": units,
            "rate_hz": result.rate_hz,
            "channel_names": np.array(result.channel_names, dtype=object),
            "channel_units": np.array(result.channel_units, dtype=object),
        }
        with path.open("wb") as file:
            savemat(file, variables, oned_as="column", do_compression=True)
