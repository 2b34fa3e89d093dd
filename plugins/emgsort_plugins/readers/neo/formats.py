"""Which of Neo's formats a path is of, and which file or folder stands for its recording."""

from pathlib import Path
from typing import NamedTuple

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
    "*/*.imec*.meta": "SpikeGLX",
    "*.tsq": "Tdt",
    "*/*.tsq": "Tdt",
}
# The start, pauses, gain, names and sweeps of these are tested. Reading any other format warns.
TESTED = (
    *("Axon", "Blackrock", "BrainVision", "Ced", "Intan", "Neuralynx", "NeuroExplorer", "Nix"),
    *("OpenEphys", "OpenEphysBinary", "Plexon", "Spike2", "SpikeGLX", "Tdt"),
)
_IN_A_FOLDER = (".ncs", ".nev", ".continuous", ".oebin", ".meta", ".tsq", ".tev", ".sev", ".tbk", ".tdx")
_HEADERS = {
    ".eeg": ("{stem}.vhdr",),
    ".vmrk": ("{stem}.vhdr",),
    ".dat": ("{stem}.vhdr", "info.rhd", "info.rhs"),
    ".nev": tuple(f"{{stem}}.ns{number}" for number in range(6, 0, -1)),
}


class Home(NamedTuple):
    path: Path
    format: str


def is_tested(path: Path, name: str) -> bool:
    """Intan's stimulation files and SpikeGLX's probes are other layouts than those that are tested."""
    is_other_layout = path.suffix.lower() == ".rhs" or (name == "SpikeGLX" and any(path.rglob("*.imec*.meta")))
    return name in TESTED and not is_other_layout


def home_of(path: Path) -> Home | None:
    """Return the recording that a path is, or that it is a part of."""
    suffix = path.suffix.lower()
    if path.is_dir():
        header = next((path / name for name in ("info.rhd", "info.rhs") if (path / name).is_file()), None)
        name = next((name for pattern, name in BY_CONTENT.items() if any(path.glob(pattern))), None)
        return Home(path, name) if name else Home(header, "Intan") if header else None
    if suffix in BY_SUFFIX:
        return Home(path, BY_SUFFIX[suffix])
    if not path.is_file():
        return None
    for header in (path.with_name(name.format(stem=path.stem)) for name in _HEADERS.get(suffix, ())):
        if header.is_file():
            return home_of(header)
    parents = path.absolute().parents
    if path.name == "continuous.dat" and len(parents) > 2 and (parents[2] / "structure.oebin").is_file():
        return home_of(parents[2])
    if suffix in _IN_A_FOLDER or (suffix == ".bin" and path.with_suffix(".meta").is_file()):
        return home_of(parents[0])
    return None
