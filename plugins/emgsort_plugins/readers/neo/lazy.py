"""Read a format through Neo's reader of headers, which gives samples on demand."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import Channel, Event, Recording
from emgsort.stages.reading import into_segments, part_of
from emgsort_plugins.readers.neo import blocks, markers
from emgsort_plugins.readers.neo.blocks import Part

GAP_MS = 0.02  # Less than a sample at any of Neuralynx's and Blackrock's rates, and more than their clocks' jitter.
EPISODIC = (2, 5)  # Axon's modes with sweeps of one length.
START_TO_START_BYTE = 178  # In the header of ABF 1.


def read(path: Path, name: str, reader: Any) -> Recording:
    raw = _parsed(path, name, reader)
    segments: list[list[Channel]] = []
    events: list[Event] = []
    notes: list[str] = []
    for place in ((block, one) for block in range(raw.block_count()) for one in range(raw.segment_count(block))):
        channels = _stretches(Part(raw, place, notes), name)
        own = into_segments(channels) if channels else []
        # Axon's tags belong to the file, and not to one sweep.
        if own and name != "Axon":
            found = Recording(segments=own, markers=_markers(raw, name, place, notes)).markers
            events += [replace(event, segment=len(segments) + (event.segment or 0)) for event in found]
        segments += own
    if name == "Axon":
        segments = _sweeps(raw, segments, notes)
        events = _markers(raw, name, (0, 0), notes)
    return Recording(segments=segments, markers=events, warnings=list(dict.fromkeys(notes)))


def _parsed(path: Path, name: str, reader: Any) -> Any:
    """Neo refuses a file with gaps unless it is told what to do with them."""
    blocks_here = sorted(path.glob("*.tsq")) if name == "Tdt" and path.is_dir() else []
    source = {"dirname" if reader.rawmode == "one-dir" else "filename": str(blocks_here[0] if blocks_here else path)}
    raw = reader(**source, **({"ignore_integrity_checks": True} if name == "Intan" else {}))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not identify sev files")  # Then the samples are in the .tev.
        try:
            raw.parse_header()
        except ValueError as error:
            if "gap_tolerance_ms" not in str(error):
                raise
            raw = reader(**source, gap_tolerance_ms=GAP_MS)
            raw.parse_header()
    return raw


def _stretches(part: Part, name: str) -> list[list[Channel]]:
    """Return each channel's stretches within one of Neo's segments."""
    table = part.raw.header["signal_channels"]
    found = []
    for stream, stream_id in enumerate(part.raw.header["signal_streams"]["id"]):
        for index, row in enumerate(np.flatnonzero(table["stream_id"] == stream_id).tolist()):
            channel = _channel(part.raw, part.place, stream, index, table[row])
            found.append(blocks.BY_FORMAT[name](part, row, channel) if name in blocks.BY_FORMAT else [channel])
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


def _markers(raw: Any, name: str, place: tuple[int, int], notes: list[str]) -> list[Event]:
    try:
        return markers.BY_FORMAT.get(name, markers.as_neo_gives)(raw, place)
    except Exception as error:  # Whatever is wrong with the events, the signal is still of use.
        notes.append(f"The events could not be read ({type(error).__name__}: {error}), and were left out.")
        return []


def _sweeps(raw: Any, segments: list[list[Channel]], notes: list[str]) -> list[list[Channel]]:
    """Divide an episodic ABF file that has no table of its sweeps' starts. Neo joins those."""
    info = raw._axon_info
    protocol = info.get("protocol", info)
    count = int(info["lActualEpisodes"])
    channels = segments[0]
    length = int(protocol["lNumSamplesPerEpisode"]) // len(channels)
    if len(segments) > 1 or protocol["nOperationMode"] not in EPISODIC or count < 2 or length < 1:
        return segments
    step_s = protocol.get("fEpisodeStartToStart")
    if step_s is None:
        step_s = float(np.fromfile(raw.filename, "<f4", 1, offset=START_TO_START_BYTE)[0])
    if not step_s >= 0.999 * length / channels[0].rate_hz:
        notes.append("The file does not say when its sweeps began. Each starts where the one before ends.")
    step_s = max(length / channels[0].rate_hz, float(f"{step_s:.7g}"))
    firsts = range(0, channels[0].n_samples, length)
    return [
        [part_of(one, first, min(first + length, one.n_samples), one.t_start_s + number * step_s) for one in channels]
        for number, first in enumerate(firsts)
    ]
