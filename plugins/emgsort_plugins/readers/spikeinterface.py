"""Recordings that SpikeInterface saved."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import InputError, Recording, read_text

SCALING = ("gain_to_uV", "offset_to_uV", "gain_to_physical_unit", "offset_to_physical_unit", "physical_unit")


@dataclass(frozen=True, kw_only=True)
class SpikeInterface:
    """Read a SpikeInterface recording folder, binary or Zarr."""

    def accepts(self, path: Path) -> bool:
        return (path / "binary.json").is_file() or path.suffix == ".zarr"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        from spikeinterface.core import read_zarr

        from emgsort.adapters.spikeinterface import from_spikeinterface

        if (path / "binary.json").is_file():
            return from_spikeinterface(_read_binary(path))
        for description in [*path.rglob(".zarray"), *path.rglob("zarr.json")]:
            if '"pickle"' in read_text(description, limit_mb=50).replace("numcodecs.", ""):
                raise InputError(f"{path} holds pickled data, which could run code. Save it as a binary folder.")
        return from_spikeinterface(read_zarr(path))


def _read_binary(folder: Path) -> Any:
    """Open the samples and their scaling only: SpikeInterface's own loader unpickles what it finds."""
    from spikeinterface.core import BinaryRecordingExtractor

    layout = json.loads(read_text(folder / "binary.json", limit_mb=50))["kwargs"]
    layout["file_paths"] = [folder / Path(name).name for name in layout["file_paths"]]
    layout["file_timestamps_paths"] = None
    recording = BinaryRecordingExtractor(**{name: value for name, value in layout.items() if value is not None})
    for name in SCALING:
        if (path := folder / "properties" / f"{name}.npy").is_file():
            recording.set_property(name, np.load(path, allow_pickle=False))
    return recording
