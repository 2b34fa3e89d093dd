"""Let a result do without its recording's open files. Windows cannot move or delete a file that is open."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from emgsort.data.recording import READ_AT_ONCE, Channel
from emgsort.data.result import Decomposition
from emgsort.pipeline.identity import reopen_emg

# Elsewhere an open file is in nobody's way, and it keeps a result whole even if the recording is deleted.
OPEN_FILES_BLOCK = os.name == "nt"


def detached(result: Decomposition) -> Decomposition:
    """Return the result of a file as if it were loaded: it has its own auxiliary channels, and opens the EMG anew."""
    result = replace(result, auxiliary=_copied(result.auxiliary), emg=list)
    return replace(result, emg=partial(reopen_emg, result, None))


def _copied(segments: Sequence[Sequence[Channel]]) -> list[list[Channel]]:
    """Copy channels to a temporary file, which goes when they do. An hour of them would fill the memory."""
    total = sum(channel.n_samples for channels in segments for channel in channels)
    with tempfile.TemporaryFile() as file:
        free: np.ndarray = np.memmap(file, float, "w+", shape=max(total, 1))
    copies: list[list[Channel]] = []
    for channels in segments:
        copies.append([])
        for channel in channels:
            own, free = np.split(free, [channel.n_samples])
            for first in range(0, own.size, READ_AT_ONCE):
                own[first : first + READ_AT_ONCE] = channel.values(first, first + READ_AT_ONCE)
            copies[-1].append(replace(channel, fetch=partial(_part, own)))
    return copies


def _part(values: np.ndarray, start: int, stop: int) -> np.ndarray:
    return values[start:stop]
