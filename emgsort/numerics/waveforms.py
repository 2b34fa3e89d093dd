"""Cut waveforms out of a signal and add them to it, at times finer than a sample."""

from collections.abc import Iterable

import numpy as np

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.numerics.compiled import allocating, for_kernels, kernel, whole
from emgsort.numerics.interpolation import (
    HALF_TAPS,
    PADDING,
    PHASES,
    TAPS,
    Model,
    add_interpolated,
    add_padded,
    add_shape,
    clear,
    dot,
    model_of,
    padded_size,
    start_of,
)
from emgsort.numerics.lanes import WIDE, rounded_up

__all__ = ["align", "cut", "cut_rows", "isolated", "paste", "reframe", "subtract", "take_out"]


@kernel
def _cut(flat: np.ndarray, starts: np.ndarray, channels: int, size: int, out: np.ndarray) -> None:
    for i in range(starts.size):
        add_interpolated(out[i], whole(0), size, flat, starts[i], channels)
        for k in range(size, out.shape[1]):
            out[i, k] = 0


@kernel
def _paste(flat: np.ndarray, starts: np.ndarray, channels: int, waves: np.ndarray, padded: np.ndarray) -> None:
    for i in range(starts.size):
        for k in range(waves.shape[1]):
            padded[np.uint64(PADDING * channels + k)] = waves[i, k]
        add_padded(flat, starts[i], padded, waves.shape[1], channels)


@kernel
def _take_out(flat: np.ndarray, model: Model, sign: float, padded: np.ndarray) -> None:
    for i in range(model.times_s.size):
        clear(padded)
        add_shape(padded, PADDING * model.channels, model, model.times_s[i], -sign * model.amplitudes[i])
        add_padded(flat, start_of(model, i, model.anchor), padded, model.shapes.shape[1], model.channels)


@allocating
def _isolate(flat: np.ndarray, model: Model, before: float, size: int, out: np.ndarray) -> None:
    channels = model.channels
    start = int(np.rint((model.anchor - before) * PHASES))
    framed = np.zeros((model.knots_s.size, out.shape[1]), np.float32)
    margin = out.shape[1] // channels + 2 * PADDING
    padded = np.zeros((1, model.shapes.shape[1] + 2 * margin * channels), np.float32)[0]
    for knot in range(len(framed)):
        for k in range(model.shapes.shape[1]):
            padded[np.uint64(margin * channels + k)] = model.shapes[knot, k]
        add_interpolated(framed[knot], whole(0), size, padded, start + margin * PHASES, channels)
    own = Model(framed, model.knots_s, model.times_s, model.amplitudes, whole(0), channels, model.rate_hz)
    for i in range(len(out)):
        start = int(np.rint((own.times_s[i] * own.rate_hz - before) * PHASES))
        add_interpolated(out[i], whole(0), size, flat, start, channels)
        add_shape(out[i], whole(0), own, own.times_s[i], own.amplitudes[i])
        for k in range(size, out.shape[1]):
            out[i, k] = 0


def _on_grid(starts: np.ndarray) -> np.ndarray:
    return np.rint(np.multiply(starts, PHASES, dtype=float)).astype(np.int64)


