"""An example plugin for emgsort: a matched-filter resolver, and a method that uses it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from emgsort.numerics.waveforms import cut, subtract, take_out
from emgsort.stages import Activity, Context, Method, Resolver, Signal, Step, Unit, hookimpl, parameter

FINE = 4  # Places to a sample at which a template is tried.


@dataclass(frozen=True, kw_only=True)
class Matched:
    """Find each unit by its matched filter, in what the other units leave, the largest unit first."""

    side_by_side = True  # It keeps no state, so several pieces may be worked on at once.

    min_size: float = parameter(0.7, "The least size of a match, beside its template.", minimum=0.5, maximum=1)
    refractory_ms: float = parameter(10.0, "The least time between discharges.", unit="ms", minimum=1)

    def resolve(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        found = list(units)
        residual = subtract(signal, units)
        for k in np.argsort([-np.sum(unit.template**2) for unit in units]):
            take_out(residual, found[k], signal.rate_hz, sign=-1)  # Give the unit's earlier discharges back.
            found[k] = self._match(found[k], residual, signal.rate_hz)
            take_out(residual, found[k], signal.rate_hz)
        return found

    def _match(self, unit: Unit, traces: np.ndarray, rate_hz: float) -> Unit:
        length = len(unit.template)
        delayed = cut(unit.template, -np.arange(FINE) / FINE, length)
        windows = sliding_window_view(traces, length, axis=0)
        products = sum(windows[:, channel] @ delayed[:, :, channel].T for channel in range(traces.shape[1]))
        sizes = np.ravel(products) / np.sum(unit.template**2)
        distance = FINE * rate_hz * self.refractory_ms / 1000
        peaks, _ = find_peaks(sizes, height=(self.min_size, 2 - self.min_size), distance=distance)
        return unit.with_discharges((peaks / FINE + unit.anchor) / rate_hz, sizes[peaks])


@hookimpl
def emgsort_resolvers() -> dict[str, type[Resolver]]:
    return {"matched": Matched}


@hookimpl
def emgsort_methods() -> dict[str, Method]:
    """A method may name its own stages and anyone else's."""
    method = Method(
        summary="The unit search of auto, with a matched filter as the resolver.",
        preprocessors=(Step("resample"), Step("highpass"), Step("whiten")),
        segmenter=Step("energy"),
        classifier=Step("density"),
        resolver=Step("matched"),
        refiners=(Step("prune"), Step("refit"), Step("regroup")),
        rounds=2,
        closing_refiners=(Step("prune"), Step("refit"), Step("judge")),
        closing_rounds=2,
    )
    return {"matched": method}
