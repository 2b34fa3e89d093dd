"""`signals.npz`. Auxiliary channels are stored in blocks, so that an hour of force is never in memory unpacked."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.data.recording import Channel
from emgsort.data.result import Decomposition

BLOCK = 2**18  # Samples. Part of the format.


def write_signals(result: Decomposition, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in _arrays(result):
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _arrays(result: Decomposition) -> Iterator[tuple[str, np.ndarray]]:
    yield "unassigned", result.unassigned
    yield from ((f"view_{name}", view) for name, view in result.views.items())
    for segment, channels in enumerate(result.auxiliary):
        for index, channel in enumerate(channels):
            for block, first in enumerate(range(0, channel.n_samples, BLOCK)):
                yield f"auxiliary_{segment}_{index}_{block}", channel.values(first, first + BLOCK)


def open_signals(path: Path) -> Mapping[str, np.ndarray]:
    """Read the file as it is, packed: the folder may then move or be replaced."""
    packed = io.BytesIO(path.read_bytes())
    if damaged := zipfile.ZipFile(packed).testzip():
        raise ValueError(f"{damaged} in {path.name} fails its checksum")
    packed.seek(0)
    return np.load(packed, allow_pickle=False)


def stored_channel(signals: Mapping[str, np.ndarray], segment: int, index: int, entry: dict[str, Any]) -> Channel:
    @lru_cache(maxsize=2)
    def block(number: int) -> np.ndarray:
        return signals[f"auxiliary_{segment}_{index}_{number}"]

    def fetch(start: int, stop: int) -> np.ndarray:
        firsts = range(start - start % BLOCK, stop, BLOCK)
        return np.concatenate([block(first // BLOCK)[max(start - first, 0) : stop - first] for first in firsts])

    return Channel(fetch=fetch, **entry)
