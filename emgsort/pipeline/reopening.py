"""Let other processes read a recording's files for themselves, so that its samples need not be sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any
from uuid import uuid4

import numpy as np

from emgsort.data.recording import Recording
from emgsort.pipeline.provenance import describe_input
from emgsort.pipeline.selection import select
from emgsort.pipeline.sources import to_recording
from emgsort.pipeline.timeline import Piece, Timeline

_READING = Lock()  # A cluster's worker may have several threads, which no reader promises to serve.


@dataclass(frozen=True)
class Files:
    """A recording's paths, with the arguments of `decompose` that say what to read of them."""

    paths: Sequence[Path]
    sampling_rate: float | None
    reader: str | None
    options: Mapping[str, object]
    channels: Sequence[str | int] | str | None
    force: str | None
    start_s: float | None
    stop_s: float | None
    run: str = field(default_factory=lambda: uuid4().hex)  # A worker may outlive a run, and the files may change.

    def __hash__(self) -> int:
        return hash(self.run)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Files) and other.run == self.run

    def read(self, piece: Piece, columns: Sequence[int]) -> np.ndarray:
        with _READING:
            return _opened(self)[1].read(piece.first, piece.stop, columns)

    def described(self) -> dict[str, Any]:
        with _READING:
            return describe_input(_opened(self)[0], self.paths)


@lru_cache(maxsize=1)
def _opened(files: Files) -> tuple[Recording, Timeline]:
    recording = to_recording(files.paths, files.sampling_rate, files.reader, files.options)
    return recording, Timeline(select(recording, files.channels, files.force).emg, files.start_s, files.stop_s)
