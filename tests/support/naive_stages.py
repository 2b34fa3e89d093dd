"""Stages as a newcomer might write them: within the contract, and with no thought of what `auto` needs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import find_peaks

from emgsort.numerics.templates import reanchored
from emgsort.numerics.waveforms import subtract
from emgsort.stages import Activity, Signal, Unit, hookimpl, runs


@dataclass(frozen=True)
class Threshold:
    """Matched filters at whole samples, with times alone."""

    def resolve(self, signal, activity, units, context):
        found = list(units)
        for k in np.argsort([-np.sum(unit.template**2) for unit in units]):
            unit = found[k]
            assert unit.template.any()
            left = subtract(signal, found[:k] + found[k + 1 :])
            sizes = sum(map(np.correlate, left.T, unit.template.T)) / np.sum(unit.template**2)
            peaks = find_peaks(sizes, height=(0.6, 1.4), distance=0.01 * signal.rate_hz)[0]
            found[k] = Unit(template=unit.template, anchor=unit.anchor, times_s=(peaks + unit.anchor) / signal.rate_hz)
        return found


@dataclass(frozen=True)
class Cocksure(Threshold):
    """Is sure of every discharge."""

    side_by_side = True

    def resolve(self, signal, activity, units, context):
        found = super().resolve(signal, activity, units, context)
        return [replace(unit, probabilities=np.ones(unit.times_s.size)) for unit in found]


@dataclass(frozen=True)
class Skipping(Threshold):
    """Misses every seventh discharge."""

    def resolve(self, signal, activity, units, context):
        found = super().resolve(signal, activity, units, context)
        return [unit.select(np.arange(unit.times_s.size) % 7 != 3) for unit in found]


@dataclass(frozen=True)
class Afresh:
    """Clusters the signal's peaks anew in each round, whatever is known already, and gives templates of doubles."""

    def classify(self, signal, activity, units, context):
        power = np.square(signal.traces).sum(axis=1) * activity.mask(len(signal.traces))
        peaks = find_peaks(power, height=16 * np.sum(activity.noise_sd**2), distance=40)[0]
        peaks = peaks[(peaks > 20) & (peaks < len(power) - 21)]
        waves = signal.traces[peaks[:, None] + np.arange(-20, 21)].astype(float)
        found = []
        while len(peaks) >= 5:
            near = np.square(waves - waves[0]).sum(axis=(1, 2)) <= 0.25 * np.square(waves[0]).sum()
            if near.sum() >= 5:
                found.append(Unit(template=waves[near].mean(axis=0), anchor=20, times_s=peaks[near] / signal.rate_hz))
            peaks = peaks[~near]
            waves = waves[~near]
        return [*units, *found]


@dataclass(frozen=True)
class Edgy(Afresh):
    """Anchors its templates 5 ms ahead of the peak, and adds one of zeros."""

    def classify(self, signal, activity, units, context):
        found = super().classify(signal, activity, [], context)
        found = [reanchored(unit, -0.005, signal.rate_hz) for unit in found]
        return [*units, *found, *(replace(unit, template=0 * unit.template) for unit in found[:1])]


@dataclass(frozen=True)
class Everything:
    """Takes the whole signal for active, and its SD for the noise."""

    def segment(self, signal):
        active = np.full(len(signal.traces), signal.traces.any())
        return Activity(intervals=runs(active), noise_sd=signal.traces.std(axis=0))


@dataclass(frozen=True)
class Tips:
    """Marks only the samples beyond a threshold."""

    def segment(self, signal):
        noise_sd = np.median(np.abs(signal.traces), axis=0) / 0.6745
        return Activity(intervals=runs((np.abs(signal.traces) > 4 * noise_sd).any(axis=1)), noise_sd=noise_sd)


@dataclass(frozen=True)
class Volts:
    """Makes a new Signal, of tiny doubles, column by column."""

    def apply(self, signal):
        traces = np.asfortranarray(signal.traces, float) * 1e-6
        return Signal(traces=traces, rate_hz=signal.rate_hz, valid=signal.valid)


@dataclass(frozen=True)
class Rebuilt:
    """Makes each unit anew from its times and a plain average."""

    def refine(self, signal, activity, units, context):
        found = []
        for unit in (unit for unit in units if unit.times_s.size):
            rows = np.round(unit.times_s * signal.rate_hz).astype(int)[:, None] + np.arange(-40, 41)
            template = signal.traces.take(rows, axis=0, mode="clip").mean(axis=0, dtype=float)
            found.append(Unit(template=template, anchor=40, times_s=unit.times_s))
        return found


@dataclass(frozen=True)
class Slowest:
    """Rejects the unit with the fewest discharges, if there are more than two, and adds a column."""

    def refine(self, signal, activity, units, context):
        units = [replace(unit, quality={**unit.quality, "count": unit.times_s.size}) for unit in units]
        slowest = min(units, key=lambda unit: unit.times_s.size) if len(units) > 2 else None
        return [replace(unit, accepted=False, reason="the slowest") if unit is slowest else unit for unit in units]


@dataclass(frozen=True)
class Early:
    """Rejects every unit while the search goes on, and gives no reason."""

    def refine(self, signal, activity, units, context):
        return [unit if context.closing else replace(unit, accepted=False) for unit in units]


@hookimpl
def emgsort_resolvers():
    return {"threshold": Threshold, "cocksure": Cocksure, "skipping": Skipping}


@hookimpl
def emgsort_classifiers():
    return {"afresh": Afresh, "edgy": Edgy}


@hookimpl
def emgsort_segmenters():
    return {"everything": Everything, "tips": Tips}


@hookimpl
def emgsort_preprocessors():
    return {"volts": Volts}


@hookimpl
def emgsort_refiners():
    return {"rebuilt": Rebuilt, "slowest": Slowest, "early": Early}
