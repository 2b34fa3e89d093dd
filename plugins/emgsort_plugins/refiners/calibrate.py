"""Turn the resolver's probabilities into ones that come true as often as they say."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgsort.numerics.firing import USUAL_INTERVAL_S, expected_rates_hz
from emgsort.stages import Activity, Context, Signal, Unit, parameter

# Fitted by maximum likelihood to the accepted units of simulated recordings.
SOFTENING = 0.62
STRANGER_ODDS = 0.006
STRANGER_POWER = 1.6


@dataclass(frozen=True, kw_only=True)
class Calibrate:
    """Soften each discharge's odds, and add a rival that no search lists: a look-alike from an unknown unit.

    That rival matters where the unit was not due to fire.
    """

    regularity: bool = parameter(True, "Whether a discharge out of rhythm is more doubtful.")

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        return [replace(unit, probabilities=self._calibrated(unit)) for unit in units]

    def _calibrated(self, unit: Unit) -> np.ndarray:
        rivals = (1 / np.maximum(unit.probabilities, 1e-12) - 1) ** SOFTENING
        due = expected_rates_hz(unit.times_s) * USUAL_INTERVAL_S if self.regularity else 1.0
        return 1 / (1 + rivals + STRANGER_ODDS / due**STRANGER_POWER)
