"""Give a unit its doublets' later potentials, where those have made a unit of their own."""

import numpy as np

from emgsort.data.unit import with_discharges_of
from emgsort.model.firing import recovered
from emgsort.model.fit.dictionary import WIDER, widened
from emgsort.model.identity.shapes import STRANGER
from emgsort.model.identity.trains import SATELLITE_S, doublet_odds, lock, soon_after
from emgsort.numerics.waveforms import align
from emgsort.stages import Unit

ODDS = 3.0  # Of the times, with a shape that is a wider one of the unit's.


def with_doublets(unit: Unit, other: Unit, rate_hz: float) -> list[Unit] | None:
    """Return both units with the other's discharges moved that are the first one's doublets, if there are such."""
    is_lesser = other.times_s.size < unit.times_s.size and np.sum(other.template**2) < np.sum(unit.template**2)
    if not is_lesser or doublet_odds(unit.times_s, other.times_s) < ODDS:
        return None
    if lock(unit.times_s, other.times_s, SATELLITE_S).holds:
        return None
    fits = []
    for factor in (1, WIDER**0.5, WIDER):
        wave = widened(unit.template, unit.anchor, factor)
        size = float(np.linalg.norm(other.template) / np.linalg.norm(wave))
        delay, mismatch = align(size * wave, other.template)
        fits.append((mismatch, delay, size))
    mismatch, delay, size = min(fits)
    if mismatch > STRANGER:
        return None
    times_s = other.times_s + (unit.anchor - other.anchor - delay) / rate_hz
    moving = soon_after(unit.times_s, times_s)
    later = other.with_discharges(times_s, size * other.amplitudes, other.probabilities, other.shape_odds)
    joined = with_discharges_of(unit, [unit, later.select(moving)])
    return [joined.select(recovered(joined.times_s)), other.select(~moving)]
