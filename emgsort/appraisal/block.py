"""One block of the signal under edited trains, beside the same block under the automatic ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import MIN_REFITTED, Stretch
from emgsort.data.quality import ACCURACY, still_missed
from emgsort.data.result import Decomposition, MotorUnit, Span, Waveform
from emgsort.data.signal import Activity
from emgsort.data.unit import Unit
from emgsort.model.firing import rhythm_of
from emgsort.model.fit import SAME_DISCHARGE_S, residual_loss
from emgsort.model.fit.residual import HALF_WINDOW_MS
from emgsort.model.identity.trains import TOO_SOON
from emgsort.numerics.noise import noise_variance, samples
from emgsort.numerics.templates import refit, timed_as
from emgsort.numerics.waveforms import cut, subtract, take_out
from emgsort.stages.protocols import Context, Refiner

CORE = 0.05  # A template's core is where it has this share of its peak power.
# The signal contradicts an edit that leaves this much more residual: in variances of the noise, which is odds of
# about 20 to 1, plus a share of the potential's own energy, by which a large one varies.
WORSE_NOISE = 6.0
WORSE_OWN = 0.01


@dataclass(frozen=True)
class Reading:
    """Each unit's figures in a block, its part of the report's views, and its energies."""

    quality: Mapping[int, Mapping[str, float]]
    views: Mapping[str, tuple[np.ndarray, np.ndarray]]  # Which rows of each, and their values after segment and time.
    energy: float
    gained: float  # The energy that the edits explain, beyond what the automatic trains did.


@dataclass(frozen=True)
class Leftover:
    energy: float  # Of the residual close to some units' discharges.
    loss: float  # Of the whole residual, by the model.


def differs(first: MotorUnit | None, second: MotorUnit | None, span: Span) -> bool:
    """Tell whether two versions of a unit have other discharges within a span. None has none."""
    if first is second:
        return False
    times_s = [
        unit.times_s[rows_between(unit, span.segment, span.start_s, span.stop_s)] if unit else np.empty(0)
        for unit in (first, second)
    ]
    return not np.array_equal(times_s[0], times_s[1])


class Block:
    """The signal is filtered once, with the automatic units, so that only the trains differ between two readings."""

    def __init__(self, automatic: Decomposition, span: Span, stretch: Stretch) -> None:
        self._span = span
        self._stretch = stretch
        self._views = automatic.views
        self._signal = self._stretch.signal
        self._automatic = {unit.id: unit for unit in automatic.units}
        placed = {unit.id: self._stretch.unit(unit) for unit in automatic.units}
        self._residual = subtract(self._signal, placed.values())
        self._units = {number: self._refitted(unit, self._residual) for number, unit in placed.items()}
        self._noise = noise_variance(self._residual, self._signal.valid, self._signal.rate_hz)

    def read(self, units: Sequence[MotorUnit], judge: Refiner) -> Reading:
        stretch = self._stretch
        signal = self._signal
        residual, present = self._fitted(units)
        activity = Activity(intervals=np.array([[0, len(residual)]]), noise_sd=residual[::50].std(axis=0))
        firing = {number: unit for number, unit in present.items() if unit.times_s.size and unit.template.any()}
        for unit in units:
            if unit.id in firing and (old := self._automatic.get(unit.id)):
                missed = still_missed(old.quality, old.times_s.size, unit.times_s.size)
                firing[unit.id] = replace(firing[unit.id], quality=missed)
        context = Context(rng=np.random.default_rng(0), closing=True)
        judged = judge.refine(signal, activity, list(firing.values()), context) if firing else []
        quality = {number: dict(unit.quality) for number, unit in zip(firing, judged, strict=True)}
        for unit in units:
            if quality.get(unit.id) and present[unit.id] is not self._units.get(unit.id):
                bound = self._bound(unit, present[unit.id], residual)
                estimate = quality[unit.id][ACCURACY]
                quality[unit.id][ACCURACY] = estimate if bound == 1 else float(np.fmin(estimate, bound))
        times_s = stretch.start_s + np.arange(len(residual)) / stretch.rate_hz
        rows = slice(*times_s.searchsorted([self._span.start_s, self._span.stop_s]))
        whole, before, after = (
            float(np.square(traces[rows]).sum(dtype=float)) for traces in (signal.traces, self._residual, residual)
        )
        shown = (traces[rows, int(self._views["channel"])] for traces in (signal.traces, residual))
        return Reading(quality, self._viewed(times_s[rows], *shown), energy=whole, gained=before - after)

    def _viewed(
        self, times_s: np.ndarray, signal: np.ndarray, residual: np.ndarray
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        def within(name: str) -> tuple[np.ndarray, np.ndarray]:
            (segments, at_s) = self._views[name][:, :2].T
            span = self._span
            rows = np.flatnonzero((segments == span.segment) & (at_s >= span.start_s) & (at_s < span.stop_s))
            return rows, np.interp(at_s[rows], times_s, np.arange(times_s.size)).round().astype(int)

        (wide, edges) = within("overview")
        (close, samples) = within("analysed")
        ranges = [extreme.reduceat(one, edges) for one in (signal, residual) for extreme in (np.minimum, np.maximum)]
        return {
            "overview": (wide, np.column_stack(ranges)),
            "analysed": (close, signal[samples, None]),
            "residual": (close, residual[samples, None]),
        }

    def left(self, units: Sequence[MotorUnit], numbers: Iterable[int], times_s: np.ndarray) -> Leftover:
        """Return what some units leave, given the ids of those that matter, and the times on the recording's clock."""
        residual = self._fitted(units)[0]
        reach = samples(HALF_WINDOW_MS, self._signal.rate_hz)
        middles = ((times_s - self._stretch.start_s) * self._stretch.rate_hz).astype(int)
        rows = np.unique((middles[:, None] + np.arange(-reach, reach + 1)).clip(0, len(residual) - 1))
        channels = self._stretch.channels_showing(numbers)
        energy = float(np.square(residual[rows][:, channels]).sum(dtype=float)) + 1e-30
        return Leftover(energy, residual_loss(replace(self._signal, traces=residual), self._noise))

    def waveform(self, units: Sequence[MotorUnit], unit: MotorUnit) -> Waveform:
        """Return the template of one of the units, which has discharges here, timed as those discharges are."""
        fitted = self._fitted(units)[1][unit.id]
        timed = timed_as(fitted, self._stretch.unit(unit, fitted).times_s[0], self._signal.rate_hz)
        return Waveform(values=timed.template, anchor=timed.anchor, rate_hz=self._stretch.rate_hz)

    def _fitted(self, units: Sequence[MotorUnit]) -> tuple[np.ndarray, dict[int, Unit]]:
        """Return the residual, and the units as the stages take them. Those that were edited are averaged anew."""
        residual = self._residual.copy()
        rate_hz = self._signal.rate_hz
        edited = [unit for unit in units if differs(unit, self._automatic.get(unit.id), self._stretch.span)]
        kept = self._units.keys() & {unit.id for unit in units if unit not in edited}
        present = {number: self._units[number] for number in kept}
        for number in self._units.keys() - kept:
            take_out(residual, self._units[number], rate_hz, sign=-1)
        blank = Unit(template=np.zeros((3, residual.shape[1]), np.float32), anchor=1)
        for unit in edited:
            present[unit.id] = self._stretch.unit(unit, self._stretch.templates.get(unit.id, blank))
            take_out(residual, present[unit.id], rate_hz)
        for unit in edited:
            present[unit.id] = self._refitted(present[unit.id], residual)
        residual[~self._signal.valid] = 0
        return residual, dict(sorted(present.items()))

    def _refitted(self, unit: Unit, residual: np.ndarray) -> Unit:
        enough = MIN_REFITTED if unit.template.any() else 1
        unit, _ = self._stretch.at_its_peak(unit)
        return refit(unit, residual, self._signal.rate_hz) if unit.times_s.size >= enough else unit

    def _bound(self, unit: MotorUnit, fitted: Unit, residual: np.ndarray) -> float:
        """Return the accuracy index, if only those edits of a unit are errors which the signal plainly contradicts.

        The judge was fitted to the faults that a method leaves. A person can make others: leave a clear potential
        out of its train, or put two shapes into one.
        """
        now_s = self._stretch.unit(unit, fitted).times_s
        old = self._stretch.unit(self._automatic[unit.id]) if unit.id in self._automatic else None
        old_s = old.times_s if old else np.empty(0)
        came = _distances(now_s, old_s) > SAME_DISCHARGE_S
        false = int(self._contradicted(fitted, fitted.times_s[came], residual).sum())
        # One that was close to another was not due, and is no loss.
        gone_s = old_s[_distances(old_s, now_s) > TOO_SOON * rhythm_of(old_s).usual_period_s]
        missed = int(self._contradicted(old, gone_s, residual).sum()) if old else 0
        return max(1 - (false + missed) / max(now_s.size - false + missed, 1), 0.0)

    def _contradicted(self, unit: Unit, times_s: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Tell at which of these times clearly more is left under a unit's core than the automatic trains left."""
        power = unit.template**2
        rate_hz = self._signal.rate_hz
        rows, columns = (sums >= CORE * sums.max() for sums in (power.sum(axis=1), power.sum(axis=0)))
        after, before = (
            np.square(cut(traces, times_s * rate_hz - unit.anchor, len(power))[:, rows][:, :, columns]).sum(axis=(1, 2))
            for traces in (residual, self._residual)
        )
        noise = self._noise.take((times_s * rate_hz).astype(int), mode="clip")
        return after - before > WORSE_NOISE * noise + WORSE_OWN * power.sum()


def _distances(times_s: np.ndarray, others_s: np.ndarray) -> np.ndarray:
    """Return how far each time is from the nearest of some sorted others."""
    fenced_s = np.concatenate([[-np.inf], others_s, [np.inf]])
    after = fenced_s.searchsorted(times_s)
    return np.minimum(fenced_s[after] - times_s, times_s - fenced_s[after - 1])