def cut_rows(traces: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Like `cut`, with each waveform as a flat row that zeros fill up to whole lanes."""
    channels = traces.shape[1]
    out = np.zeros((len(starts), rounded_up(length * channels, WIDE)), dtype=np.float32)
    _cut(for_kernels(traces).ravel(), _on_grid(starts), channels, int(length * channels), out)
    return out


def cut(traces: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Return `length` samples from each fractional start, (n_starts, length, n_channels), float32.

    The signal counts as zero beyond its ends.
    """
    channels = traces.shape[1]
    rows = cut_rows(traces, starts, length)[:, : length * channels]
    return np.ascontiguousarray(rows).reshape(len(starts), length, channels)


def isolated(unit: Unit, residual: np.ndarray, rate_hz: float, before: float, length: int) -> np.ndarray:
    """Return each discharge with only the other units subtracted, from `before` samples ahead of its time.

    The residual has all units subtracted. Each waveform is a flat row, which zeros fill up to whole lanes.
    """
    if unit.template.shape[1] != residual.shape[1]:
        raise ValueError("The residual needs the template's channels.")
    size = int(length * residual.shape[1])
    out = np.zeros((unit.times_s.size, rounded_up(size, WIDE)), np.float32)
    _isolate(for_kernels(residual).ravel(), model_of(unit, rate_hz), float(before), size, out)
    return out


def _room_to_paste(traces: np.ndarray, shape: tuple[int, ...], count: int) -> np.ndarray:
    """Check what the kernels cannot, and return their work space."""
    if traces.dtype != np.float32 or not traces.flags.c_contiguous:
        raise ValueError("paste needs contiguous float32 traces.")
    if (shape[0], shape[2]) != (count, traces.shape[1]):
        raise ValueError(f"waves is shaped {shape}; it needs one wave per start, on every channel.")
    return np.zeros(padded_size(shape[1] * shape[2], shape[2]), np.float32)


def paste(traces: np.ndarray, starts: np.ndarray, waves: np.ndarray) -> None:
    """Add each of `waves` (n_starts, length, n_channels) to float32 `traces`, in place."""
    count, length, channels = waves.shape
    padded = _room_to_paste(traces, waves.shape, len(starts))
    _paste(traces.ravel(), _on_grid(starts), channels, for_kernels(waves).reshape(count, length * channels), padded)


def take_out(residual: np.ndarray, unit: Unit, rate_hz: float, sign: float = 1.0) -> None:
    """Subtract a unit's potentials from float32 traces in place, or give them back (`sign` -1)."""
    padded = _room_to_paste(residual, (1, *unit.template.shape), 1)
    _take_out(residual.ravel(), model_of(unit, rate_hz), float(sign), padded)


def subtract(signal: Signal, units: Iterable[Unit]) -> np.ndarray:
    """Return what the units leave unexplained, as float32 traces that are zero where not valid."""
    residual = np.array(signal.traces, dtype=np.float32, order="C")
    for unit in units:
        take_out(residual, unit, signal.rate_hz)
    if not signal.valid.all():
        residual[~signal.valid] = 0
    return residual


def reframe(waves: np.ndarray, first: int, length: int) -> np.ndarray:
    """Return `length` samples from `first` along the second-last axis, with zeros beyond the ends."""
    out = np.zeros((*waves.shape[:-2], length, waves.shape[-1]), dtype=np.float32)
    start = max(first, 0)
    stop = min(first + length, waves.shape[-2])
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
    best = PADDING * PHASES
    height = -np.inf
    for place in range(PADDING, sums.size - PADDING):
        if max(sums[place], sums[place + 1]) >= highest / 2:  # A lower pair of samples cannot hide the peak.
            for phase in range(0, PHASES, PHASES // 8):
                value = dot(sums, taps[phase], place + 1 - HALF_TAPS)
                if value > height:
                    best = place * PHASES + phase
                    height = value
    sums[0] = height
    return best


def align(fixed: np.ndarray, moving: np.ndarray) -> tuple[float, float]:
    """Return the delay in samples that lays `moving` best on `fixed`, and the mismatch left.

    The mismatch is ``|a - b|^2 / (|a|^2 + |b|^2)``: 0 for equal waveforms, 1 for unrelated ones.
    """
    first = for_kernels(fixed).ravel()
    second = for_kernels(moving).ravel()
    sums = np.zeros(len(fixed) + len(moving) - 1 + 2 * PADDING, np.float32)
    delay = _best_delay(first, second, fixed.shape[1], TAPS, sums) / PHASES - PADDING + 1 - len(moving)
    energy = float(first @ first + second @ second)
    return delay, max(1 - 2 * float(sums[0]) / energy, 0.0) if energy else 1.0
