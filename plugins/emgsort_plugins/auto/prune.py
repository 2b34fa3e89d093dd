"""Drop the units that do not earn their place in the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import logit

from emgsort.data.quality import known_mean
from emgsort.model.firing import MIN_DISCHARGES, rhythm_of
from emgsort.model.fit import TEMPLATE_COST
from emgsort.model.identity.shapes import Shape, likeness
from emgsort.model.identity.trains import SAME_POTENTIAL_S, at_lag, lock
from emgsort.stages import Activity, Context, Signal, Unit
from emgsort_plugins.auto.weigh import lack_odds, weighed

CAP = 10.0  # No one discharge is surer than this, in log odds.
PATCH_S = 0.02  # A template may be taken for a part of a larger potential this far away. Reflexes come later.
MIN_RHYTHM = 16  # Fewer discharges may look regular by chance.


def evidence(unit: Unit) -> float:
    """Return by how much the log posterior would fall if other units, or none, took its discharges; NaN if unknown."""
    return unit.times_s.size * known_mean(logit(unit.probabilities).clip(0, CAP))


@dataclass(frozen=True, kw_only=True)
class Prune:
    """Drop a unit that others explain almost as well, and one that is a piece of another's potential."""

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        if lack_odds(units):
            units = weighed(signal, units, context, regularity=False)
        kept: list[Unit] = []
        for unit in sorted(_worthy(units), key=lambda unit: -float(np.sum(unit.template**2))):
            unit = reduce(_without_patches_on, kept, unit)
            if not any(lock(larger.times_s, unit.times_s, SAME_POTENTIAL_S).holds for larger in kept):
                kept.append(reduce(_without_pieces_of, kept, unit))
        return kept


def _worthy(units: Sequence[Unit]) -> list[Unit]:
    """Look-alikes take each other's evidence, so of a group of weak ones the strongest gets another round."""
    units = [unit for unit in units if unit.times_s.size >= MIN_DISCHARGES]
    weak = sorted((unit for unit in units if evidence(unit) <= TEMPLATE_COST), key=evidence, reverse=True)
    worthy = [unit for unit in units if unit not in weak]
    for i, unit in enumerate(weak):
        if _has_twin(unit, weak[i + 1 :]) and not _has_twin(unit, worthy):
            worthy.append(unit)
    return worthy


def _has_twin(unit: Unit, others: Sequence[Unit]) -> bool:
    return any(likeness(Shape(unit.template), Shape(other.template)).odds > 0 for other in others)


def _without_pieces_of(unit: Unit, larger: Unit) -> Unit:
    """Drop a unit's discharges that mostly come with a larger unit's: they belong in that one's template."""
    locked = lock(unit.times_s, larger.times_s, SAME_POTENTIAL_S)
    return unit.select(~at_lag(larger.times_s, unit.times_s, -locked.lag_s)) if locked.holds else unit


def _without_patches_on(unit: Unit, larger: Unit) -> Unit:
    """Drop a unit's discharges that keep one lag to a larger unit's, if that leaves it a rhythm of its own."""
    locked = lock(larger.times_s, unit.times_s, PATCH_S)
    if not locked.share:
        return unit
    rest = unit.select(~at_lag(larger.times_s, unit.times_s, locked.lag_s))
    return rest if rest.times_s.size >= MIN_RHYTHM and rhythm_of(rest.times_s).is_regular else unit
