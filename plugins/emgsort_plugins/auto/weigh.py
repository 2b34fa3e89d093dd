"""Give the model's odds to discharges that another stage has found.

`prune`, the schedule and the verdict all go by odds against rival explanations. Most resolvers give none, or a
probability of their own that knows of no rival. So the beam search is asked for its opinion. It only judges: no
discharge is added, moved or removed here.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from emgsort.data.quality import MISSED
from emgsort.model.fit import SAME_DISCHARGE_S
from emgsort.stages import Activity, Context, Signal, Unit, runs
from emgsort_plugins.auto.beam import Beam

REFUTED_ODDS = -4.0  # The log odds of a discharge that the search does not keep.


def lack_odds(units: Sequence[Unit]) -> bool:
    return any(unit.times_s.size for unit in units) and all(np.isnan(unit.shape_odds).all() for unit in units)


def weighed(signal: Signal, units: Sequence[Unit], context: Context, *, regularity: bool) -> list[Unit]:
    """Return the units with odds for their discharges. A probability that was given may fall, and never rises."""
    everywhere = Activity(intervals=runs(signal.valid), noise_sd=np.ones(signal.traces.shape[1]))
    unsettled = [unit.with_discharges(unit.times_s, unit.amplitudes) for unit in units]
    opinions = Beam(regularity=regularity).resolve(signal, everywhere, unsettled, replace(context, closing=True))
    return [_with_opinion(unit, opinion) for unit, opinion in zip(units, opinions, strict=True)]


def _with_opinion(unit: Unit, opinion: Unit) -> Unit:
    rows = opinion.times_s.searchsorted(unit.times_s - SAME_DISCHARGE_S)
    is_kept = np.append(opinion.times_s, np.inf)[rows] < unit.times_s + SAME_DISCHARGE_S
    is_kept[1:] &= ~is_kept[:-1] | (np.diff(rows) > 0)  # One potential vouches for one discharge.
    rows = rows[is_kept]
    probabilities = np.full(unit.times_s.size, expit(REFUTED_ODDS))
    probabilities[is_kept] = opinion.probabilities[rows]
    shape_odds = np.full(unit.times_s.size, REFUTED_ODDS)
    shape_odds[is_kept] = opinion.shape_odds[rows]
    missed = np.nansum(np.delete(opinion.probabilities, rows)) / max(opinion.times_s.size, 1)
    return replace(
        unit,
        probabilities=np.fmin(unit.probabilities, probabilities),
        shape_odds=shape_odds,
        quality={**unit.quality, MISSED: float(missed)},
    )
