"""Keep a mapped file from filling the memory: every page that was read would count as the process's own."""

import mmap
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from emgsort.stages import Channel, Recording

_latest: WeakKeyDictionary[mmap.mmap, int] = WeakKeyDictionary()  # Where each map's last read started.


def release(samples: np.ndarray, start: int) -> None:
    """Before a read, give back the pages of the map that an array views, if any. Nothing may have been written to it.

    They stay for another read from the same sample: that is the next channel's, which mostly shares them.
    """
    owner: object = samples
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and _latest.get(owner) != start:
        _latest[owner] = start
        owner.madvise(mmap.MADV_DONTNEED)


def mapped_recording(samples: np.ndarray, rate_hz: float, unit: str = "") -> Recording:
    """Like `Recording.from_array`, with only the last read's pages in memory."""

    def releasing(channel: Channel) -> Channel:
        def fetch(start: int, stop: int) -> np.ndarray:
            release(samples, start)
            return channel.fetch(start, stop)

        return replace(channel, fetch=fetch)

    recording = Recording.from_array(samples, rate_hz, unit)
    return replace(recording, segments=[[releasing(channel) for channel in recording.channels]])
