"""The formats that Neo reads. Each is mapped to its class here: Neo's own guess can reach pickle."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import Channel, InputError, Recording, parameter, require, require_size
from emgsort.stages.reading import into_segments
from emgsort_plugins.readers.neo import blocks, spike2
from emgsort_plugins.readers.sizes import require_hdf5_size, require_matlab_size

BY_SUFFIX = {
    ".smr": "Spike2",
    ".smrx": "Ced",
    ".abf": "Axon",
    ".rhd": "Intan",
    ".rhs": "Intan",
    ".axgd": "Axograph",
    ".axgx": "Axograph",
    ".vhdr": "BrainVision",
    ".trc": "Micromed",
    ".nex": "NeuroExplorer",
    ".plx": "Plexon",
    ".rec": "SpikeGadgets",
    ".edr": "WinEdr",
    ".wcp": "WinWcp",
    ".nix": "Nix",
    ".ibw": "Igor",
    **{f".ns{number}": "Blackrock" for number in range(1, 7)},
}
BY_CONTENT = {
    **{"*/" * depth + "structure.oebin": "OpenEphysBinary" for depth in range(4)},
    "*.continuous": "OpenEphys",
    "*.ncs": "Neuralynx",
    "*.meta": "SpikeGLX",
    "*.tsq": "Tdt",
}
WHOLE = {"Nix": "nixio", "Igor": "igor2", "NeoMatlab": "scipy"}  # Neo has no lazy reader of these.
UNSAFE = ("RawBinarySignal",)  # It invents a rate and a layout.


def _format(path: Path) -> str | None:
    if path.is_dir():
        return next((name for pattern, name in BY_CONTENT.items() if any(path.glob(pattern))), None)
    return BY_SUFFIX.get(path.suffix.lower())


@dataclass(frozen=True, kw_only=True)
class Neo:
    """Read Spike2, Axon, Intan, Open Ephys, Blackrock, Neuralynx, NIX and Neo's other formats."""

    io: str = parameter("", "Neo's name of the format, such as NeuroScope, where the path does not tell it.")

    def accepts(self, path: Path) -> bool:
        return _format(path) is not None

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        from neo.rawio import rawiolist

        lazy = {one.__name__.removesuffix("RawIO"): one for one in rawiolist}
        known = sorted({*lazy, *WHOLE} - {*UNSAFE, "NIX"})
        wanted = (self.io.removesuffix("IO").removesuffix("Raw") or _format(path) or "").lower()
        name = next((name for name in known if name.lower() == wanted), None)
        if name is None:
            raise InputError(f"Name the format of {path} with --set reader.io=NAME, out of: {', '.join(known)}.")
        if name in WHOLE:
            return _read_whole(path, name)
        if name == "Spike2":
            return spike2.read(path)
        if name == "Ced":
            require("sonpy")
        raw = lazy[name](**{"dirname" if lazy[name].rawmode == "one-dir" else "filename": str(path)})
        raw.parse_header()
        places = [(block, segment) for block in range(raw.block_count()) for segment in range(raw.segment_count(block))]
        return Recording(
            segments=[one for place in places for one in into_segments(_stretches(raw, name, place)) if one],
            origin={"acquired_s": _intan_start_s(raw)} if name == "Intan" else {},
        )


def _intan_start_s(raw: Any) -> float:
    """Neo starts each file at zero, but the board counts its samples on from one file to the next."""
    stamps = raw.get_intan_timestamps(0, 1)
    return float(stamps[0] / raw.header["signal_channels"]["sampling_rate"].max()) if len(stamps) else 0.0


def _read_whole(path: Path, name: str) -> Recording:
    from neo import io

    from emgsort.adapters.neo import from_neo

    require(WHOLE[name])
    if name == "Nix":
        require_hdf5_size(path)
        with io.NixIO(str(path), mode="ro") as file:
            content = file.read_all_blocks()
    else:
        if name == "NeoMatlab":
            require_matlab_size(path)
        else:
            require_size(path, path.stat().st_size // 2)  # As if each had 16 bits.
        content = getattr(io, f"{name}IO")(str(path)).read()
    return Recording(segments=[segment for block in content for segment in from_neo(block).segments])


def _stretches(raw: Any, name: str, place: tuple[int, int]) -> list[list[Channel]]:
    """Return each channel's stretches within one of Neo's segments."""
    table, found = raw.header["signal_channels"], []
    for stream, stream_id in enumerate(raw.header["signal_streams"]["id"]):
        for index, row in enumerate(np.flatnonzero(table["stream_id"] == stream_id).tolist()):
            channel = _channel(raw, place, stream, index, table[row])
            found.append(blocks.BY_FORMAT[name](raw, place, row, channel) if name in blocks.BY_FORMAT else [channel])
    return found


def _channel(raw: Any, place: tuple[int, int], stream: int, index: int, entry: Any) -> Channel:
    def fetch(start: int, stop: int) -> np.ndarray:
        counts = raw.get_analogsignal_chunk(*place, start, stop, stream_index=stream, channel_indexes=[index])
        return counts[:, 0].astype(float) * entry["gain"] + entry["offset"]

    return Channel(
        name=str(entry["name"]) or str(entry["id"]),
        unit=str(entry["units"]),
        alias="" if str(entry["id"]).isdecimal() else str(entry["id"]),
        rate_hz=float(entry["sampling_rate"]),
        n_samples=int(raw.get_signal_size(*place, stream)),
        t_start_s=float(raw.get_signal_t_start(*place, stream)),
        fetch=fetch,
    )
