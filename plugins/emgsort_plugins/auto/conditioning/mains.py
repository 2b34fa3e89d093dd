"""Subtract mains hum."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d

from emgsort.stages import Signal, parameter
from emgsort_plugins.common.levels import medians, robust_sd

MAINS_HZ = (50.0, 60.0)
TOLERANCE = 0.012  # How far the mains may be from its nominal frequency, as a share of it.
FRAME_S = 4.0
PROMINENCE = 14.0  # Of a line over the median spectrum around it. Noise reaches that in one bin of 16,000.
CLIP_SD = 6.0
STEP_S = 0.05


@dataclass(frozen=True, kw_only=True)
class Mains:
    """Subtract hum at 50 or 60 Hz and its harmonics, where they stand out from the spectrum."""

    smoothing_s: float = parameter(0.4, "How slowly the hum may change.", unit="s", minimum=0.05, maximum=10)

    def apply(self, signal: Signal) -> Signal:
        # Large potentials and artefacts would leak into the estimate, periodic ones as false lines.
        limit = CLIP_SD * robust_sd(signal.traces[np.flatnonzero(signal.valid)[::7]]) if signal.valid.any() else 0
        tame = Signal(
            traces=np.clip(signal.traces, -limit, limit), rate_hz=signal.rate_hz / signal.time_scale, valid=signal.valid
        )
        if not (lines_hz := _lines(tame)).size:
            return signal
        hum = np.zeros(signal.traces.shape)
        for line_hz in lines_hz:
            hum += self._line(tame.traces - hum, tame, line_hz)
        return replace(signal, traces=signal.traces - hum)

    def _line(self, traces: np.ndarray, signal: Signal, line_hz: float) -> np.ndarray:
        """Return one sinusoid whose amplitude and phase follow the signal slowly."""
        step = round(STEP_S * signal.rate_hz)
        count = -(-len(traces) // step)
        turn = -2j * np.pi * line_hz / signal.rate_hz
        within = np.exp(turn * np.arange(step))
        across = np.exp(turn * step * np.arange(count))[:, None]
        padding = count * step - len(traces)
        blocks = np.pad(traces * signal.valid[:, None], ((0, padding), (0, 0))).reshape(count, step, -1)
        sums = (within.real @ blocks + 1j * (within.imag @ blocks)) * across
        weights = np.pad(signal.valid, (0, padding)).reshape(count, step).sum(axis=1, keepdims=True).astype(float)
        sums, weights = (
            gaussian_filter1d(x, self.smoothing_s / STEP_S, axis=0, mode="constant") for x in (sums, weights)
        )
        phasors = (2 * sums / np.maximum(weights, 1) * across.conj())[:, None, :]
        hum = phasors.real * within.real[:, None] + phasors.imag * within.imag[:, None]
        return hum.reshape(count * step, -1)[: len(traces)] * signal.valid[:, None]


def _prominence(signal: Signal) -> tuple[np.ndarray, float]:
    """Return the spectrum divided by its local median, in the channel where that is largest, and its step."""
    length = min(len(signal.traces), round(FRAME_S * signal.rate_hz))
    size = next_fast_len(2 * length, real=True)
    starts = np.unique(
        np.linspace(0, len(signal.traces) - length, min(len(signal.traces) // length + 1, 8)).astype(int)
    )
    taper = np.hanning(length)[:, None] / (
        np.abs(signal.traces[::7]).max() or 1
    )  # Any gain must fit into single precision.
    power = np.sum(
        [np.abs(rfft((signal.traces[at : at + length] * taper).astype("f4"), size, axis=0)) ** 2 for at in starts],
        axis=0,
        dtype=float,
    )
    step_hz = signal.rate_hz / size
    band = round(20 / step_hz)
    padded = np.pad(power, ((0, -len(power) % band), (0, 0)), mode="reflect")
    floor = np.repeat(medians(padded.reshape(-1, band, power.shape[1]).swapaxes(0, 1)), band, axis=0)[: len(power)]
    return np.max(power / (floor + 1e-12 * power.max() + 1e-300), axis=1), step_hz


def _lines(signal: Signal) -> np.ndarray:
    """Return the frequencies of the harmonics that stand out, of the fundamental that fits best."""
    prominence, step_hz = _prominence(signal)
    fundamentals_hz = np.outer(MAINS_HZ, np.linspace(1 - TOLERANCE, 1 + TOLERANCE, 601)).ravel()
    harmonics_hz = np.outer(fundamentals_hz, np.arange(1, 61))
    heights = np.interp(harmonics_hz / step_hz, np.arange(prominence.size), prominence, right=0)
    best = np.argmax(np.log(np.maximum(heights / PROMINENCE, 1)).sum(axis=1))
    return harmonics_hz[best, heights[best] > PROMINENCE]
