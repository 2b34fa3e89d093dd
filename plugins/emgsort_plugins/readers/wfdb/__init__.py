"""WFDB and EMGLAB records."""

from dataclasses import dataclass, replace
from pathlib import Path

from emgsort.stages import Channel, Recording, require_rate
from emgsort_plugins.readers.wfdb import packed
from emgsort_plugins.readers.wfdb.header import Header, read_header
from emgsort_plugins.readers.wfdb.samples import DTYPES, map_frames, to_channel, with_wrong_checksum


def header_path(path: Path) -> Path | None:
    """Return the header, given itself, its data file or the record's name."""
    if path.suffix.lower() == ".hea":
        return path
    stem = path.with_suffix("") if path.suffix.lower() in (".dat", ".bin") else None if path.exists() else path
    candidates = [Path(f"{stem}{suffix}") for suffix in (".hea", ".HEA")] if stem else []
    return next((header for header in candidates if header.is_file()), None)


@dataclass(frozen=True, kw_only=True)
class Wfdb:
    """Read a WFDB or EMGLAB record: a `.hea` header with its data files."""

    def accepts(self, path: Path) -> bool:
        return header_path(path) is not None

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        path = header_path(path) or path
        header = read_header(path)
        frame_rate_hz = require_rate(path, header.frame_rate_hz, rate_hz)
        return _joined(path, header, frame_rate_hz) if header.parts else _single(path, header, frame_rate_hz)


def _joined(path: Path, header: Header, frame_rate_hz: float) -> Recording:
    """Read a multi-segment record. A part named ``~`` is a pause, and one of no length only lists the signals."""
    segments, files, warnings, frames = [], [path], list[str](), 0
    for name, length in header.parts:
        if name != "~" and length:
            part_path = path.with_name(f"{name}.hea")
            part = _single(part_path, read_header(part_path), frame_rate_hz)
            segments.append([replace(channel, t_start_s=frames / frame_rate_hz) for channel in part.channels])
            files, warnings = [*files, *part.files], [*warnings, *part.warnings]
        frames += length
    return Recording(segments=segments, files=files, warnings=warnings)


def _single(path: Path, header: Header, frame_rate_hz: float) -> Recording:
    if {signal.format for signal in header.signals} <= DTYPES.keys():
        return _mapped(path, header, frame_rate_hz)
    files = [path, *dict.fromkeys(path.parent / signal.file for signal in header.signals)]
    return Recording(segments=[packed.read_channels(path, header, frame_rate_hz)], files=files)


def _beside(path: Path, name: str) -> Path:
    """Find a file beside the header. Records made on Windows may spell its name in another case."""
    exact = path.parent / name
    alike = (other for other in sorted(path.parent.iterdir()) if other.name.lower() == name.lower())
    return exact if exact.exists() else next(alike, exact)


def _mapped(path: Path, header: Header, frame_rate_hz: float) -> Recording:
    channels: dict[int, Channel] = {}
    files, warnings = [path], []
    for name in dict.fromkeys(signal.file for signal in header.signals):
        signals = {i: signal for i, signal in enumerate(header.signals) if signal.file == name}
        files.append(_beside(path, name))
        frames, column = map_frames(files[-1], list(signals.values()), header.n_frames), 0
        for i, signal in signals.items():
            values = frames[:, column : column + signal.per_frame]
            channels[i] = to_channel(values, signal, frame_rate_hz)
            column += signal.per_frame
        for signal in with_wrong_checksum(frames, list(signals.values())) if header.n_frames else ():
            warnings.append(f"Channel {signal.name} does not match the header's checksum: {name} has been changed.")
    return Recording(segments=[[channels[i] for i in sorted(channels)]], files=files, warnings=warnings)
