"""A units table in Neurodata Without Borders."""

import json
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from emgsort.stages import VOLTS, Decomposition, InputError, parameter, require


@dataclass(frozen=True, kw_only=True)
class Nwb:
    """Write an NWB file with a units table."""

    suffix: ClassVar[str] = ".nwb"
    session_start: str = parameter(
        "1970-01-01T00:00+00:00", "When the recording began; the default stands for unknown."
    )

    def export(self, result: Decomposition, path: Path) -> None:
        pynwb = require("pynwb")
        if any(first.stop_s > second.start_s for first, second in pairwise(result.analysed)):
            result.only_segment()  # NWB has one clock, which sweeps that each start at zero do not share.
        content = pynwb.NWBFile(
            session_description="Motor units of intramuscular EMG, decomposed by emgsort",
            identifier=str(uuid.uuid4()),
            session_start_time=self._start(),
            notes=json.dumps(result.run),
        )
        if result.units:
            content.units = pynwb.misc.Units(name="units", description="Motor units", waveform_rate=result.rate_hz)
            _add_units(content, result)
        with pynwb.NWBHDF5IO(path, mode="w") as file:
            file.write(content)

    def _start(self) -> datetime:
        try:
            start = datetime.fromisoformat(self.session_start)
        except ValueError:
            raise InputError(f"session_start is {self.session_start!r}. Write it as 2024-05-17T09:30+02:00.") from None
        return start if start.tzinfo else start.replace(tzinfo=UTC)


def _add_units(content: Any, result: Decomposition) -> None:
    table = result.unit_table()
    del table["unit"]
    for name in table:
        content.add_unit_column(name, f"The column {name} of emgsort's units.csv")
    content.add_unit_column("spike_amplitudes", "Each discharge's size, relative to the MUAP", index=True)
    content.add_unit_column("spike_probabilities", "The chance that each discharge is right", index=True)
    volts = np.array([VOLTS.get(name, np.nan) for name in result.channel_units])
    for row, unit in enumerate(result.units):
        content.add_unit(
            id=unit.id,
            spike_times=unit.times_s,
            spike_amplitudes=unit.amplitudes,
            spike_probabilities=unit.probabilities,
            obs_intervals=[[span.start_s, span.stop_s] for span in result.analysed],
            # NWB's waveforms are in volts, so uncalibrated ones are left out.
            **({"waveform_mean": unit.muap.values * volts} if np.isfinite(volts).all() else {}),
            **{name: column[row] for name, column in table.items()},
        )
