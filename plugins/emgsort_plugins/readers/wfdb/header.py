"""Parse a WFDB header, as EMGLAB and PhysioNet write them."""

import math
import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from emgsort.stages import InputError, read_text

LIMIT_MB = 1
MAX_SIGNALS = 4096
MAX_PER_FRAME = 1_000_000

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_RATE = re.compile(rf"({_NUMBER})(?:/\S*)?")
_FORMAT = re.compile(r"(\d{1,3})(?:x(\d{1,9}))?(?::(\d{1,15}))?(?:\+(\d{1,15}))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\(([+-]?\d{{1,15}})\))?(?:/(\S+))?")
_WHOLE = re.compile(r"[+-]?\d{1,18}")


@dataclass(frozen=True, kw_only=True)
class SignalLine:
    file: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    checksum: int | None
    name: str


@dataclass(frozen=True, kw_only=True)
class Header:
    frame_rate_hz: float | None
    n_frames: int | None
    signals: list[SignalLine]
    parts: list[tuple[str, int]]  # Of a multi-segment record, which has no signals: name and number of frames.


def read_header(path: Path) -> Header:
    lines = [line.strip() for line in read_text(path, LIMIT_MB).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    try:
        return _parse(lines)
    except ValueError as error:
        raise InputError(f"{path} is not a valid WFDB header: {error}. Mend it, or export the record again.") from None


def _match(pattern: re.Pattern[str], field: str, meaning: str) -> re.Match[str]:
    match = pattern.fullmatch(field)
    if match is None:
        raise ValueError(f"{field[:40]!r} stands where {meaning} should")
    return match


def _parse(lines: list[str]) -> Header:
    record = lines[0].split() if lines else []
    if len(record) < 2:
        raise ValueError("its first line should give the record's name, the number of signals and the rate")
    _, joined, segments = record[0].partition("/")
    count = int(_match(_WHOLE, segments if joined else record[1], "the number of signals")[0])
    if not 0 < count <= MAX_SIGNALS:
        raise ValueError(f"it announces {count} signals, and 1 to {MAX_SIGNALS} can be read")
    if count != len(lines) - 1:
        raise ValueError(f"it announces {count} signals and describes {len(lines) - 1}")
    rate_hz = float(_match(_RATE, record[2], "the sampling rate")[1].replace(",", ".")) if record[2:] else None
    n_frames = int(_match(_WHOLE, record[3], "the number of samples")[0]) if record[3:] else 0
    if n_frames < 0:
        raise ValueError(f"it announces {n_frames} samples")
    signals = [] if joined else [_parse_signal(line, number) for number, line in enumerate(lines[1:], 1)]
    parts = [(name, int(length)) for name, length in map(str.split, lines[1:])] if joined else []
    return Header(frame_rate_hz=rate_hz, n_frames=n_frames or None, signals=signals, parts=parts)


def _parse_signal(line: str, number: int) -> SignalLine:
    fields = line.split(maxsplit=8)
    if len(fields) < 2:
        raise ValueError(f"signal {number} has no format")
    code, per_frame, skew, offset = _match(_FORMAT, fields[1], "a sample format").groups()
    if not 0 < int(per_frame or 1) <= MAX_PER_FRAME:
        raise ValueError(f"signal {number} has {per_frame} samples in a frame")
    gain_text, baseline, unit = _match(_GAIN, fields[2], "a gain").groups() if fields[2:] else ("0", None, None)
    # Resolution, zero, first value, checksum and block size; the name may follow any of them.
    wholes = [int(field) for field in takewhile(_WHOLE.fullmatch, fields[3:8])]
    gain = float(gain_text.replace(",", "."))
    if not math.isfinite(gain):
        raise ValueError(f"signal {number} has a gain of {gain_text}")
    return SignalLine(
        file=fields[0],
        format=int(code),
        per_frame=int(per_frame or 1),
        skew=int(skew or 0),
        byte_offset=int(offset or 0),
        gain=gain or 1.0,
        baseline=int(baseline) if baseline else wholes[1] if len(wholes) > 1 else 0,
        unit=(unit or "mV") if gain else "counts",
        checksum=wholes[3] if len(wholes) > 3 else None,
        name=" ".join(fields[3 + len(wholes) :]) or str(number),
    )
