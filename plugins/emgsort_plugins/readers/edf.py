"""The European Data Format, and its 24-bit form."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import Channel, Event, Recording, require, require_size
from emgsort.stages.reading import into_segments, stretches
from emgsort_plugins.readers import bids

STATUS_CODES = 2**16  # BioSemi's channel Status holds the triggers below this, and the amplifier's state above.


@dataclass(frozen=True, kw_only=True)
class Edf:
    """Read EDF, EDF+ and BDF, with what a BIDS dataset says of them."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in (".edf", ".bdf")

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        edfio = require("edfio")
        with path.open("rb") as file:
            head = file.read(256)
        if not head.startswith((b"0 ", b"\xffBIOSEMI")):
            raise ValueError("it does not begin as an EDF or BDF file does")
        sample_bytes = 2 if head[0] == ord("0") else 3
        if sample_bytes == 3:  # The library loads BDF whole.
            require_size(path, path.stat().st_size // 3)
        with warnings.catch_warnings():
            if int(head[236:244]) != -1:  # The library only warns of missing data; -1 means "not counted".
                warnings.simplefilter("error", UserWarning)
            else:
                warnings.simplefilter("ignore", UserWarning)
            content = (edfio.read_edf if sample_bytes == 2 else edfio.read_bdf)(path, header_encoding="latin-1")
        even_s = np.arange(max(content.num_data_records, 1)) * content.data_record_duration
        onsets_s = _onsets_s(path, head, sample_bytes, content.num_data_records)
        # Onsets may be rounded, so those of a file that calls itself continuous count only if they belie that.
        slack_s = 0 if head[195:197] == b"+D" else content.data_record_duration / 2
        paused = onsets_s.size > 0 and np.abs(onsets_s - even_s).max() > slack_s
        channels = [_stretches(signal, content, onsets_s if paused else even_s) for signal in content.signals]
        segments = into_segments(channels)
        markers, notes = _annotations(content)
        for signal, parts in zip(content.signals, channels, strict=True):
            if sample_bytes == 3 and signal.label == "Status":
                markers += _triggers(signal.digital % STATUS_CODES, parts)
        recording = Recording(segments=segments, markers=markers, warnings=notes)
        return bids.with_sidecars(path, recording) if bids.is_bids(path) else recording


def _annotations(content: Any) -> tuple[list[Event], list[str]]:
    try:
        return [Event(one.text, one.onset, one.duration or 0.0) for one in content.annotations], []
    except (ValueError, IndexError) as error:
        return [], [f"The annotations could not be read ({error}), and were left out."]


def _triggers(codes: np.ndarray, parts: list[Channel]) -> list[Event]:
    """Return an event wherever the code changes to one that is not zero."""
    rows = np.flatnonzero((np.diff(codes, prepend=codes[:1]) != 0) & (codes != 0))
    firsts = np.cumsum([0, *(part.n_samples for part in parts)])
    return [
        Event("Status", parts[k].t_start_s + (row - firsts[k]) / parts[k].rate_hz, text=str(codes[row]))
        for row, k in zip(rows.tolist(), (firsts.searchsorted(rows, "right") - 1).tolist(), strict=True)
    ]


def _onsets_s(path: Path, head: bytes, sample_bytes: int, n_records: int) -> np.ndarray:
    """Return when each record begins, after the first. The annotations of EDF+ start with that; plain EDF has none."""
    count = int(head[252:256])
    with path.open("rb") as file:
        fields = file.read(256 * (count + 1))[256:]
        labels = [fields[16 * i :][:16].strip() for i in range(count)]
        sizes = [sample_bytes * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
        index = next((i for i, label in enumerate(labels) if label[1:] == b"DF Annotations"), None)
        onsets_s = []
        for record in range(0 if index is None else n_records):
            file.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[:index]))
            onsets_s.append(float(file.read(64).replace(b"\x15", b"\x14").partition(b"\x14")[0]))
    return np.subtract(onsets_s, onsets_s[:1])


def _stretches(signal: Any, content: Any, onsets_s: np.ndarray) -> list[Channel]:
    rate_hz, per_record = float(signal.sampling_frequency), signal.samples_per_data_record
    channel = Channel(
        name=signal.label,
        unit=signal.physical_dimension.replace("Â", ""),  # Some programs write µ in UTF-8.
        rate_hz=float(f"{rate_hz:.15g}"),
        n_samples=per_record * content.num_data_records,
        fetch=lambda start, stop: signal.get_data_slice(start / rate_hz, stop / rate_hz),
    )
    return stretches(channel, per_record * np.arange(onsets_s.size), onsets_s)
