"""Remove offset, wander and the slow part of the potentials."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from emgsort.stages import InputError, Signal, parameter


@dataclass(frozen=True, kw_only=True)
class HighPass:
    """Apply the gain of a second-order Butterworth high-pass that runs forwards and backwards."""

    cutoff_hz: float = parameter(100.0, "Where half of the amplitude passes.", unit="Hz", minimum=1)

    def apply(self, signal: Signal) -> Signal:
        if self.cutoff_hz >= signal.rate_hz / 2:
            raise InputError(
                f"highpass.cutoff_hz={self.cutoff_hz:g} is too high for a signal analysed at "
                f"{signal.rate_hz:g} Hz. Set it below {signal.rate_hz / 2:g}."
            )
        count = len(signal.traces)
        padding = min(count - 1, round(3 * signal.rate_hz / self.cutoff_hz))
        size = next_fast_len(count + 2 * padding, real=True)
        padded = np.pad(signal.traces, ((padding, size - count - padding), (0, 0)), "reflect", reflect_type="odd")
        warped = np.square(np.square(np.tan(np.pi * rfftfreq(size)) / np.tan(np.pi * self.cutoff_hz / signal.rate_hz)))
        spectrum = rfft(padded, axis=0)
        spectrum *= (warped / (1 + warped))[:, None]
        traces = irfft(spectrum, size, axis=0)
        return replace(signal, traces=traces[padding : padding + count])
