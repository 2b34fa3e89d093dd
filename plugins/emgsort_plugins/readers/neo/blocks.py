"""The times of the blocks in which some of Neo's formats store a channel. Neo joins them as if they never paused.

Each function takes one of Neo's segments, the channel's row of Neo's table, and the channel as Neo gives it.
It returns the channel's stretches. Neo has no public way to these times.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgsort.stages import Channel, InputError
from emgsort.stages.reading import filled, stretches

NUMBERS_AT_ONCE = 2**20
MAX_RUNS = 10_000
STALE_SHARE = 0.1


class Part(NamedTuple):
    """Neo's parsed reader, one of its blocks and segments, and the warnings so far."""

    raw: Any
    place: tuple[int, int]
    warnings: list[str]


def neuroexplorer(part: Part, row: int, channel: Channel) -> list[Channel]:
    raw = part.raw
    entity = raw._entity_headers[int(raw.header["signal_channels"][row]["id"])]
    ticks, firsts = np.fromfile(raw.filename, "<u4", 2 * int(entity["n"]), offset=entity["offset"]).reshape(2, -1)
    return stretches(channel, firsts, ticks / raw.global_header["freq"])


def plexon(part: Part, row: int, channel: Channel) -> list[Channel]:
    raw = part.raw
    blocks = raw._data_blocks[5][int(raw.header["signal_channels"][row]["id"])]
    edges = np.append(0, np.cumsum(blocks["size"] // 2))
    starts_s = blocks["timestamp"] / float(raw._global_ssampling_rate)

    def fetch(start: int, stop: int) -> np.ndarray:
        chosen = blocks[(first := edges.searchsorted(start, "right") - 1) : edges.searchsorted(stop)]
        counts = np.concatenate([raw._memmap[block["pos"] :][: block["size"]] for block in chosen]).view("<i2")
        return counts[start - edges[first] :][: stop - start] * raw.header["signal_channels"][row]["gain"]

    return stretches(replace(channel, n_samples=int(edges[-1]), fetch=fetch), edges[:-1], starts_s)


def open_ephys(part: Part, row: int, channel: Channel) -> list[Channel]:
    """Records that were lost are missing samples, where Neo has zeros."""
    records = part.raw._sigs_memmap[part.place[1]][row]
    gain = part.raw.header["signal_channels"][row]["gain"]
    size = records["samples"].shape[1]

    def fetch(start: int, stop: int) -> np.ndarray:
        return records["samples"][start // size : -(-stop // size)].ravel()[start % size :][: stop - start] * gain

    whole = replace(channel, n_samples=size * len(records), fetch=fetch)
    return [filled(stretches(whole, size * np.arange(len(records)), records["timestamp"] / channel.rate_hz))]


def open_ephys_binary(part: Part, row: int, channel: Channel) -> list[Channel]:
    """Samples are numbered, and a jump in their numbers is a pause."""
    buffer = int(part.raw.header["signal_channels"][row]["buffer_id"])
    stream = part.raw._sig_streams[part.place[0]][part.place[1]][buffer]
    if "blocks" not in stream:  # Once for all its channels.
        paths = (Path(stream["raw_filename"]).with_name(name) for name in ("sample_numbers.npy", "timestamps.npy"))
        numbers = np.load(next(path for path in paths if path.is_file()), mmap_mode="r")[: channel.n_samples]
        is_counted = numbers.size > 1 and numbers.dtype.kind in "iu"
        stream["blocks"] = _runs(numbers, f"The stream {stream['stream_name']}", part.warnings) if is_counted else None
    if stream["blocks"] is None:
        return [channel]
    firsts, starts = stream["blocks"]
    return stretches(channel, firsts, starts / channel.rate_hz)


def _runs(numbers: np.ndarray, source: str, warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row and the first number of each run of successive sample numbers."""
    found = [np.zeros(1, np.int64)]
    for first in range(0, len(numbers) - 1, NUMBERS_AT_ONCE):
        steps = np.diff(np.asarray(numbers[first : first + NUMBERS_AT_ONCE + 1], np.int64))
        found.append(np.flatnonzero(steps != 1) + first + 1)
        if sum(map(len, found)) > MAX_RUNS:
            raise InputError(f"{source} has over {MAX_RUNS} jumps in its sample numbers. Check that the file is whole.")
    firsts = np.concatenate(found)
    starts = np.asarray(numbers[firsts], np.int64)
    falls = np.flatnonzero(np.diff(starts - firsts) < 0) + 1
    # Open Ephys may begin with a few samples that still bear the numbers of the run before.
    if falls.size and firsts[falls[-1]] <= STALE_SHARE * len(numbers):
        good = falls[-1]
        warnings.append(f"{source} begins with {firsts[good]} stale sample numbers. Its clock is that of the rest.")
        return np.append(0, firsts[good + 1 :]), np.append(starts[good] - firsts[good], starts[good + 1 :])
    return firsts, starts


def intan(part: Part, row: int, channel: Channel) -> list[Channel]:
    """Neo starts every file at zero. The timestamps count the amplifier's samples, of which others take only some."""
    raw = part.raw
    if not hasattr(raw, "runs"):  # Once for all channels.
        numbers = raw.get_intan_timestamps(0, None if raw.discontinuous_timestamps else 1)
        raw.runs = _runs(numbers, "The file", part.warnings)
    firsts, starts = raw.runs
    top_hz = float(raw._global_info["sampling_rate"])
    own = np.ceil(firsts * channel.rate_hz / top_hz - 1e-9).astype(np.int64)
    is_used = np.diff(own, append=max(channel.n_samples, 1)) > 0
    return stretches(channel, own[is_used], ((starts - firsts) / top_hz + own / channel.rate_hz)[is_used])


def tdt(part: Part, row: int, channel: Channel) -> list[Channel]:
    """Neo calls every stream microvolts. TDT stores floats in volts, and integers at a scale that it does not save."""
    raw = part.raw
    segment = part.place[1]
    entry = raw.header["signal_channels"][row]
    store = channel.name.rpartition(" ")[0]
    # In a single block, Neo gives a store without files of its own those of another store.
    if raw.tdt_block_mode == "single" and not any(raw.dirname.parent.glob(f"*_{store}_[cC]h{entry['id']}.sev")):
        raw._sigs_data_buf[segment][row] = raw._tev_datas[segment]
    channel = replace(channel, unit="V" if np.dtype(entry["dtype"]).kind == "f" else "counts")
    starts_s = raw._sigs_index[segment][row]["timestamp"] - raw._global_t_start
    if not starts_s.size:
        return [channel]
    size = channel.n_samples // starts_s.size
    # Whole chunks are lost, so a smaller step is only the rounding of a time since 1970.
    chunks = np.flatnonzero(np.abs(np.diff(starts_s, prepend=-np.inf) * channel.rate_hz - size) > size / 2)
    return stretches(channel, chunks * size, starts_s[chunks])


BY_FORMAT = {
    "Intan": intan,
    "NeuroExplorer": neuroexplorer,
    "OpenEphys": open_ephys,
    "OpenEphysBinary": open_ephys_binary,
    "Plexon": plexon,
    "Tdt": tdt,
}
