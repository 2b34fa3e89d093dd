"""An example plugin for emgsort: a classifier that groups large peaks by their shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.waveforms import cut, subtract
from emgsort.stages import Activity, Classifier, Context, Signal, Unit, hookimpl, parameter

HALF_MS = 2.0  # Of the waveforms that are compared.
MIN_DISCHARGES = 5


@dataclass(frozen=True, kw_only=True)
class Nearest:
    """Propose a unit for each large peak that has several others near it in shape."""

    side_by_side = True  # It keeps no state, so several pieces may be worked on at once.

    threshold_sd: float = parameter(5.0, "The least peak that is looked at.", unit="SD", minimum=1)
    radius: float = parameter(0.1, "A look-alike's squared distance, beside the peak's energy.", minimum=0, maximum=1)

    def classify(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        half = samples(HALF_MS, signal.rate_hz)
        residual = subtract(signal, units)  # The earlier units are known, so only what they leave is searched.
        is_high = np.abs(residual) > self.threshold_sd * activity.noise_sd
        peaks = peaks_of(np.abs(residual * is_high).max(axis=1), 2 * half)
        waves = cut(residual, peaks - half, 2 * half + 1)
        found = []
        while len(peaks) >= MIN_DISCHARGES:
            near = np.square(waves - waves[0]).sum(axis=(1, 2)) <= self.radius * np.square(waves[0]).sum()
            if near.sum() >= MIN_DISCHARGES:
                found.append(Unit(template=waves[near].mean(axis=0), anchor=half, times_s=peaks[near] / signal.rate_hz))
            peaks = peaks[~near]
            waves = waves[~near]
        return [*units, *found]


@hookimpl
def emgsort_classifiers() -> dict[str, type[Classifier]]:
    return {"nearest": Nearest}
