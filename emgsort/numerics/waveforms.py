"""Cut waveforms out of a signal and add them to it, at times finer than a sample."""

from collections.abc import Iterable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.numerics.compiled import inner, kernel

HALF_TAPS = 8  # Interpolation is then good to 1 % up to 0.4 of the sampling rate.
PHASES = 256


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


@kernel
def _cut(flat: np.ndarray, starts: np.ndarray, width: int, taps: np.ndarray, out: np.ndarray) -> None:
    for i in range(starts.size):
        whole, phase = starts[i] // PHASES, starts[i] % PHASES
        for j in range(2 * HALF_TAPS):
            add_scaled(out[i], flat, -(whole + j + 1 - HALF_TAPS) * width, taps[phase, j])


@kernel
def _paste(flat: np.ndarray, starts: np.ndarray, width: int, taps: np.ndarray, waves: np.ndarray) -> None:
    for i in range(starts.size):
        whole, phase = starts[i] // PHASES, starts[i] % PHASES
        for j in range(2 * HALF_TAPS):
            add_scaled(flat, waves[i], (whole + j + 1 - HALF_TAPS) * width, taps[phase, j])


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


def slope(waves: np.ndarray) -> np.ndarray:
    """Return the derivative per sample of a band-limited (n_samples, n_channels) waveform."""
    before, after = cut(waves, np.array([-0.125, 0.125]), len(waves))
    return (after - before) * 4


def reframe(waves: np.ndarray, first: int, length: int) -> np.ndarray:
    """Return `length` samples from `first` along the second-last axis, with zeros beyond the ends."""
    out = np.zeros((*waves.shape[:-2], length, waves.shape[-1]), dtype=np.float32)
    start, stop = max(first, 0), min(first + length, waves.shape[-2])
    if start < stop:
        out[..., start - first : stop - first, :] = waves[..., start:stop, :]
    return out


def align(fixed: np.ndarray, moving: np.ndarray) -> tuple[float, float]:
    """Return the delay in samples that lays `moving` best on `fixed`, and the mismatch left.

    The mismatch is ``|a - b|^2 / (|a|^2 + |b|^2)``: 0 for equal waveforms, 1 for unrelated ones.
    """
    fine, size = 8, next_fast_len(len(fixed) + len(moving), real=True)
    cross = (rfft(fixed, size, axis=0) * rfft(moving, size, axis=0).conj()).sum(axis=1)
    correlation = irfft(cross, fine * size) * fine
    best = int(np.argmax(correlation))
    delay = best / fine if best < fine * len(fixed) else best / fine - size
    energy = float(np.sum(fixed**2) + np.sum(moving**2))
    return delay, 1 - 2 * float(correlation[best]) / energy if energy else 1.0
