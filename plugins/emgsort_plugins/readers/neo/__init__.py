"""The formats that Neo reads. Each is mapped to its class here: Neo's own guess can reach pickle."""

from dataclasses import dataclass, replace
from pathlib import Path

from emgsort.stages import InputError, Recording, parameter, require, require_size
from emgsort_plugins.readers.neo import brainvision, lazy, smrx, spike2
from emgsort_plugins.readers.neo.formats import home_of, is_tested
from emgsort_plugins.readers.sizes import require_hdf5_size, require_matlab_size

WHOLE = {"Nix": "nixio", "Igor": "igor2", "NeoMatlab": "scipy"}  # Neo has no lazy reader of these.
OURS = {"BrainVision": brainvision.read, "Ced": smrx.read, "Spike2": spike2.read}  # Neo misreads these.
UNSAFE = ("RawBinarySignal",)  # It invents a rate and a layout.
RAW = (".bin", ".dat")  # The reader `raw` takes these, as the user may state their layout, and else hands them on.


@dataclass(frozen=True, kw_only=True)
class Neo:
    """Read Spike2, Axon, Intan, Open Ephys, Blackrock, Neuralynx, NIX and Neo's other formats."""

    io: str = parameter("", "Neo's name of the format, such as NeuroScope, where the path does not tell it.")

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() not in RAW and home_of(path) is not None

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        from neo.rawio import rawiolist

        readers = {one.__name__.removesuffix("RawIO"): one for one in rawiolist}
        known = sorted({*readers, *WHOLE} - {*UNSAFE, "NIX"})
        home = home_of(path)
        wanted = (self.io.removesuffix("IO").removesuffix("Raw") or (home.format if home else "")).lower()
        name = next((name for name in known if name.lower() == wanted), None)
        if name is None:
            raise InputError(f"Name the format of {path} with --set reader.io=NAME, out of: {', '.join(known)}.")
        path = home.path if home and home.format == name else path
        if name in WHOLE:
            recording = _read_whole(path, name)
        else:
            recording = OURS[name](path) if name in OURS else lazy.read(path, name, readers[name])
        untested = (
            f"emgsort is not tested on this kind of {name} file, which Neo reads. Check the start, the pauses, "
            "the gain and the names with `emgsort info`, against the program that recorded it."
        )
        warnings = recording.warnings if is_tested(path, name) else [*recording.warnings, untested]
        return replace(recording, files=(path,), warnings=warnings)


def _read_whole(path: Path, name: str) -> Recording:
    from neo import Block, io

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
    whole = Block()
    whole.segments.extend([segment for block in content for segment in block.segments])
    return from_neo(whole)
