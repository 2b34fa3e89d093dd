"""Turn the resolver's odds into probabilities that come true as often as they say.

log odds = sum over the clues of shape of weight * clue  +  sum over the clues of rhythm of weight * clue
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit

from emgsort.data.quality import MISSED, known_mean
from emgsort.model.firing import MIN_DISCHARGES, rhythm_of
from emgsort.numerics.firing import DOUBLET_S
from emgsort.numerics.medians import median
from emgsort.numerics.noise import noise_variance
from emgsort.numerics.waveforms import subtract
from emgsort.stages import Activity, Context, Signal, Unit, parameter
from emgsort_plugins.auto.shapes import core_energies, sizes_sd
from emgsort_plugins.auto.verdict.fitted import weighted
from emgsort_plugins.auto.weigh import lack_odds, weighed

NEIGHBOURS = 15  # Discharges whose doubts show how hard a stretch of the train is.
ODDS_RANGE = -7.0, 28.0  # A probability in double precision holds no more.
OF_RHYTHM = ("due", "posterior")


@dataclass(frozen=True, kw_only=True)
class Calibrate:
    """Weigh each discharge's odds with its rhythm, its fit and its unit's clarity, by a fitted logistic model.

    A discharge that is more likely wrong than right is removed, but never for its timing alone.
    """

    regularity: bool = parameter(True, "Whether a discharge out of rhythm is more doubtful.")

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        # Trains that were weighed before have been regrouped since.
        if lack_odds(units) or any(MISSED in unit.quality for unit in units):
            units = weighed(signal, units, context, regularity=self.regularity)
        residual = subtract(signal, units)
        noise = noise_variance(residual, signal.valid, signal.rate_hz)
        return [self._calibrated(unit, signal, residual, noise) if unit.times_s.size else unit for unit in units]

    def _calibrated(self, unit: Unit, signal: Signal, residual: np.ndarray, noise: np.ndarray) -> Unit:
        terms = weighted("discharge", self.clues(unit, signal, residual, noise))
        odds = np.sum(list(terms.values()), axis=0)
        by_shape = odds - np.sum([terms[name] for name in OF_RHYTHM], axis=0)
        return replace(unit, probabilities=expit(odds)).select(~((odds < 0) & (by_shape < 0)))

    def clues(self, unit: Unit, signal: Signal, residual: np.ndarray, noise: np.ndarray) -> dict[str, np.ndarray]:
        """Return the model's inputs for each discharge. They are NaN where the resolver gave no probability."""
        odds = logit(unit.probabilities).clip(*ODDS_RANGE)
        # A resolver that gives no odds of shape is taken to have gone by shape alone.
        shape = np.where(np.isnan(unit.shape_odds), odds, unit.shape_odds).clip(*ODDS_RANGE)
        has_rhythm = self.regularity and odds.size >= MIN_DISCHARGES
        due = rhythm_of(unit.times_s).discharge_odds() if has_rhythm else np.zeros(odds.size)
        energies = core_energies(unit, signal, residual)
        misfit = energies.residual / energies.own + 0.01
        is_rested = np.diff(unit.times_s, prepend=-np.inf) > DOUBLET_S  # A doublet's later potential may differ.
        doubts = expit(-shape / 2)
        doubt = known_mean(doubts)
        return {
            "constant": np.ones(odds.size),
            "shape": np.arcsinh(shape / 3),
            "close_shape": np.tanh(shape / 4),
            "due": np.arcsinh(due / 3),
            "posterior": np.arcsinh(odds / 3) - np.arcsinh(shape / 3),
            "misfit": np.log(misfit),
            "unusual_misfit": np.log(misfit / median(misfit)).clip(min=0) ** 2 * is_rested,
            "unusual_amplitude": np.abs(np.log(unit.amplitudes)).clip(max=0.7) * is_rested,
            "overlap": np.log(energies.signal / energies.own).clip(0, 5),
            "size": np.log(sizes_sd(unit, noise, signal.rate_hz).clip(4, 60) / 15),
            "doubt_around": np.log(uniform_filter1d(np.where(np.isnan(doubts), doubt, doubts), NEIGHBOURS) + 0.01),
            "doubt_overall": np.full(odds.size, np.log(doubt + 0.01)),
        }
