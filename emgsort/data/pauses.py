"""Keep each channel on its own clock, where a recording pauses.

A stretch is a Channel that holds the samples between two pauses.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from emgsort.data.recording import Channel
from emgsort.errors import InputError

MAX_FILLED = 500_000_000  # Missing samples in one channel. More mean a damaged time, and would take hours to store.


def part_of(channel: Channel, first: int, stop: int, t_start_s: float) -> Channel:
    """Return samples `first` to `stop` as a channel that begins at `t_start_s`."""
    return replace(
        channel,
        n_samples=stop - first,
        t_start_s=t_start_s,
        fetch=lambda start, end: channel.fetch(first + start, first + end),
    )


def stretches(channel: Channel, firsts: ArrayLike, starts_s: ArrayLike) -> list[Channel]:
    """Cut a channel at its pauses, given the first sample and the time of each block in which it was stored."""
    firsts = np.asarray(firsts)
    starts_s = np.asarray(starts_s, dtype=float)
    lags_s = starts_s - firsts / channel.rate_hz
    blocks = [0, *np.flatnonzero(np.abs(np.diff(lags_s)) * channel.rate_hz > 0.5) + 1]
    edges = pairwise([*(int(firsts[block]) for block in blocks), channel.n_samples])
    return [part_of(channel, *ends, float(starts_s[block])) for block, ends in zip(blocks, edges, strict=True)]


def placed(parts: Sequence[Channel], offsets: Sequence[int], model: Channel) -> Channel:
    """Return a channel like `model` that has each part at its offset, in samples, and is missing elsewhere."""
    firsts = np.array(offsets, dtype=np.int64)
    stops = firsts + np.array([part.n_samples for part in parts], dtype=np.int64)

    def fetch(start: int, stop: int) -> np.ndarray:
        values = np.full(stop - start, np.nan)
        for index in np.flatnonzero((firsts < stop) & (stops > start)).tolist():
            first = int(firsts[index])
            found = parts[index].values(max(start - first, 0), stop - first)
            values[max(first - start, 0) :][: found.size] = found
        return values

    return replace(model, fetch=fetch)


def filled(parts: Sequence[Channel]) -> Channel:
    """Join a channel's stretches, with missing samples in the pauses. Each resumes at the nearest sample."""
    first = parts[0]
    offsets = [round((part.t_start_s - first.t_start_s) * first.rate_hz) for part in parts]
    length = offsets[-1] + parts[-1].n_samples
    if length - sum(part.n_samples for part in parts) > MAX_FILLED:
        raise InputError(f"Channel {first.name} pauses for over {MAX_FILLED:,} samples. Check the file's times.")
    return placed(parts, offsets, replace(first, n_samples=length)) if len(parts) > 1 else first


def into_segments(channels: Sequence[Sequence[Channel]]) -> list[list[Channel]]:
    """Turn each channel's stretches into segments, each of which holds every channel.

    A new segment begins where all the fastest channels pause. Any other pause is filled with missing samples.
    """
    for parts in channels:
        for one, following in pairwise(parts):
            if following.t_start_s < _stop_s(one) - 1 / one.rate_hz:
                raise InputError(
                    f"The clock of channel {one.name} runs back from {_stop_s(one):.6g} to "
                    f"{following.t_start_s:.6g} s. Check that the file is whole, or export each part on its own."
                )
    if all(len(parts) == 1 for parts in channels):
        return [[parts[0] for parts in channels]]
    top_hz = max(parts[0].rate_hz for parts in channels)
    fastest = [part for parts in channels for part in parts if part.rate_hz > 0.999 * top_hz]
    extents: list[list[float]] = []
    for part in sorted(fastest, key=lambda part: part.t_start_s):
        if not extents or part.t_start_s > extents[-1][1] + 0.25 / top_hz:
            extents.append([part.t_start_s, -math.inf])
        extents[-1][1] = max(extents[-1][1], _stop_s(part))
    seams_s = [-math.inf, *((one[1] + following[0]) / 2 for one, following in pairwise(extents)), math.inf]
    by_channel = [_divided(parts, seams_s, extents) for parts in channels]
    return [list(segment) for segment in zip(*by_channel, strict=True)]


def _stop_s(channel: Channel) -> float:
    return channel.t_start_s + channel.duration_s


def _divided(parts: Sequence[Channel], seams_s: list[float], extents: list[list[float]]) -> list[Channel]:
    """Return a channel as it lies between each two seams. Where it has no sample, it is missing throughout."""
    found: list[list[Channel]] = [[] for _ in extents]
    seams = np.array(seams_s)
    for part in parts:
        edges = np.clip(np.ceil((seams - part.t_start_s) * part.rate_hz), 0, part.n_samples).astype(np.int64)
        for number in np.flatnonzero(np.diff(edges)):
            first = int(edges[number])
            stop = int(edges[number + 1])
            found[number].append(part_of(part, first, stop, part.t_start_s + first / part.rate_hz))

    def missing(start_s: float, stop_s: float) -> Channel:
        length = max(round((stop_s - start_s) * parts[0].rate_hz), 1)
        return placed([], [], replace(parts[0], t_start_s=start_s, n_samples=length))

    return [filled(some) if some else missing(*extent) for some, extent in zip(found, extents, strict=True)]
