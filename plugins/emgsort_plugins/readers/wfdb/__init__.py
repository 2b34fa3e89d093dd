"""WFDB and EMGLAB records."""

from dataclasses import dataclass
from pathlib import Path

from emgsort.stages import Channel, InputError, Recording
from emgsort_plugins.readers.wfdb.header import Header, read_header
from emgsort_plugins.readers.wfdb.samples import DTYPES, checksum_differs, map_frames, to_channel


def _header_path(path: Path) -> Path | None:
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
        return _header_path(path) is not None

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        header_path = _header_path(path) or path
        header = read_header(header_path)
        frame_rate_hz = rate_hz if header.frame_rate_hz is None else header.frame_rate_hz
        if frame_rate_hz is None:
            raise InputError(f"{header_path} states no sampling rate. Give it in Hz with --rate.")
        other = sorted({signal.format for signal in header.signals} - DTYPES.keys())
        if other:
            raise InputError(f"{header_path} has samples in WFDB format {other[0]}. Convert them to format 16.")
        return _mapped(header_path, header, frame_rate_hz)


def _mapped(header_path: Path, header: Header, frame_rate_hz: float) -> Recording:
    channels: dict[int, Channel] = {}
    files, warnings = [header_path], []
    for name in dict.fromkeys(signal.file for signal in header.signals):
        signals = {i: signal for i, signal in enumerate(header.signals) if signal.file == name}
        files.append(header_path.parent / name)
        frames, column = map_frames(files[-1], list(signals.values()), header.n_frames), 0
        for i, signal in signals.items():
            values = frames[:, column : column + signal.per_frame]
            channels[i] = to_channel(values, signal, frame_rate_hz)
            column += signal.per_frame
            if header.n_frames and checksum_differs(values, signal):
                warnings.append(f"Channel {signal.name} does not match the header's checksum: {name} has been changed.")
    return Recording(segments=[[channels[i] for i in sorted(channels)]], files=files, warnings=warnings)
