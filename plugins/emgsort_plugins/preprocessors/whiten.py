"""Make the background white, in time and across channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft, rfftfreq
from scipy.signal import get_window

from emgsort.numerics.noise import envelope, epochs, samples
from emgsort.numerics.templates import reframed
from emgsort.numerics.waveforms import subtract
from emgsort.stages import Signal, Unit, parameter

MAX_FRAMES = 4000
REST = 0.05  # An epoch with less than this share of the power of the busy ones is rest.
LOUD = 0.5  # A frame with this times the usual power counts half towards the background.
MISFIT = 0.003  # Share of the signal's own spectrum that counts as noise: no template fits better.
ALIASING = 0.3  # That share at the Nyquist frequency, where a potential's shape depends on when it was sampled.
# In a dense signal no frame is free of MUAPs, and whitening in full would flatten the MUAPs themselves.
FIRST_STRENGTH = 0.6


@dataclass(frozen=True, kw_only=True)
class Whiten:
    """Flatten the background's spectrum and decorrelate the channels, with a short zero-phase filter.

    The background is mostly distant motor units, so it is far from white. It is first estimated
    from the quieter frames of the signal, and after each round from the residual.
    """

    frame_ms: float = parameter(6.4, "The length of the frames and of the filter.", unit="ms", minimum=2, maximum=50)
    low_hz: float = parameter(100.0, "Below this the output fades out.", unit="Hz", minimum=0, maximum=2000)

    def apply(self, signal: Signal) -> Signal:
        taps = self._design(signal, signal.traces, FIRST_STRENGTH)
        return _filtered(signal, taps)

    def adapt(self, signal: Signal, units: Sequence[Unit]) -> tuple[Signal, list[Unit]]:
        taps = self._design(signal, subtract(signal, units), strength=1.0)
        return _filtered(signal, taps), [_filtered_unit(unit, taps) for unit in units]

    def _design(self, signal: Signal, background: np.ndarray, strength: float) -> np.ndarray:
        """Return the filter's taps, (n_taps, n_channels, n_channels), centred on the middle one."""
        size = 2 * samples(self.frame_ms / 2, signal.rate_hz)
        starts = _busy_frames(signal, size)
        if starts.size == 0:
            return np.eye(signal.traces.shape[1])[None]
        noise = _cross_spectrum(_spectra(background, starts, size), LOUD)
        misfit = MISFIT + ALIASING * np.linspace(0, 1, len(noise))[:, None, None] ** 4
        noise += misfit * _cross_spectrum(_spectra(signal.traces, starts, size), tolerance=100.0)
        values, vectors = np.linalg.eigh(noise)
        # Two channels that are copies of each other have a difference of zero: never boost that.
        values = np.maximum(values, np.maximum(1e-3 * values[:, -1:], 1e-7 * values.max()))
        values = values * np.median(values) ** (1 / strength - 1)
        gains = self._passband(size, signal.rate_hz)[:, None] / values ** (strength / 2)
        response = (vectors * gains[:, None, :]) @ vectors.conj().transpose(0, 2, 1)
        taps = np.fft.fftshift(irfft(response, axis=0), axes=0) * get_window(("tukey", 0.5), size)[:, None, None]
        return taps[1:]

    def _passband(self, size: int, rate_hz: float) -> np.ndarray:
        """Fade out what is too slow to tell units apart, and what is too fast to interpolate."""
        frequencies_hz = rfftfreq(size, 1 / rate_hz)
        top = np.sin(np.pi / 2 * np.clip((0.49 - frequencies_hz / rate_hz) / 0.1, 0, 1))
        return top * frequencies_hz**2 / (frequencies_hz**2 + self.low_hz**2 + 1e-9)


def _busy_frames(signal: Signal, size: int) -> np.ndarray:
    """Return the starts of frames that are valid and not at rest, where the background is another."""
    power = envelope(np.diff(signal.traces, axis=0, prepend=signal.traces[:1]), signal.rate_hz) * signal.valid
    stretches = epochs(len(power), signal.rate_hz)
    levels = np.array([power[epoch].mean() for epoch in stretches])
    usable = signal.valid.copy()
    for epoch, level in zip(stretches, levels, strict=True):
        usable[epoch] &= level > REST * np.quantile(levels, 0.9)
    unusable_before = np.concatenate([[0], np.cumsum(~usable)])
    starts = np.arange(0, len(power) - size, size // 2)
    starts = starts[unusable_before[starts + size] == unusable_before[starts]]
    return starts[:: starts.size // MAX_FRAMES + 1]


def _spectra(traces: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """Return the frames' spectra, (n_frequencies, n_channels, n_frames)."""
    taper = get_window("hann", size)
    frames = sliding_window_view(traces, size, axis=0)[starts] * (taper / np.linalg.norm(taper))
    return np.ascontiguousarray(rfft(frames, axis=-1).T)


def _cross_spectrum(spectra: np.ndarray, tolerance: float) -> np.ndarray:
    """Average over frames; those that are `tolerance` times louder than usual count half."""
    power = spectra.real**2 + spectra.imag**2
    usual = np.median(power[:, :, ::3], axis=2, keepdims=True) + 1e-9 * power.mean(axis=2, keepdims=True)
    loudness = (power / (usual + 1e-300)).mean(axis=(0, 1))
    weights = 1 / (1 + loudness / (tolerance * np.median(loudness) + 1e-300))
    return (spectra * (weights / weights.sum())) @ spectra.conj().transpose(0, 2, 1)


def _convolve(waves: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Filter (..., n_samples, n_channels) without delay, by overlapping transforms."""
    length, half = waves.shape[-2], len(taps) // 2
    size = 8 * (len(taps) + 1)
    hop = size - 2 * half
    padding = [(0, 0)] * (waves.ndim - 2) + [(half, half + -length % hop), (0, 0)]
    frames = sliding_window_view(np.pad(waves, padding), size, axis=-2)[..., ::hop, :, :]
    spectra = np.einsum("fij,...jf->...if", rfft(taps, size, axis=0), rfft(frames, axis=-1), optimize=True)
    pieces = irfft(spectra, axis=-1)[..., 2 * half :].swapaxes(-1, -2)
    return pieces.reshape(*waves.shape[:-2], -1, waves.shape[-1])[..., :length, :].astype(np.float32)


def _filtered(signal: Signal, taps: np.ndarray) -> Signal:
    return replace(signal, traces=_convolve(signal.traces, taps))


def _filtered_unit(unit: Unit, taps: np.ndarray) -> Unit:
    margin = len(taps) // 6
    unit = reframed(unit, -margin, len(unit.template) + 2 * margin)
    history = None if unit.history is None else _convolve(unit.history, taps)
    return replace(unit, template=_convolve(unit.template, taps), history=history)
