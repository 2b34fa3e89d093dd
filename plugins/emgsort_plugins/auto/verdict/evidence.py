"""What speaks against a unit. Each risk is a number from 0, roughly in proportion to the errors that it brings."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from emgsort.data.quality import SIZE_SD, known_mean
from emgsort.model.firing import PAUSE_PERIODS, rhythm_of
from emgsort.model.firing.drive import driven
from emgsort.model.identity.shapes import likeness, template_shape
from emgsort.model.identity.trains import fires_in_pairs, kept_share
from emgsort.numerics.medians import median
from emgsort.numerics.noise import noise_variance
from emgsort.numerics.waveforms import subtract
from emgsort.stages import Signal, Unit
from emgsort_plugins.auto.shapes import core_energies, size_sd, sizes_sd
from emgsort_plugins.auto.verdict.columns import crowding_share, irregularity

DYNAMIC_RANGE = 100  # Where there is no noise, misfit this far below the signal's RMS takes its place.
BIN_S = 0.02
CHANCE_SD = 8.0  # The size that chance shapes in the background reach.

UNCERTAIN = "many discharges are uncertain"
MISSING = "discharges are missing from its rhythm"
PARTIAL = "probably only a part of its train"
REASONS = {
    "doubt": UNCERTAIN,
    "much_doubt": UNCERTAIN,
    "shape_doubt": "its shape is not distinct: only the rhythm that chose its discharges vouches for them",
    "missed": MISSING,
    "irregular_doubt": "its shape is not distinct, and no steady rhythm confirms it",
    "chance": "it fires as by chance: probably a mixture of units",
    "absent_small": f"{PARTIAL}: it fades into the noise",
    "absent_in_doubt": f"{PARTIAL}: it fades among others",
    "successor": f"{PARTIAL}: a unit like it fires while it is silent",
    "cut_off": f"{PARTIAL}: it is lost where the electrode moves",
    "link": "it may be two units, joined where the electrode moves",
    "misfit": "its discharges differ much from its template",
    "patch": "seen mostly on top of larger potentials: probably their misfit",
}


class Scene:
    """A signal with all its units, against which each one is judged."""

    def __init__(self, signal: Signal, units: Sequence[Unit]) -> None:
        self.signal = signal
        self.units = units
        self.residual = subtract(signal, units)
        power = float(np.mean(np.square(signal.traces), dtype=float)) + 1e-300
        floor = power / DYNAMIC_RANGE**2
        self.noise = np.maximum(noise_variance(self.residual, signal.valid, signal.rate_hz), floor)
        self.grid_s = np.arange(BIN_S / 2, signal.duration_s, BIN_S)
        self.valid_s = np.cumsum(signal.valid) / signal.rate_hz
        self.counts = {unit: self._counts(unit.times_s) for unit in units}
        self.driven = set(compress(units, driven([unit.times_s for unit in units])))
        level = median(self.noise[::100])
        self.shapes = {unit: template_shape(unit.template, level, unit.times_s.size) for unit in units}
        self.all_counts = np.sum(list(self.counts.values()), axis=0)

    def _counts(self, times_s: np.ndarray) -> np.ndarray:
        return np.bincount((times_s / BIN_S).astype(int).clip(0, self.grid_s.size - 1), minlength=self.grid_s.size)


class Evidence:
    """One unit in its scene."""

    def __init__(self, unit: Unit, scene: Scene) -> None:
        self.unit = unit
        self._scene = scene
        self.rhythm = rhythm_of(unit.times_s)
        self._energies = core_energies(unit, scene.signal, scene.residual)
        self._others = [other for other in scene.units if other is not unit and other.times_s.size]
        # How busy the muscle is: while the other units rest, a unit's silence says nothing against it.
        self._busy = gaussian_filter1d((scene.all_counts - scene.counts[unit]).astype(float), 2.0) + 1e-3

    def figures(self) -> dict[str, float]:
        """Return the columns of `units.csv` that `docs/method.md` defines."""
        return {
            "mean_probability": float(np.mean(self.unit.probabilities)),
            SIZE_SD: size_sd(self.unit, self._scene.noise, self._scene.signal.rate_hz),
            "misfit": median(self._energies.residual / self._energies.own),
            "isolation": min(float(np.quantile(self._energies.own / self._energies.signal, 0.6)), 1.0),
            "irregularity": irregularity(self.unit.times_s),
            "crowding": crowding_share(self.unit.times_s),
        }

    def busy_interval_s(self) -> float:
        """Return the median interval, less the share of it for which the whole muscle rests."""
        at_discharges = np.interp(self.unit.times_s, self._scene.grid_s, self._busy).mean()
        return median(np.diff(self.unit.times_s)) * min(self._busy.mean() / at_discharges, 1)

    def risks(self, regularity: bool) -> dict[str, float]:
        unit = self.unit
        scene = self._scene
        sizes = sizes_sd(unit, scene.noise, scene.signal.rate_hz)
        small = float(np.mean(1 / (1 + (sizes / CHANCE_SD) ** 4)))
        doubt = 1 - known_mean(unit.probabilities)
        if np.isnan(doubt):  # Then only the unit's size tells.
            doubt = small / 2
        shape_doubt = float(np.nan_to_num(known_mean(expit(-unit.shape_odds))))
        # How much larger the signal is than the unit's own potential, under most of its discharges.
        covered = np.quantile(self._energies.signal / self._energies.own, 0.3)
        risks = dict.fromkeys(REASONS, 0.0) | {
            "doubt": doubt,
            "much_doubt": 10 * doubt**2,
            "shape_doubt": shape_doubt**2,
            "misfit": self._unexpected_misfit(),
            "patch": float(np.log(covered.clip(1.5, 30) / 1.5)) * doubt**0.5,
            "link": -float(np.log(kept_share(unit.times_s, unit.doubts))),
        }
        return risks | (self._firing_risks(doubt, small) if regularity else {})

    def _unexpected_misfit(self) -> float:
        """Return the share of its energy that a discharge leaves beyond the noise, in one of the worse fits."""
        energies = self._energies
        signal = self._scene.signal
        noise = self._scene.noise.take((self.unit.times_s * signal.rate_hz).astype(int), mode="clip")
        return float(np.quantile((energies.residual - 2 * energies.size * noise) / energies.own, 0.8).clip(0, 1))

    def _firing_risks(self, doubt: float, small: float) -> dict[str, float]:
        times_s = self.unit.times_s
        rhythm = self.rhythm
        signal = self._scene.signal
        left_out_s = times_s - self._scene.valid_s.take((times_s * signal.rate_hz).astype(int), mode="clip")
        is_searched = np.diff(left_out_s) < BIN_S
        missed = float(np.sum(rhythm.missed_chances() * rhythm.missed_counts() * is_searched)) / times_s.size
        silent = self._silent()
        absent = 0.0 if rhythm.distribution.is_bursting else float(self._busy[silent].sum() / self._busy.sum())
        irregular = min(max(rhythm.distribution.cv - 0.2, 0) / 0.4, 1)
        lead = rhythm.poisson_odds / times_s.size
        shapes = self._scene.shapes
        twins = expit([likeness(shapes[self.unit], shapes[other]).odds for other in self._others])
        successions = np.array([self._succession(other, silent) for other in self._others])
        jumps_s = np.array([jump_s for other in self._others for jump_s in other.jumps_s])
        return {
            "missed": missed,
            "irregular_doubt": doubt * irregular,
            "chance": 0.0 if fires_in_pairs(times_s) else max(lead + 0.1, 0) * min(times_s.size / 50, 1),
            "absent_small": absent * small**0.5,
            "absent_in_doubt": absent * doubt**0.5,
            "successor": float((twins * successions).max(initial=0)),
            "cut_off": absent * min(np.count_nonzero(np.abs(jumps_s[:, None] - times_s[[0, -1]]) < 0.4) / 2, 1),
        }

    def _silent(self) -> np.ndarray:
        """Return the bins that lie in a pause, or before or after the train."""
        grid_s = self._scene.grid_s
        times_s = self.unit.times_s
        after = np.searchsorted(times_s, grid_s)
        nearest_s = np.abs(times_s.take([after - 1, after], mode="clip") - grid_s).min(axis=0)
        return nearest_s > PAUSE_PERIODS / 2 * np.maximum(self.rhythm.periods_at(grid_s), 0.05)

    def _succession(self, other: Unit, silent: np.ndarray) -> float:
        """Return the share of both trains that another holds, as far as it fires only while this one is silent."""
        within = float(self._scene.counts[other] @ silent)
        return within / (within + self.unit.times_s.size) * (within / other.times_s.size) ** 2
