"""Cut waveforms out of a signal and add them to it, at times finer than a sample."""

from collections.abc import Iterable

import numpy as np

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.numerics.compiled import inner, kernel

HALF_TAPS = 8  # Interpolation is then good to 1 % up to 0.4 of the sampling rate.
PHASES = 256
PADDING = 2 * HALF_TAPS + 1


def _sinc_table() -> np.ndarray:
    distance = np.arange(1 - HALF_TAPS, HALF_TAPS + 1) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.i0(4.5 * np.sqrt(1 - (distance / HALF_TAPS) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


TAPS = _sinc_table()


@inner
def add_scaled(target: np.ndarray, source: np.ndarray, offset: int, scale: float) -> None:
    """Add `scale * source[i]` to `target[i + offset]` wherever both exist."""
    first, stop = max(0, -offset), min(source.size, target.size - offset)
    if first < stop:
        into, part = target[first + offset : stop + offset], source[first:stop]
        for i in range(part.size):
            into[i] += np.float32(scale) * part[i]


@inner
def dot(long: np.ndarray, short: np.ndarray, offset: int) -> float:
    """Return the sum of `short[i] * long[i + offset]` wherever both exist."""
    first, stop = max(0, -offset), min(short.size, long.size - offset)
    total = np.float32(0)
    if first < stop:
        left, right = long[first + offset : stop + offset], short[first:stop]
        for i in range(right.size):
            total += left[i] * right[i]
    return float(total)


@inner
def _add_interpolated(out: np.ndarray, flat: np.ndarray, start: int, width: int, taps: np.ndarray) -> None:
    """Add to `out` what flat traces of `width` channels hold from `start` on, which counts in phases."""
    row, first = taps[start % PHASES], (start // PHASES + 1 - HALF_TAPS) * width
    if first < 0 or first + (row.size - 1) * width + out.size > flat.size:
        for j in range(row.size):
            add_scaled(out, flat, -first - j * width, row[j])
        return
    for j in range(0, row.size, 4):  # Four taps at a time save three stores.
        x = flat[first + j * width :]
        x1, x2, x3 = x[width:], x[2 * width :], x[3 * width :]
        t0, t1, t2, t3 = row[j], row[j + 1], row[j + 2], row[j + 3]
        for i in range(out.size):
            out[i] += t0 * x[i] + t1 * x1[i] + t2 * x2[i] + t3 * x3[i]


@kernel
def _cut(flat: np.ndarray, starts: np.ndarray, width: int, taps: np.ndarray, out: np.ndarray) -> None:
    for i in range(starts.size):
        _add_interpolated(out[i], flat, starts[i], width, taps)


@kernel
def _paste(
    flat: np.ndarray, starts: np.ndarray, width: int, taps: np.ndarray, waves: np.ndarray, padded: np.ndarray
) -> None:
    """`padded` is zeros, with room for a wave and `PADDING` samples on each side."""
    middle = padded[PADDING * width : PADDING * width + waves.shape[1]]
    for i in range(starts.size):
        for k in range(middle.size):
            middle[k] = waves[i, k]
        first = max(starts[i] // PHASES + 1 - HALF_TAPS, 0)
        stop = max((starts[i] // PHASES + HALF_TAPS) * width + middle.size, 0)
        _add_interpolated(flat[first * width : stop], padded, (first + PADDING) * PHASES - starts[i], width, taps)


def _on_grid(starts: np.ndarray) -> np.ndarray:
    return np.rint(np.multiply(starts, PHASES, dtype=float)).astype(np.int64)


def _for_kernels(values: np.ndarray) -> np.ndarray:
    """Give an array the one type that the kernels are compiled for."""
    values = np.ascontiguousarray(values, np.float32)
    return values if values.flags.writeable else values.copy()


def cut(traces: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Return `length` samples from each fractional start, (n_starts, length, n_channels), float32.

    The signal counts as zero beyond its ends.
    """
    width = traces.shape[1]
    out = np.zeros((len(starts), length * width), dtype=np.float32)
    _cut(_for_kernels(traces).ravel(), _on_grid(starts), width, TAPS, out)
    return out.reshape(len(starts), length, width)


def paste(traces: np.ndarray, starts: np.ndarray, waves: np.ndarray) -> None:
    """Add each of `waves` (n_starts, length, n_channels) to float32 `traces`, in place."""
    count, length, width = waves.shape
    if traces.dtype != np.float32 or not traces.flags.c_contiguous:
        raise ValueError("paste needs contiguous float32 traces.")
    if (count, width) != (len(starts), traces.shape[1]):
        raise ValueError(f"waves is shaped {waves.shape}; it needs one wave per start, on every channel.")
    padded = np.zeros((length + 2 * PADDING) * width, np.float32)
    _paste(traces.ravel(), _on_grid(starts), width, TAPS, _for_kernels(waves).reshape(count, length * width), padded)


def potentials(unit: Unit) -> np.ndarray:
    """Return the modelled waveform of each discharge, (n_discharges, n_samples, n_channels)."""
    return unit.templates_at(unit.times_s, unit.amplitudes)


def take_out(residual: np.ndarray, unit: Unit, rate_hz: float, sign: float = 1.0) -> None:
    """Subtract a unit's potentials from float32 traces in place, or give them back (`sign` -1)."""
    paste(residual, unit.times_s * rate_hz - unit.anchor, unit.templates_at(unit.times_s, -sign * unit.amplitudes))


def subtract(signal: Signal, units: Iterable[Unit]) -> np.ndarray:
    """Return what the units leave unexplained, as float32 traces that are zero where not valid."""
    residual = np.array(signal.traces, dtype=np.float32, order="C")
    for unit in units:
        take_out(residual, unit, signal.rate_hz)
    if not signal.valid.all():
        residual[~signal.valid] = 0
    return residual


def slope(waves: np.ndarray) -> np.ndarray:
    """Return the derivative per sample of a band-limited (n_samples, n_channels) waveform."""
    before, after = cut(waves, np.array([-0.125, 0.125]), len(waves))
    return (after - before) * 4


def tukey(size: int, share: float) -> np.ndarray:
    """Return a symmetric taper that is flat but for `share` of its length, where it is a raised cosine."""
    from_end = 1 - np.abs(np.linspace(-1, 1, size))
    return np.sin(np.pi / 2 * np.minimum(from_end / share, 1)) ** 2


def reframe(waves: np.ndarray, first: int, length: int) -> np.ndarray:
    """Return `length` samples from `first` along the second-last axis, with zeros beyond the ends."""
    out = np.zeros((*waves.shape[:-2], length, waves.shape[-1]), dtype=np.float32)
    start, stop = max(first, 0), min(first + length, waves.shape[-2])
    if start < stop:
        out[..., start - first : stop - first, :] = waves[..., start:stop, :]
    return out


@kernel
def _best_delay(fixed: np.ndarray, moving: np.ndarray, width: int, taps: np.ndarray, sums: np.ndarray) -> int:
    """Return the place in `sums`, in phases, where the correlation is highest, and leave its height in `sums[0]`.

    `sums` gets the correlation at every whole delay, the most negative first, between `PADDING` zeros.
    """
    highest = np.float32(0)
    for place in range(PADDING, sums.size - PADDING):
        sums[place] = dot(fixed, moving, (place - PADDING + 1) * width - moving.size)
        highest = max(highest, sums[place])
    best, height = PADDING * PHASES, -np.inf
    for place in range(PADDING, sums.size - PADDING):
        if max(sums[place], sums[place + 1]) >= highest / 2:  # A lower pair of samples cannot hide the peak.
            for phase in range(0, PHASES, PHASES // 8):
                value = dot(sums, taps[phase], place + 1 - HALF_TAPS)
                if value > height:
                    best, height = place * PHASES + phase, value
    sums[0] = height
    return best


def align(fixed: np.ndarray, moving: np.ndarray) -> tuple[float, float]:
    """Return the delay in samples that lays `moving` best on `fixed`, and the mismatch left.

    The mismatch is ``|a - b|^2 / (|a|^2 + |b|^2)``: 0 for equal waveforms, 1 for unrelated ones.
    """
    first, second = _for_kernels(fixed).ravel(), _for_kernels(moving).ravel()
    sums = np.zeros(len(fixed) + len(moving) - 1 + 2 * PADDING, np.float32)
    delay = _best_delay(first, second, fixed.shape[1], TAPS, sums) / PHASES - PADDING + 1 - len(moving)
    energy = float(first @ first + second @ second)
    return delay, max(1 - 2 * float(sums[0]) / energy, 0.0) if energy else 1.0
