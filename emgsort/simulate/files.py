"""Write a simulation as a WFDB record with its reference."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from emgsort.data.recording import Recording
from emgsort.data.text import write_csv
from emgsort.errors import InputError

FULL_SCALE = 30_000


def write_record(
    record: Path,
    recording: Recording,
    trains: Mapping[int, np.ndarray],
    scored: Sequence[int],
    overwrite: bool,
) -> Path:
    name = record.name.removesuffix(".hea")
    if not re.fullmatch(r"[\w.-]+", name):
        raise InputError(f"{name!r} cannot name a WFDB record. Use letters, digits, - and _.")
    header, data, truth = (record.with_name(name + suffix) for suffix in (".hea", ".dat", ".truth.csv"))
    for path in (header, data, truth):
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite.")
    first = recording.channels[0]
    times_s = np.arange(first.n_samples) / first.rate_hz
    counts = np.empty((first.n_samples, len(recording.channels)), "<i2")
    lines = [f"{name} {len(recording.channels)} {first.rate_hz:.12g} {first.n_samples}"]
    for column, channel in zip(counts.T, recording.channels, strict=True):
        values = np.interp(times_s, np.arange(channel.n_samples) / channel.rate_hz, channel.values())
        gain = float(f"{FULL_SCALE / (np.abs(values).max() or 1):.3g}")
        column[:] = np.round(values * gain)
        checksum = int(column.sum(dtype=np.int64).astype(np.int16))
        unit = channel.unit.removesuffix("MVC")
        lines.append(f"{data.name} 16 {gain:.12g}/{unit} 16 0 {column[0]} {checksum} 0 {channel.name}")
    events = sorted((round(float(time_s), 7), unit) for unit, train in trains.items() for time_s in train)
    units = [unit for _, unit in events]
    try:
        record.parent.mkdir(parents=True, exist_ok=True)
        counts.tofile(data)
        write_csv(
            truth,
            {"time_s": [t for t, _ in events], "unit": units, "scored": [int(u in scored) for u in units]},
        )
        header.write_text("\n".join([*lines, "# simulated by emgsort", ""]), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {record}: {error.strerror}. Choose a writable place with room.") from error
    return header
