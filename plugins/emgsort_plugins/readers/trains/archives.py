"""The units of NWB and NIX files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.adapters.trains import NOT_UNITS, from_spiketrains
from emgsort.stages import InputError, TrainSet, UnitTrain, parameter, require
from emgsort_plugins.readers.nwb import clock_shifts, rows_at
from emgsort_plugins.readers.sizes import require_hdf5_size


@dataclass(frozen=True, kw_only=True)
class NwbUnits:
    """Read the units table of an NWB file."""

    table: str = parameter("", "The name of the table, if it is not the file's main one.")

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".nwb"

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        pynwb = require("pynwb")
        with pynwb.NWBHDF5IO(path, mode="r") as file:
            content = file.read()
            tables = [one for one in content.objects.values() if isinstance(one, pynwb.misc.Units)]
            chosen = [one for one in tables if one.name == self.table] if self.table else tables
            if not self.table and content.units is not None:
                chosen = [content.units]
            if len(chosen) != 1:
                names = ", ".join(sorted(one.name for one in tables))
                if not names:
                    raise InputError(f"{path} has no units table. Give the file with the trains.")
                raise InputError(f"Choose a table of {path} with --set importer.table=NAME, out of: {names}.")
            shifts = clock_shifts(content)
            return TrainSet(
                trains=[train for row in range(len(chosen[0])) for train in _trains(chosen[0], row, shifts)]
            )


def _trains(table: Any, row: int, shifts: np.ndarray) -> list[UnitTrain]:
    own = {name: table[name][row] for name in ("unit_name", "quality", "accepted", "label") if name in table.colnames}
    quality = own["quality"] if isinstance(own.get("quality"), str) else ""
    train = UnitTrain(
        unit=str(own["unit_name"]) if "unit_name" in own else int(table.id[row]),
        times_s=np.asarray(table["spike_times"][row], float),
        accepted=quality not in NOT_UNITS and bool(own.get("accepted", True)),
        note=quality,
        label=str(own.get("label", "")),
    )
    if not len(shifts):
        return [train]
    places = rows_at(shifts, train.times_s)
    return [
        replace(train, times_s=train.times_s[places == place] - shift_s, segment=int(segment))
        for place, (_, _, segment, shift_s) in enumerate(shifts)
    ]


@dataclass(frozen=True, kw_only=True)
class NixTrains:
    """Read the SpikeTrains of a NIX file that Neo wrote."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".nix"

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        from neo.io import NixIO

        require("nixio")
        require_hdf5_size(path)
        with NixIO(str(path), mode="ro") as file:
            blocks = [one for one in file.read_all_blocks() if any(len(part.spiketrains) for part in one.segments)]
        if len(blocks) != 1:
            raise InputError(f"{path} has {len(blocks)} Blocks with SpikeTrains. Read it with Neo, and pass one Block.")
        return from_spiketrains(blocks[0])
