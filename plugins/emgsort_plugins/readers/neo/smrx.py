"""Spike2's `.smrx`, through CED's library `sonpy`. Neo's reader fails on a pause, and drops RealWave channels."""

from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import Channel, Recording, require
from emgsort.stages.reading import into_segments, stretches
from emgsort_plugins.readers.marks import KINDS, Marks, as_events
from emgsort_plugins.readers.neo.spike2 import COUNTS_PER_SCALE

COUNTS = 1  # The kinds of channel that hold a waveform.
REALS = 9
SAMPLES_AT_ONCE = 2**20
MARKS_AT_ONCE = 10_000


def read(path: Path) -> Recording:
    file = _open(path)
    numbers = [number for number in range(file.MaxChannels()) if int(file.ChannelType(number)) in (COUNTS, REALS)]
    channels = {number: _stretches(file, number) for number in numbers}
    empty = [_title(file, number) for number, parts in channels.items() if not parts]
    return Recording(
        segments=into_segments([parts for parts in channels.values() if parts]),
        markers=as_events(_marks(file)),
        warnings=[f"These channels hold no sample: {', '.join(empty)}."] if empty else [],
    )


def read_marks(path: Path) -> list[Marks]:
    return _marks(_open(path))


def _open(path: Path) -> Any:
    sonpy = require("sonpy")
    library = getattr(sonpy, "lib", sonpy)  # Its versions differ in this.
    path.stat()
    file = library.SonFile(str(path), True)
    if file.GetOpenError():
        raise ValueError(library.GetErrorString(file.GetOpenError()))
    return file


def _title(file: Any, number: int) -> str:
    return str(file.GetChannelTitle(number)) or str(number + 1)


def _stretches(file: Any, number: int) -> list[Channel]:
    """The library stops reading at a pause, so the whole channel is read once to find them."""
    is_counts = int(file.ChannelType(number)) == COUNTS
    read_from = file.ReadInts if is_counts else file.ReadFloats
    gain = file.GetChannelScale(number) / COUNTS_PER_SCALE if is_counts else 1.0
    offset = file.GetChannelOffset(number) if is_counts else 0.0
    step = file.ChannelDivide(number)
    end = file.ChannelMaxTime(number) + 1
    ticks = []
    edges = [0]
    tick = file.FirstTime(number, 0, end) if end > 0 else -1
    while tick >= 0:
        count = len(read_from(number, SAMPLES_AT_ONCE, tick, end))
        if not count:
            raise ValueError(f"the blocks of channel {_title(file, number)} are damaged")
        ticks.append(tick)
        edges.append(edges[-1] + count)
        after = tick + (count - 1) * step + 1
        tick = file.FirstTime(number, after, end) if after < end else -1

    def fetch(start: int, stop: int) -> np.ndarray:
        parts = []
        for block in range(int(np.searchsorted(edges, start, "right")) - 1, int(np.searchsorted(edges, stop))):
            first = max(start, edges[block])
            count = min(stop, edges[block + 1]) - first
            parts.append(np.asarray(read_from(number, count, ticks[block] + (first - edges[block]) * step, end), float))
        return np.concatenate(parts) * gain + offset

    channel = Channel(
        name=_title(file, number),
        unit=file.GetChannelUnits(number),
        rate_hz=float(f"{1 / (step * file.GetTimeBase()):.15g}"),
        n_samples=edges[-1],
        fetch=fetch,
    )
    return stretches(channel, edges[:-1], np.array(ticks) * file.GetTimeBase()) if ticks else []


def _marks(file: Any) -> list[Marks]:
    channels = []
    for number in range(file.MaxChannels()):
        kind = KINDS.get(int(file.ChannelType(number)))
        if kind is None:
            continue
        read_from = {"event": file.ReadEvents, "text": file.ReadTextMarks}.get(kind, file.ReadMarkers)
        items: list[Any] = []
        ticks: list[int] = []
        end = file.ChannelMaxTime(number) + 1
        while (tick := ticks[-1] + 1 if ticks else 0) < end:
            some = list(read_from(number, MARKS_AT_ONCE, tick, end))
            own = [int(getattr(item, "Tick", item)) for item in some]
            if not own or own[0] < tick:  # It reports an error as a negative time.
                raise ValueError(f"the marks of channel {_title(file, number)} are damaged")
            items += some
            ticks += own
        codes = None if kind == "event" else np.array([item.Code1 for item in items], int) % 256
        texts = [item.GetString() for item in items] if kind == "text" else []
        if items:
            channels.append(Marks(_title(file, number), kind, np.array(ticks) * file.GetTimeBase(), codes, texts))
    return channels
