"""An example plugin for emgsort: a reader for the files of an imaginary data logger.

A file is little-endian, and holds in this order:

- a header of `HEADER`: the mark, the channels, the button presses, the rate in Hz or 0, and microvolts to a count
- for each press, its sample as an unsigned integer of 32 bits
- for each sample, a count of 16 bits for every channel
"""

import struct
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from emgsort.stages import Channel, Event, InputError, Reader, Recording, hookimpl, require_rate

MARK = b"EMGLOG01"
HEADER = struct.Struct("<8sHHff")
PRESS = np.dtype("<u4")
COUNT = np.dtype("<i2")
LOST = -32768  # The count that stands for a sample which the logger lost.


@dataclass(frozen=True, kw_only=True)
class Logger:
    """Files of an imaginary data logger (.emglog)."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".emglog"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        with path.open("rb") as file:
            header = file.read(HEADER.size)
            if len(header) < HEADER.size or not header.startswith(MARK):
                raise InputError(f"{path} does not begin like a logger's file. Copy it from the logger again.")
            _, width, n_presses, stated_hz, gain_uv = HEADER.unpack(header)
            presses = np.fromfile(file, PRESS, n_presses)
        offset = HEADER.size + n_presses * PRESS.itemsize
        size = path.stat().st_size - offset
        if not width or size < width * COUNT.itemsize:
            raise InputError(f"{path} holds no samples. Copy it from the logger again.")
        n_samples, spare = divmod(size, width * COUNT.itemsize)
        rate_hz = require_rate(path, stated_hz or None, rate_hz)

        # Only the header has been read. The samples are fetched piece by piece, so a file may exceed the memory.
        def fetch(column: int, start: int, stop: int) -> np.ndarray:
            first = offset + start * width * COUNT.itemsize
            counts = np.fromfile(path, COUNT, (stop - start) * width, offset=first)[column::width]
            return np.where(counts == LOST, np.nan, counts * gain_uv)

        channels = [
            Channel(name=f"EMG{k + 1}", unit="uV", rate_hz=rate_hz, n_samples=n_samples, fetch=partial(fetch, k))
            for k in range(width)
        ]
        return Recording(
            segments=[channels],
            markers=[Event(name="Button", time_s=sample / rate_hz) for sample in presses.tolist()],
            warnings=[f"{path.name} ends within a sample, so it may have been cut short."] if spare else [],
        )


@hookimpl
def emgsort_readers() -> dict[str, type[Reader]]:
    return {"logger": Logger}
