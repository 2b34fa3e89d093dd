"""Remove offset, wander and the slow part of the potentials."""

from dataclasses import dataclass, replace

from scipy.signal import butter, sosfiltfilt

from emgsort.stages import InputError, Signal, parameter


@dataclass(frozen=True, kw_only=True)
class HighPass:
    """Filter with a second-order Butterworth high-pass, forwards and backwards."""

    cutoff_hz: float = parameter(100.0, "Where half of the amplitude passes.", unit="Hz", minimum=1)

    def apply(self, signal: Signal) -> Signal:
        if self.cutoff_hz >= signal.rate_hz / 2:
            raise InputError(
                f"highpass.cutoff_hz={self.cutoff_hz:g} is too high for a signal analysed at "
                f"{signal.rate_hz:g} Hz. Set it below {signal.rate_hz / 2:g}."
            )
        sections = butter(2, self.cutoff_hz, "highpass", fs=signal.rate_hz, output="sos")
        padding = min(len(signal.traces) - 1, round(3 * signal.rate_hz / self.cutoff_hz))
        return replace(signal, traces=sosfiltfilt(sections, signal.traces, axis=0, padlen=padding))
