"""Tell which recording a result was made from, by its samples, and open its channels again."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.data.recording import READ_AT_ONCE, Channel, Recording
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.pipeline.joining import joined
from emgsort.pipeline.retrace import retraced
from emgsort.pipeline.selection import channels_by_index
from emgsort.pipeline.sources import read

READING = 2  # Raise it when a reader comes to give other samples, units or clocks for the same file.


def files_digest(recording: Recording) -> str:
    """Return the SHA-256 of the recording's files, one after another."""
    digest = hashlib.sha256()
    for top in recording.files:
        for path in sorted(top.rglob("*")) if top.is_dir() else [top]:
            if path.is_file():
                with path.open("rb") as file:
                    while chunk := file.read(2**20):
                        digest.update(chunk)
    return digest.hexdigest()


def channel_digests(recording: Recording) -> list[dict[str, str]]:
    """Return each channel's name, and the SHA-256 of its unit, clock and samples in all segments.

    Results store these, so what is hashed must stay as it is. It is rounded, so that a library's last bit may change.
    """
    digests = {key: hashlib.sha256() for key in _by_name(recording.channels)}
    for segment in recording.segments:
        channels = [(digests[key], channel) for key, channel in _by_name(segment).items() if key in digests]
        for digest, one in channels:
            digest.update(f"{one.unit}|{one.rate_hz:.9g}|{round(one.t_start_s * 1e7)}|{one.n_samples}|".encode())
        for first in range(0, max(one.n_samples for one in segment), READ_AT_ONCE):
            for digest, one in channels:
                with np.errstate(over="ignore"):
                    values = one.values(first, first + READ_AT_ONCE).astype("<f4")
                values[np.isnan(values)] = np.nan  # It has many bit patterns, and zero has two.
                digest.update((values + np.float32(0)).data)
    return [{"name": name, "sha256": digest.hexdigest()} for (name, _), digest in digests.items()]


def _by_name(channels: Sequence[Channel]) -> dict[tuple[str, int], Channel]:
    """Key channels by their name, and by how many before them have it."""
    names = [channel.name for channel in channels]
    return {(one.name, names[:i].count(one.name)): one for i, one in enumerate(channels)}


def is_source(recording: Recording, result: Decomposition) -> bool:
    """Tell whether a stored result was made from this recording, as it reads now."""
    described = result.run["input"]
    if "channels" in described and described.get("reading", 1) >= READING:
        return bool(channel_digests(recording) == described["channels"])
    return _decomposed_channels(recording, result) is not None


def reopen_emg(result: Decomposition, path: str | PathLike[str] | None) -> list[list[Channel]]:
    """Open the channels that a stored result was made from, perhaps at a new place."""
    described = result.run["input"]
    if described["sha256"] is None:
        raise InputError("This needs the EMG, which came from memory. Use the result that `decompose` returned.")
    paths = _moved(described["joined"], path) if "joined" in described else [Path(path or described["path"])]
    for one in paths:
        if not one.exists():
            where = "which folder holds its files" if len(paths) > 1 else "where it is"
            raise InputError(f"The recording is no longer at {one}. Say {where} with --recording.")
    channels = _decomposed_channels(joined([_read_again(one, described, result.rate_hz) for one in paths]), result)
    if channels is None:
        named = f"{paths[0]}{', or a file joined to it,' * (len(paths) > 1)}"
        raise InputError(f"{named} differs from the recording that was decomposed. Give that one with --recording.")
    return channels


def _moved(paths: Sequence[str], folder: str | PathLike[str] | None) -> list[Path]:
    """Return where some files are, once the folder that they share has moved. They may come from another system."""
    if folder is None:
        return [Path(path) for path in paths]
    parts = [re.split(r"[\\/]", path) for path in paths]
    shared = next(k for k, names in enumerate(zip(*parts, strict=False)) if len(set(names)) > 1)
    return [Path(folder, *some[shared:]) for some in parts]


def _read_again(path: Path, described: Mapping[str, Any], rate_hz: float) -> Recording:
    """Read as the result's run did. Where that leaves the rate in doubt, the result's own settles it."""
    options = {key: described[key] for key in ("reader", "options")}
    try:
        return read(path, sampling_rate=described["sampling_rate"], **options)
    except InputError as error:
        try:
            return read(path, sampling_rate=None if described["sampling_rate"] else rate_hz, **options)
        except InputError:
            raise error from None


def _decomposed_channels(recording: Recording, result: Decomposition) -> list[list[Channel]] | None:
    """Return the result's channels in each segment; None if this is another recording."""
    described = result.run["input"]
    if "channels" not in described:
        return retraced(recording, result, same_files=files_digest(recording) == described["sha256"])
    stored, found = ([one["sha256"] for one in some] for some in (described["channels"], channel_digests(recording)))
    if not set(stored) <= set(found):
        # Its readers may have given another clock or gain than today's do.
        is_older = described.get("reading", 1) < READING and files_digest(recording) == described["sha256"]
        return retraced(recording, result, same_files=True) if is_older else None
    indices = described["channel_indices"]
    return channels_by_index(recording, indices if stored == found else [found.index(stored[i]) for i in indices])
