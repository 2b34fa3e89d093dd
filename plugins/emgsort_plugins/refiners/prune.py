"""Drop the units that do not earn their place in the model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from emgsort.numerics.firing import locked_share
from emgsort.stages import Activity, Context, Signal, Unit

MIN_DISCHARGES = 5
COST = 40.0
CAP = 10.0
LOCK_S = 0.006
LOCK_SHARE = 0.4


def evidence(unit: Unit) -> float:
    """Return by how much the log posterior would fall if other units, or none, took its discharges."""
    odds = logit(np.nan_to_num(unit.probabilities, nan=1.0))
    return float(np.sum(np.clip(odds, 0, CAP)))


@dataclass(frozen=True, kw_only=True)
class Prune:
    """Drop a unit that others explain almost as well, and one that is a piece of another's potential."""

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        worthy = [unit for unit in units if unit.times_s.size >= MIN_DISCHARGES and evidence(unit) > COST]
        kept: list[Unit] = []
        for unit in sorted(worthy, key=lambda unit: -float(np.sum(unit.template**2))):
            if not any(_is_piece(unit, other) for other in kept):
                kept.append(unit)
        return kept


def _is_piece(unit: Unit, larger: Unit) -> bool:
    return locked_share(larger.times_s, unit.times_s, LOCK_S)[0] > LOCK_SHARE
