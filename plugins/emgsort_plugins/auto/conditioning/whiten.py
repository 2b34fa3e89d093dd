"""Make the background white, in time and across channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from emgsort.numerics.medians import median
from emgsort.numerics.noise import epochs, samples
from emgsort.numerics.templates import reframed, trimmed
from emgsort.numerics.waveforms import reframe, subtract
from emgsort.stages import Signal, Unit, parameter
from emgsort_plugins.auto.shapes import tukey
from emgsort_plugins.common.levels import medians

MAX_FRAMES = 4000
ROUGH_FRAMES = 600
VALUES_AT_ONCE = 2**18
REST = 0.05  # An epoch with less than this share of the power of the busy ones is rest.
LOUD = 0.5  # A frame with this times the usual power counts half towards the background.
NOISE = 0.3  # The background's variance afterwards is seldom less.
MISFIT = 0.003  # Share of the signal's own spectrum that counts as noise: no template fits better.

ALIASING = 0.3  # That share at the Nyquist frequency, where a potential's shape depends on when it was sampled.
# In a dense signal no frame is free of MUAPs, and whitening in full would flatten the MUAPs themselves.
FIRST_STRENGTH = 0.6
# In the band of MUAPs, up to a share of the rate, a recording's background falls no lower than this share of its mean.
BAND_FROM_HZ = 400.0
BAND_TO = 0.4
NOISE_FLOOR = 5e-4


@dataclass(frozen=True, kw_only=True)
class Whiten:
    """Flatten the background's spectrum and decorrelate the channels, with a short zero-phase filter.

    The background is mostly distant motor units, so it is far from white. It is first estimated
    from the quieter frames of the signal, and after each round from the residual.
    """

    frame_ms: float = parameter(6.4, "The length of the frames and of the filter.", unit="ms", minimum=2, maximum=50)
    low_hz: float = parameter(100.0, "Below this the output fades out.", unit="Hz", minimum=0, maximum=2000)

    def apply(self, signal: Signal) -> Signal:
        signal = self._with_noise_floor(signal)
        return _filtered(signal, self._design(signal, signal.traces, FIRST_STRENGTH))

    def adapt(self, signal: Signal, units: Sequence[Unit]) -> tuple[Signal, list[Unit]]:
        taps = self._design(signal, subtract(signal, units), strength=1.0)
        filtered = _filtered_units(units, taps)
        return _filtered(signal, taps), [trimmed(u, NOISE, signal.rate_hz) if u.times_s.size else u for u in filtered]

    def _with_noise_floor(self, signal: Signal) -> Signal:
        """Give a band that an earlier filter has emptied the faint white noise that any amplifier has.

        Whitening then lifts no band without bound, and the likelihood finds the noise that it expects in all of them.
        """
        size = 2 * samples(self.frame_ms / 2, signal.rate_hz)
        starts = _busy_frames(signal, size)
        frequencies_hz = rfftfreq(size, 1 / signal.rate_hz)
        in_band = (frequencies_hz > BAND_FROM_HZ) & (frequencies_hz < BAND_TO * signal.rate_hz)
        if not (starts.size and in_band.any()):
            return signal
        spectra = _spectra(signal.traces, starts[:: starts.size // ROUGH_FRAMES + 1], size)
        power = medians(np.square(np.abs(spectra[:, in_band])))
        floors = NOISE_FLOOR * power.mean(axis=0)
        floors *= power.min(axis=0) < floors
        if not floors.any():
            return signal
        noise = np.random.default_rng(0).standard_normal(signal.traces.shape) * np.sqrt(floors)
        return replace(signal, traces=signal.traces + noise * signal.valid[:, None])

    def _design(self, signal: Signal, background: np.ndarray, strength: float) -> np.ndarray:
        """Return the filter's taps, (n_taps, n_channels, n_channels), centred on the middle one."""
        size = 2 * samples(self.frame_ms / 2, signal.rate_hz)
        starts = _busy_frames(signal, size)
        if starts.size == 0:
            return np.eye(signal.traces.shape[1])[None]
        noise = _cross_spectrum(_spectra(background, starts, size), LOUD)
        misfit = MISFIT + ALIASING * np.linspace(0, 1, len(noise))[:, None, None] ** 4
        noise += misfit * _cross_spectrum(
            _spectra(signal.traces, starts[:: starts.size // ROUGH_FRAMES + 1], size), tolerance=100.0
        )
        values, vectors = np.linalg.eigh(noise)
        # Two channels that are copies of each other have a difference of zero: never boost that.
        values = np.maximum(values, np.maximum(1e-3 * values[:, -1:], 1e-7 * values.max()))
        values = values * np.median(values) ** (1 / strength - 1)
        gains = self._passband(size, signal.rate_hz)[:, None] / values ** (strength / 2)
        response = (vectors * gains[:, None, :]) @ vectors.conj().transpose(0, 2, 1)
        taps = np.fft.fftshift(irfft(response, axis=0), axes=0) * tukey(size + 1, 0.5)[:-1, None, None]
        return taps[1:]

    def _passband(self, size: int, rate_hz: float) -> np.ndarray:
        """Fade out what is too slow to tell units apart, and what is too fast to interpolate."""
        frequencies_hz = rfftfreq(size, 1 / rate_hz)
        top = np.sin(np.pi / 2 * np.clip((0.49 - frequencies_hz / rate_hz) / 0.1, 0, 1))
        return top * frequencies_hz**2 / (frequencies_hz**2 + self.low_hz**2 + 1e-9)


def _busy_frames(signal: Signal, size: int) -> np.ndarray:
    """Return the starts of frames that are valid and not at rest, where the background is another."""
    traces = signal.traces
    valid = signal.valid
    stretches = epochs(len(traces), signal.rate_hz)
    steps = (
        (traces[one][1:] - traces[one][:-1])[slice(None) if valid[one].all() else valid[one][1:]] for one in stretches
    )
    levels = np.array([np.vdot(step, step) for step in steps])
    usable = valid & np.repeat(levels > REST * np.quantile(levels, 0.9), [one.stop - one.start for one in stretches])
    starts = np.arange(0, len(traces) - size, size // 2)
    unusable = np.flatnonzero(~usable)
    starts = starts[np.searchsorted(unusable, starts) == np.searchsorted(unusable, starts + size)]
    return starts[:: starts.size // MAX_FRAMES + 1]


def _frames(traces: np.ndarray, size: int) -> np.ndarray:
    """Return a view of the frame from each sample on, (n_frames, size, n_channels)."""
    return sliding_window_view(traces, size, axis=0).swapaxes(1, 2)


def _spectra(traces: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """Return the frames' spectra, (n_frames, n_frequencies, n_channels)."""
    taper = np.hanning(size + 1)[:-1]
    frames = _frames(traces, size)[starts].reshape(starts.size, -1)
    frames *= (taper / np.linalg.norm(taper)).astype(traces.dtype).repeat(traces.shape[1])
    return rfft(frames.reshape(starts.size, size, -1), axis=1)


def _cross_spectrum(spectra: np.ndarray, tolerance: float) -> np.ndarray:
    """Average over frames; those that are `tolerance` times louder than usual count half."""
    power = np.square(np.abs(spectra.reshape(len(spectra), -1)))
    tiny = np.finfo(power.dtype).tiny
    loudness = power @ (1 / (medians(power[:: len(power) // 300 + 1]) + 1e-9 * power.mean(axis=0) + tiny))
    weights = 1 / (1 + loudness / (tolerance * median(loudness) + tiny))
    flat = spectra.reshape(len(spectra), -1).conj().view(power.dtype)
    flat *= (weights / weights.sum())[:, None]
    weighted = flat.view(spectra.dtype).reshape(spectra.shape)
    return (spectra.transpose(1, 2, 0) @ weighted.swapaxes(0, 1)).astype(complex)


def _convolve(traces: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Filter (n_samples, n_channels) without delay, by overlapping transforms, a few at a time."""
    half = len(taps) // 2
    size = next_fast_len(8 * (len(taps) + 1), real=True)
    channels = traces.shape[1]
    hop = size - 2 * half
    frames = _frames(np.pad(traces, ((half, half + -len(traces) % hop), (0, 0))), size)[::hop]
    response = np.ascontiguousarray(rfft(taps.astype(traces.dtype), size, axis=0).swapaxes(1, 2))
    out = np.empty((len(frames), hop, channels), np.float32)
    for first in range(0, len(frames), step := VALUES_AT_ONCE // (size * channels) + 1):
        spectra = rfft(frames[first : first + step], axis=1)
        spectra = spectra * response[:, 0] if channels == 1 else (spectra.swapaxes(0, 1) @ response).swapaxes(0, 1)
        out[first : first + step] = irfft(spectra, size, axis=1)[:, 2 * half :]
    return out.reshape(-1, channels)[: len(traces)]


def _filtered(signal: Signal, taps: np.ndarray) -> Signal:
    return replace(signal, traces=_convolve(signal.traces, taps))


def _filtered_units(units: Sequence[Unit], taps: np.ndarray) -> list[Unit]:
    """Filter all templates and their histories in one go, laid end to end with silence between."""
    if not units:
        return []
    margin = len(taps) // 6
    gap = len(taps) // 2
    units = [reframed(unit, -margin, len(unit.template) + 2 * margin) for unit in units]
    stacks = [[unit.template, *(() if unit.history is None else unit.history)] for unit in units]
    rows = [reframe(np.array(stack), 0, len(stack[0]) + gap).reshape(-1, taps.shape[1]) for stack in stacks]
    parts = np.split(_convolve(np.concatenate(rows), taps), np.cumsum([len(part) for part in rows[:-1]], dtype=int))
    filtered = []
    for unit, stack, part in zip(units, stacks, parts, strict=True):
        waves = part.reshape(len(stack), -1, taps.shape[1])[:, :-gap].copy() if gap else np.array(stack)
        filtered.append(replace(unit, template=waves[0], history=None if unit.history is None else waves[1:]))
    return filtered
