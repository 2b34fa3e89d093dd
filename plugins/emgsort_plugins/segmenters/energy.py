"""Find potentials by their energy."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from emgsort.numerics.noise import envelope, robust_sd, samples
from emgsort.stages import Activity, Signal, parameter, runs


@dataclass(frozen=True, kw_only=True)
class Energy:
    """Mark where the RMS over a millisecond, with every channel in units of its noise, is high."""

    threshold_sd: float = parameter(1.1, "The RMS that counts as activity.", unit="SD", minimum=0)
    margin_ms: float = parameter(1.0, "Added to each side of an active stretch.", unit="ms", minimum=0, maximum=50)

    def segment(self, signal: Signal) -> Activity:
        noise_sd = robust_sd(signal.traces[signal.valid]) if signal.valid.any() else signal.traces[0] * 0
        # A signal that is mostly digital silence has a median of zero.
        noise_sd = np.maximum(noise_sd, 1e-4 * np.abs(signal.traces).max(axis=0))
        power = envelope(signal.traces / np.where(noise_sd > 0, noise_sd, 1), signal.rate_hz)
        margin = samples(self.margin_ms, signal.rate_hz)
        active = maximum_filter1d(power > self.threshold_sd**2, 2 * margin + 1) & signal.valid
        return Activity(intervals=runs(active), noise_sd=noise_sd)
