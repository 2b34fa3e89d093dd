"""Bring a signal to a working rate."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgsort.stages import Signal, parameter

REACH, KAISER_BETA = 10, 8.0  # The filter reaches this many new samples to each side.
AT_ONCE = 16  # New samples from one matrix product, at least.


@dataclass(frozen=True, kw_only=True)
class Resample:
    """Lower the sampling rate, with an anti-alias filter. A slower signal passes unchanged."""

    rate_hz: float = parameter(10_000.0, "The rate to come near.", unit="Hz", minimum=1000, maximum=1e6)

    def apply(self, signal: Signal) -> Signal:
        ratio = Fraction(self.rate_hz / signal.rate_hz).limit_denominator(200 + int(signal.rate_hz / self.rate_hz))
        if ratio >= 1:
            return signal
        up, down = ratio.as_integer_ratio()
        traces = _resampled(signal.traces, up, down)
        valid = np.logical_and.reduceat(signal.valid, np.arange(len(traces)) * down // up)
        return replace(signal, traces=traces, rate_hz=signal.rate_hz * up / down, valid=valid)


def _resampled(traces: np.ndarray, up: int, down: int) -> np.ndarray:
    """Apply a polyphase filter as matrix products, which is several times as fast as scipy, and spares its import."""
    half, cycles, count = REACH * down, -(-AT_ONCE // up), -(-len(traces) * up // down)
    taps = np.sinc(np.arange(-half, half + 1) / down) * np.kaiser(2 * half + 1, KAISER_BETA)
    lead, hop, blocks = half // up, cycles * down, -(-count // (cycles * up))
    places = half + down * np.arange(cycles * up)[:, None] - up * np.arange(-lead, hop + lead + 1)
    matrix = np.pad(taps * (up / taps.sum()), 1).take(places + 1, mode="clip")
    padded = np.pad(traces, ((lead, blocks * hop + lead + 1 - len(traces)), (0, 0)), "edge")
    frames = sliding_window_view(padded, matrix.shape[1], axis=0)[::hop].swapaxes(1, 2)
    return (matrix @ frames).reshape(-1, traces.shape[1])[:count]
