"""Give each unit a verdict, with its grounds in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgsort.numerics.firing import DOUBLET_S, crowding, crowding_window_s, irregularity, locked_share, typical_intervals
from emgsort.numerics.noise import median, noise_variance
from emgsort.numerics.templates import misfits
from emgsort.numerics.waveforms import potentials, subtract
from emgsort.stages import Activity, Context, Signal, Unit, parameter

MIN_DISCHARGES = 5
SATELLITE_REACH_S = 0.04
REGULAR = 0.33  # The irregularity below which a train has a rhythm to check its discharges against.
CLEAR_SD = 11.0
CLOCKWORK = 0.01  # No neuron is this regular.
MAINS_HZ = (50.0, 60.0)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of one unit. `docs/method.md` defines each figure."""

    estimated_accuracy: float
    mean_probability: float
    size_sd: float
    misfit: float
    irregularity: float
    crowding: float


@dataclass(frozen=True, kw_only=True)
class Judge:
    """Accept a unit that stands apart from the noise and from the other units, and fires as one neuron can."""

    min_accuracy: float = parameter(0.7, "The least estimated accuracy of an accepted unit.", minimum=0, maximum=1)
    regularity: bool = parameter(True, "Whether units are expected to have a rhythm and a long refractory time.")

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        residual = subtract(signal, units)
        noise = noise_variance(residual, signal.valid, signal.rate_hz)
        judged: list[Unit] = []
        for unit in sorted(units, key=lambda unit: -float(np.sum(unit.template**2))):
            if unit.times_s.size < MIN_DISCHARGES:
                judged.append(replace(unit, accepted=False, reason=f"only {unit.times_s.size} discharges"))
                continue
            evidence = self._evidence(unit, residual, noise, signal.rate_hz)
            doubt = _artefact(unit) or _satellite(unit, judged) or self._doubt(unit, evidence)
            judged.append(replace(unit, accepted=not doubt, reason=doubt or _grounds(evidence), quality=vars(evidence)))
        return judged

    def _evidence(self, unit: Unit, residual: np.ndarray, noise: np.ndarray, rate_hz: float) -> Evidence:
        level = median(noise.take((unit.times_s * rate_hz).astype(int), mode="clip"))
        waves = potentials(unit)
        energy = np.sum(waves**2, axis=(1, 2)) + 1e-30
        # The misfit where the potential is strong, not in its long tails.
        core = np.sum(unit.template**2, axis=1) > 0.05 * np.max(np.sum(unit.template**2, axis=1))
        left = np.sum(misfits(unit, residual, rate_hz)[:, core] ** 2, axis=(1, 2))
        close, expected = crowding(unit.times_s, unit.times_s, crowding_window_s(unit.times_s))
        probabilities = np.nan_to_num(unit.probabilities, nan=1.0)
        uneven = irregularity(unit.times_s)
        doubtful = float(np.sum(1 - probabilities))
        errors = 2 * doubtful
        if self.regularity:
            extra, missed = _breaches(unit.times_s)
            errors = max(doubtful, extra) + max(doubtful, missed) if uneven < REGULAR else errors
        return Evidence(
            estimated_accuracy=max(1 - errors / unit.times_s.size, 0.0),
            mean_probability=float(np.mean(unit.probabilities)),
            size_sd=float(np.sqrt(median(energy) / level)),
            misfit=median(left / energy),
            irregularity=uneven,
            crowding=close / (expected + 2),
        )

    def _doubt(self, unit: Unit, evidence: Evidence) -> str:
        """Return what speaks against a unit, or nothing."""
        rhythmic = self.regularity and evidence.irregularity < REGULAR and unit.times_s.size >= 8
        if evidence.estimated_accuracy < self.min_accuracy:
            return "too many discharges are uncertain, missing or out of rhythm"
        if rhythmic:
            return ""
        # Without a rhythm to vouch for it, a unit has only its shape.
        if evidence.size_sd < CLEAR_SD:
            return "close to the noise, with no steady rhythm to confirm it"
        if evidence.misfit > 0.15:
            return "its potentials differ too much, and it has no steady rhythm"
        if self.regularity and evidence.crowding > 0.9 and unit.times_s.size >= 30:
            return "no refractory gap: probably a mixture of units"
        return ""


def _breaches(times_s: np.ndarray) -> tuple[float, float]:
    """Count the discharges that a regular train has too many, and too few. Doublets and pauses are neither."""
    times_s = times_s[np.diff(times_s, prepend=-np.inf) > DOUBLET_S]
    ratios = np.diff(times_s) / typical_intervals(times_s)
    skipped = np.round(ratios[(ratios > 1.7) & (ratios < 3.5)]) - 1
    return 0.8 * np.count_nonzero(ratios < 0.5), float(skipped.sum())


def _artefact(unit: Unit) -> str:
    times_s = unit.times_s
    if times_s.size >= 8 and irregularity(times_s) < CLOCKWORK:
        return "as regular as a clock: a stimulus or other artefact"
    intervals = np.diff(times_s)
    for mains_hz in MAINS_HZ:  # Spikes from the mains come at whole numbers of half periods apart.
        locking = np.mean(np.cos(2 * np.pi * 2 * mains_hz * intervals))
        if locking > 0.5 + 1.5 / np.sqrt(intervals.size):
            return f"in step with the {mains_hz:g} Hz mains"
    return ""


def _satellite(unit: Unit, larger: Sequence[Unit]) -> str:
    for other in larger:
        share, lag_s = locked_share(other.times_s, unit.times_s, SATELLITE_REACH_S)
        if other.accepted and share > 0.5:
            place = "after" if lag_s > 0 else "before"
            return f"a satellite or other part of a larger unit's potential, {1000 * abs(lag_s):.1f} ms {place} it"
    return ""


def _grounds(evidence: Evidence) -> str:
    size = "stands clear of the noise" if evidence.size_sd >= CLEAR_SD else "small"
    firing = "fires regularly" if evidence.irregularity < REGULAR else "fires irregularly, but keeps its shape"
    return f"{size}; {firing}"
