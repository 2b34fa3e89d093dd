"""Map WFDB's 16-bit sample files, and check them against their header."""

from pathlib import Path

import numpy as np

from emgsort.stages import Channel, InputError
from emgsort_plugins.readers.mapped import release
from emgsort_plugins.readers.wfdb.header import SignalLine

DTYPES = {16: "<i2", 61: ">i2"}
MISSING = -32768
TRAILING_BYTES = 4096  # Recorders pad a file to a whole block.
CHECKED_FRAMES = 20_000_000  # A longer file's checksum would hold up opening it.
BLOCK_FRAMES = 2**17  # So many are in memory at once while the checksums are added up.


def map_frames(path: Path, signals: list[SignalLine], n_frames: int | None) -> np.ndarray:
    """Return a file's samples, read-only, shaped (frames, values in a frame)."""
    if not path.is_file():
        raise InputError(f"The header names the data file {path.name}, which is missing. Put it in {path.parent}.")
    if len({signal.format for signal in signals}) > 1:
        raise InputError(f"The header gives several formats for {path.name}. One file has one format: mend the header.")
    width = sum(signal.per_frame for signal in signals)
    size = path.stat().st_size - signals[0].byte_offset
    held, spare = divmod(max(size, 0), 2 * width)
    if held == 0 or held < (n_frames or 0):
        promised = f"of the {n_frames} that the header promises" if n_frames else "at all"
        raise InputError(
            f"{path} is truncated: it holds {held or 'no'} samples {promised}. "
            "Copy the file again, or correct the header's counts of signals and samples."
        )
    if n_frames is None and spare:
        raise InputError(
            f"{path} ends in the middle of a sample: it is truncated, or the header's number of signals is wrong. "
            f"Copy the file again, or put the number of samples ({held}) after the rate in the header."
        )
    if n_frames and size - 2 * width * n_frames > max(TRAILING_BYTES, size // 10):
        raise InputError(
            f"{path} holds {held} samples, and the header says {n_frames}. Correct the header's format and its "
            "counts of signals and samples; to decompose only a part, use --stop."
        )
    dtype = DTYPES[signals[0].format]
    frames = np.memmap(path, dtype, mode="r", offset=signals[0].byte_offset, shape=(n_frames or held, width))
    _check_byte_order(path, frames, signals[0])
    return frames


def _check_byte_order(path: Path, frames: np.ndarray, signal: SignalLine) -> None:
    """Refuse samples that are white noise as stated, and a smooth signal with their bytes swapped."""
    values = np.array(frames[: 50_000 // signal.per_frame + 1, : signal.per_frame]).ravel()
    if values.size < 1000:
        return
    stated, swapped = (np.std(np.diff(one.astype(float))) / (np.std(one) + 1e-9) for one in (values, values.byteswap()))
    if stated > 1.1 and swapped < 0.7:
        other = next(code for code in DTYPES if code != signal.format)
        raise InputError(
            f"The samples in {path} do not fit format {signal.format}: they have the other byte order. "
            f"Change the format in the header to {other}."
        )


def with_wrong_checksum(frames: np.ndarray, signals: list[SignalLine]) -> list[SignalLine]:
    """Read a file once, with only a block of it in memory, and return the signals that do not add up as stated."""
    # Many programs write 0 for "not computed".
    if len(frames) > CHECKED_FRAMES or not any(signal.checksum for signal in signals):
        return []
    sums = np.zeros(frames.shape[1], np.int64)
    for start in range(0, len(frames), BLOCK_FRAMES):
        release(frames, start)
        sums += frames[start : start + BLOCK_FRAMES].sum(axis=0, dtype=np.int64)
    own_sums = np.split(sums, np.cumsum([signal.per_frame for signal in signals[:-1]], dtype=int))
    return [
        signal
        for signal, own in zip(signals, own_sums, strict=True)
        if signal.checksum and (int(own.sum()) - signal.checksum) % 2**16
    ]


def to_channel(values: np.ndarray, signal: SignalLine, frame_rate_hz: float) -> Channel:
    """Wrap one signal's columns of the frames."""
    values, step = values[signal.skew :], signal.per_frame

    def fetch(start: int, stop: int) -> np.ndarray:
        release(values, start)
        counts = values[start // step : -(-stop // step)].ravel()[start % step :][: stop - start]
        physical = np.subtract(counts, signal.baseline, dtype=float)
        physical /= signal.gain
        physical[counts == MISSING] = np.nan
        return physical

    return Channel(name=signal.name, unit=signal.unit, rate_hz=frame_rate_hz * step, n_samples=values.size, fetch=fetch)
