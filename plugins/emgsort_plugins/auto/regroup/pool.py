"""Pool the discharges of one or two units, and find the likeliest way to divide them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from emgsort.data.unit import with_discharges_of
from emgsort.model.firing import recovered
from emgsort.model.identity.trains import avoidance_odds, completion_odds, fires_in_pairs
from emgsort.numerics.noise import samples
from emgsort.numerics.templates import noise_at
from emgsort.numerics.waveforms import isolated
from emgsort.stages import Unit
from emgsort_plugins.auto.regroup.search.axes import find_points
from emgsort_plugins.auto.regroup.search.division import best_division
from emgsort_plugins.auto.regroup.search.drift import new_shapes
from emgsort_plugins.auto.shapes import tukey

HALF_MS = 3.5  # Of the waveforms that are compared.
TAPERED = 0.7
SMALL_TRADE = 0.1  # Up to this share of the discharges, what was known of those that stay still holds.
# Two trains that fire as one by these log odds are one, though one neuron's train may score less than its parts,
# as with a fibre that blocks.
AS_ONE = 8.0


class Pool:
    """Units' discharges in order of time, each unit's later by some samples, so that their waveforms are aligned."""

    def __init__(
        self, units: Sequence[Unit], shifts: Sequence[float], residual: np.ndarray, noise: np.ndarray, rate_hz: float
    ) -> None:
        shifted = [replace(unit, times_s=unit.times_s + by / rate_hz) for unit, by in zip(units, shifts, strict=True)]
        order = np.concatenate([unit.times_s for unit in shifted]).argsort(kind="stable")
        self._all = with_discharges_of(units[0], shifted)
        self._present = order >= units[0].times_s.size
        half = samples(HALF_MS, rate_hz)
        channels = residual.shape[1]
        waves = np.concatenate(
            [isolated(unit, residual, rate_hz, half - by, 2 * half + 1) for unit, by in zip(units, shifts, strict=True)]
        )
        scale = _taper(2 * half + 1, channels, waves.shape[1]) / noise_at(self._all, noise, rate_hz) ** 0.5
        self._shapes = new_shapes(self._all.times_s)
        find_points(waves[order], scale, channels, self._shapes)

    def regrouped(
        self, *, closing: bool, is_driven: bool, cross: bool = False, afresh: bool = False
    ) -> list[Unit] | None:
        """Return the one or two units of `best_division`, or None if that is the present one."""
        unit = self._all
        # The first and the second discharges of pairs have one rhythm between them, which would count twice.
        is_driven = is_driven or fires_in_pairs(unit.times_s)
        second = best_division(self._shapes, self._present, cross=cross, afresh=afresh, is_driven=is_driven)
        if second.any() and _fire_as_one(unit.times_s[~second], unit.times_s[second], closing, is_driven):
            second = np.zeros(second.size, bool)
        moved = second != self._present
        if not moved.any():
            return None
        stale = moved | (moved.mean() > SMALL_TRADE)
        unit = replace(unit, amplitudes=np.where(stale, 1.0, unit.amplitudes))
        if not closing:  # The odds were of other trains. After a closing round, they are the best that there are.
            unit = replace(
                unit,
                probabilities=np.where(stale, np.nan, unit.probabilities),
                shape_odds=np.where(stale, np.nan, unit.shape_odds),
            )
        parts = (unit.select(own) for own in (~second, second) if own.any())
        return [part.select(recovered(part.times_s)) for part in parts]


def _fire_as_one(first_s: np.ndarray, second_s: np.ndarray, closing: bool, is_driven: bool) -> bool:
    avoidance = avoidance_odds(first_s, second_s, is_driven=is_driven)
    # While units are sought, a train must be free to shed the strangers that its own rhythm drew into its gaps.
    may_complete = closing and avoidance > 0 and not is_driven
    return avoidance > AS_ONE or (may_complete and completion_odds(first_s, second_s) > AS_ONE)


@cache
def _taper(length: int, channels: int, size: int) -> np.ndarray:
    return np.pad(tukey(length, TAPERED).repeat(channels), (0, size - length * channels)).astype(np.float32)
