"""Recordings that SpikeInterface saved."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import InputError, Recording, read_text

DESCRIPTION = "emgsort_recording.json"  # What our sorter writes.
PROPERTIES = (
    *("gain_to_uV", "offset_to_uV", "gain_to_physical_unit", "offset_to_physical_unit", "physical_unit"),
    *("channel_name", "channel_names"),
)


@dataclass(frozen=True, kw_only=True)
class SpikeInterface:
    """Read a SpikeInterface recording folder, binary or Zarr, or the recording in the folder of `run_sorter`."""

    def accepts(self, path: Path) -> bool:
        is_part = path.suffix == ".json" and folder_of(path) is not None
        return (path / "binary.json").is_file() or path.suffix == ".zarr" or is_part or _described(path).is_file()

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        from spikeinterface.core import read_zarr

        from emgsort.adapters.spikeinterface import from_spikeinterface

        if _described(path).is_file():
            return _read_described(_described(path))
        if folder := path if (path / "binary.json").is_file() else folder_of(path):
            return replace(from_spikeinterface(_read_binary(folder)), files=(folder,))
        for description in [*path.rglob(".zarray"), *path.rglob("zarr.json")]:
            if '"pickle"' in read_text(description, limit_mb=50).replace("numcodecs.", ""):
                raise InputError(f"{path} holds pickled data, which could run code. Save it as a binary folder.")
        return from_spikeinterface(read_zarr(path))


def folder_of(path: Path) -> Path | None:
    """Return the binary folder that a file is a part of."""
    return path.parent if path.is_file() and path.with_name("binary.json").is_file() else None


def _described(path: Path) -> Path:
    return path if path.name == DESCRIPTION else path / "sorter_output" / DESCRIPTION


def _read_described(path: Path) -> Recording:
    from spikeinterface.core import BinaryRecordingExtractor

    from emgsort.adapters.spikeinterface import wrapped

    description = json.loads(read_text(path, limit_mb=50))
    files = [path.parent / name for name in description["binary"]["file_paths"]]
    for file in files:
        file.stat()  # The library's own error would not name it.
    samples = BinaryRecordingExtractor(**description["binary"] | {"file_paths": files})
    return replace(wrapped(samples, description), files=(path, *files))


def _read_binary(folder: Path) -> Any:
    """Open the samples, times, scaling, names and probe only: SpikeInterface's own loader unpickles what it finds."""
    from probeinterface import read_probeinterface
    from spikeinterface.core import BinaryRecordingExtractor

    layout = json.loads(read_text(folder / "binary.json", limit_mb=50))["kwargs"]
    layout["file_paths"] = [folder / Path(name).name for name in layout["file_paths"]]
    if times := layout.get("file_timestamps_paths"):
        layout["file_timestamps_paths"] = [name and folder / Path(name).name for name in times]
    recording = BinaryRecordingExtractor(**{name: value for name, value in layout.items() if value is not None})
    for segment in range(recording.get_num_segments()):
        if (path := folder / f"times_cached_seg{segment}.npy").is_file():  # As earlier versions saved them.
            recording.set_times(np.load(path, mmap_mode="r", allow_pickle=False), segment)
    for name in PROPERTIES:
        if (path := folder / "properties" / f"{name}.npy").is_file() and not _is_pickled(path):
            recording.set_property(name, np.load(path, allow_pickle=False))
    for path in (one for one in (folder / "probegroup.json", folder / "probe.json") if one.is_file()):
        return recording.set_probegroup(read_probeinterface(path)) or recording
    return recording


def _is_pickled(path: Path) -> bool:
    """Tell names that were saved as objects. They are passed over, whereas a pickled gain is an error."""
    with path.open("rb") as file:
        return "name" in path.stem and b"'|O'" in file.read(128)
