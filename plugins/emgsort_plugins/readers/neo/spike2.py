"""Spike2's `.smr`. Neo describes its headers, but gives all channels the pauses of the first."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emgsort.stages import Channel, Recording
from emgsort.stages.reading import into_segments, stretches
from emgsort_plugins.readers.marks import KINDS, Marks, as_events

FILE_HEADER_BYTES = 512
CHANNEL_HEADER_BYTES = 140
BLOCK_HEADER_BYTES = 20
INITIAL_LEVEL_BYTE = 124  # In the header of a channel of levels: whether it is low at the start.
DTYPES = {1: "<i2", 9: "<f4"}  # The kinds of channel that hold a waveform.
COUNTS_PER_SCALE = 6553.6


def read(path: Path) -> Recording:
    entries, tick_s = _entries(path)
    waveforms = [entry for entry in entries if entry["kind"] in DTYPES and entry["blocks"]]
    # The order of Neo's streams, so that a channel has one number in both.
    waveforms.sort(key=lambda one: (one["rate_hz"], -int(one["kind"]), one["unit"], one["gain"], one["offset"]))
    empty = [entry["title"] for entry in entries if entry["kind"] in DTYPES and not entry["blocks"]]
    return Recording(
        segments=into_segments([_stretches(path, entry, tick_s) for entry in waveforms]),
        markers=as_events(read_marks(path)),
        warnings=[f"These channels hold no sample: {', '.join(empty)}."] if empty else [],
    )


def read_marks(path: Path) -> list[Marks]:
    entries, tick_s = _entries(path)
    return [_marks(path, entry, tick_s) for entry in entries if entry["kind"] in KINDS and entry["blocks"]]


def _entries(path: Path) -> tuple[list[dict[str, Any]], float]:
    """Return the header of each channel in use, with its blocks, and the length of the clock's tick."""
    from neo.rawio import spike2rawio as layout

    scaling = [("scale", "f4"), ("offset", "f4"), ("unit", "S6"), ("divide", "i2")]
    entries = []
    with path.open("rb") as file:
        head = layout.read_as_dict(file, layout.headerDescription)
        if not 1 <= head["system_id"] <= 9:
            raise ValueError("it does not begin as a Spike2 file does")
        for number in range(head["channels"]):
            place = file.seek(FILE_HEADER_BYTES + CHANNEL_HEADER_BYTES * number)
            entry = layout.read_as_dict(file, layout.channelHeaderDesciption1)
            entry["title"] = entry["title"] or str(number)
            if entry["kind"] in DTYPES:
                entry |= layout.read_as_dict(file, scaling)
                is_counts = entry["kind"] == 1
                entry["gain"] = float(entry["scale"] / COUNTS_PER_SCALE) if is_counts else 1.0
                entry["offset"] = float(entry["offset"]) if is_counts else 0.0
                entry["item"] = np.dtype(DTYPES[entry["kind"]])
            elif entry["kind"] in KINDS:
                file.seek(place + INITIAL_LEVEL_BYTE)
                entry["starts_low"] = file.read(1) != b"\0"
                entry["item"] = _mark_layout(entry)
            else:
                continue
            entry["blocks"] = _blocks(file, head, entry)
            if entry["kind"] in DTYPES and entry["blocks"]:
                entry["rate_hz"] = 1 / layout.get_sample_interval(head, entry)
            entries.append(entry)
    return entries, float(head["us_per_time"] * (head["dtime_base"] if head["system_id"] >= 6 else 1e-6))


def _mark_layout(entry: Any) -> np.dtype:
    if KINDS[entry["kind"]] in ("event", "level"):
        return np.dtype([("tick", "<i4")])
    extra_bytes = 0 if entry["kind"] == 5 else int(entry["n_extra"]) % 2**16
    return np.dtype([("tick", "<i4"), ("codes", "u1", 4), ("extra", "u1", extra_bytes)])


def _blocks(file: BinaryIO, head: Any, entry: Any) -> list[tuple[int, int, int]]:
    """Follow a channel's chain of blocks. Return where the items of each lie, their count, and the first's tick."""
    blocks: dict[int, tuple[int, int, int]] = {}
    size = file.seek(0, 2)
    link = int(entry["firstblock"])
    while entry["blocks"] and link > 0:
        place = file.seek(link * (512 if head["system_id"] == 9 else 1))
        header = file.read(BLOCK_HEADER_BYTES)
        count = int.from_bytes(header[18:], "little")
        if link in blocks or place + BLOCK_HEADER_BYTES + count * entry["item"].itemsize > size:
            raise ValueError(f"it is truncated, or the blocks of channel {entry['title']} are damaged")
        _, following, tick = np.frombuffer(header, "<i4", 3).tolist()
        blocks[link] = place + BLOCK_HEADER_BYTES, count, tick
        link = 0 if link == entry["lastblock"] else following
    return [block for block in blocks.values() if block[1]]


def _items(path: Path, blocks: list[tuple[int, int, int]], item: np.dtype) -> np.ndarray:
    parts = []
    with path.open("rb") as file:
        for place, count, _ in blocks:
            file.seek(place)
            parts.append(file.read(count * item.itemsize))
    return np.frombuffer(b"".join(parts), item)


def _marks(path: Path, entry: Any, tick_s: float) -> Marks:
    items = _items(path, entry["blocks"], entry["item"])
    kind = KINDS[entry["kind"]]
    marks = Marks(entry["title"], kind, items["tick"] * tick_s)
    if kind == "level":
        return marks._replace(codes=(np.arange(items.size) + entry["starts_low"]) % 2)
    if kind == "text":
        marks = marks._replace(texts=[row.tobytes().partition(b"\0")[0].decode("latin-1") for row in items["extra"]])
    return marks if kind == "event" else marks._replace(codes=items["codes"][:, 0].astype(int))


def _stretches(path: Path, entry: Any, tick_s: float) -> list[Channel]:
    _, counts, ticks = np.array(entry["blocks"]).T
    firsts = np.cumsum(counts) - counts
    path = path.absolute()

    def fetch(start: int, stop: int) -> np.ndarray:
        first = firsts.searchsorted(start, "right") - 1
        values = _items(path, entry["blocks"][first : firsts.searchsorted(stop)], entry["item"])
        return values[start - firsts[first] :][: stop - start].astype(float) * entry["gain"] + entry["offset"]

    rate_hz = float(entry["rate_hz"])
    channel = Channel(
        name=entry["title"], unit=entry["unit"], rate_hz=rate_hz, n_samples=int(counts.sum()), fetch=fetch
    )
    return stretches(channel, firsts, ticks * tick_s)
