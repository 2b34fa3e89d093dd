"""Cut waveforms out of a signal and add them to it, at times finer than a sample."""

from collections.abc import Iterable

import numpy as np

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.numerics.compiled import kernel

HALF_TAPS = 8  # Interpolation is then good to 1 % up to 0.4 of the sampling rate.
PHASES = 256


def _sinc_table() -> np.ndarray:
    distance = np.arange(1 - HALF_TAPS, HALF_TAPS + 1) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.i0(4.5 * np.sqrt(1 - (distance / HALF_TAPS) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


TAPS = _sinc_table()


@kernel
def _add_scaled(target: np.ndarray, source: np.ndarray, offset: int, scale: float) -> None:
    """Add `scale * source[i]` to `target[i + offset]` wherever both exist."""
    first, stop = max(0, -offset), min(source.size, target.size - offset)
    if first < stop:
        into, part = target[first + offset : stop + offset], source[first:stop]
        for i in range(part.size):
            into[i] += np.float32(scale) * part[i]


@kernel
def _cut(flat: np.ndarray, starts: np.ndarray, width: int, taps: np.ndarray, out: np.ndarray) -> None:
    for i in range(starts.size):
        whole, phase = divmod(starts[i], PHASES)
        for j in range(2 * HALF_TAPS):
            _add_scaled(out[i], flat, -(whole + j + 1 - HALF_TAPS) * width, taps[phase, j])


@kernel
def _paste(flat: np.ndarray, starts: np.ndarray, width: int, taps: np.ndarray, waves: np.ndarray) -> None:
    for i in range(starts.size):
        whole, phase = divmod(starts[i], PHASES)
        for j in range(2 * HALF_TAPS):
            _add_scaled(flat, waves[i], (whole + j + 1 - HALF_TAPS) * width, taps[phase, j])


def _on_grid(starts: np.ndarray) -> np.ndarray:
    return np.round(np.asarray(starts, dtype=float) * PHASES).astype(np.int64)


def cut(traces: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Return `length` samples from each fractional start, (n_starts, length, n_channels), float32.

    The signal counts as zero beyond its ends.
    """
    width = traces.shape[1]
    out = np.zeros((len(starts), length * width), dtype=np.float32)
    _cut(np.require(traces, np.float32, ["C", "W"]).ravel(), _on_grid(starts), width, TAPS, out)
    return out.reshape(len(starts), length, width)


def paste(traces: np.ndarray, starts: np.ndarray, waves: np.ndarray) -> None:
    """Add each of `waves` (n_starts, length, n_channels) to float32 `traces`, in place."""
    count, length, width = waves.shape
    if traces.dtype != np.float32 or not traces.flags.c_contiguous:
        raise ValueError("paste needs contiguous float32 traces.")
    if (count, width) != (len(starts), traces.shape[1]):
        raise ValueError(f"waves is shaped {waves.shape}; it needs one wave per start, on every channel.")
    flat_waves = np.require(waves, np.float32, ["C", "W"]).reshape(count, length * width)
    _paste(traces.ravel(), _on_grid(starts), width, TAPS, flat_waves)


def potentials(unit: Unit) -> np.ndarray:
    """Return the modelled waveform of each discharge, (n_discharges, n_samples, n_channels)."""
    return unit.templates_at(unit.times_s) * unit.amplitudes.astype(np.float32)[:, None, None]


def subtract(signal: Signal, units: Iterable[Unit]) -> np.ndarray:
    """Return what the units leave unexplained, as float32 traces that are zero where not valid."""
    residual = np.array(signal.traces, dtype=np.float32, order="C")
    for unit in units:
        paste(residual, unit.times_s * signal.rate_hz - unit.anchor, -potentials(unit))
    residual[~signal.valid] = 0
    return residual
