"""Find the jerks of the electrode, each of which changes many shapes at once, and cut the trains there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgsort.model.firing import rhythm_of
from emgsort.model.identity.shapes import Shape, likeness
from emgsort.numerics.medians import median
from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.waveforms import isolated
from emgsort.stages import Unit
from emgsort_plugins.auto.regroup.links import STRAYS
from emgsort_plugins.auto.shapes import CLEAR_SD, size_sd

GRID_S = 0.02
RUN = 6  # Discharges that show a shape on one side of a moment.
HALF_MS = 2.0
USUAL = 0.4  # The quantile of a unit's steps of shape that is its usual one.
CHANGED = 4.0  # A step this many times as large counts as half a change.
APART_S = 1.0
JERK_SHARE = 0.55  # Of the witnesses before and after, that must have changed...
JERK_VOTES = 3.0  # ...and how many...
EACH_SIDE = 0.6  # ...and how many on each side.
LOST_S = 0.6  # A train that ends this close to a jerk was lost by it.


class _Votes(NamedTuple):
    """What a train tells of each time. Each field has a row for the side before, and one for the side after."""

    present: np.ndarray  # Whether it fires there.
    changed: np.ndarray  # How far it goes on with another shape, or not at all, on the other side.


def find_jerks_s(units: Sequence[Unit], residual: np.ndarray, noise: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the times at which most clear trains end, begin or change their shape, while the firing goes on."""
    grid_s = np.arange(0, len(residual) / rate_hz, GRID_S)
    half = samples(HALF_MS, rate_hz)
    votes = np.zeros((2, 2, grid_s.size))
    for unit in units:
        is_clear = unit.times_s.size > 2 * RUN and size_sd(unit, noise, rate_hz) > CLEAR_SD
        if is_clear and rhythm_of(unit.times_s).is_regular:
            votes += _votes(unit.times_s, isolated(unit, residual, rate_hz, half, 2 * half + 1), grid_s)
    present, changed = votes
    total = changed.sum(axis=0)
    is_jerk = (total > np.maximum(JERK_SHARE * present.sum(axis=0), JERK_VOTES)) & (changed.min(axis=0) > EACH_SIDE)
    return grid_s[peaks_of(is_jerk * total, round(APART_S / GRID_S))]


def _votes(times_s: np.ndarray, waves: np.ndarray, grid_s: np.ndarray) -> _Votes:
    sums = np.cumsum(np.pad(waves, ((1, 0), (0, 0))), axis=0)
    differences = sums[2 * RUN :] - 2 * sums[RUN:-RUN] + sums[: -2 * RUN]  # The run after less the run before.
    steps = np.einsum("ij,ij->i", differences, differences)
    usual = CHANGED * np.sort(steps)[round(USUAL * (steps.size - 1))] + 1e-30
    reaches_s = median(np.diff(times_s)) * np.array([[-1.5 * RUN], [-2], [0], [2], [1.5 * RUN]])
    long_before, just_before, now, just_after, long_after = times_s.searchsorted(grid_s + reaches_s)
    present = np.array([now - long_before, long_after - now]) >= RUN
    change = present.all(axis=0) * (1 - 1 / (1 + (steps.take(now - RUN, mode="clip") / usual) ** 2))
    ends = present[0] * (just_before < now) * 0.5 ** (long_after - now)
    begins = present[1] * (just_after > now) * 0.5 ** (now - long_before)
    return _Votes(present, np.array([change + ends, change + begins]))


def is_large(jerk_s: float, units: Sequence[Unit]) -> bool:
    """Tell whether a jerk left most units unlike themselves, or lost. A hand-held needle makes many smaller ones."""
    sides_s = jerk_s + np.array([-GRID_S, GRID_S])
    changed = [likeness(*map(Shape, unit.templates_at(sides_s))).odds < 0 for unit in units if jerk_s in unit.jumps_s]
    lost = sum(abs(unit.times_s[-1] - jerk_s) < LOST_S for unit in units)
    return sum(changed) + lost > max((len(changed) + lost) / 2, 1)


def cut_at(unit: Unit, jerks_s: np.ndarray) -> list[Unit]:
    """Return a train's parts between its own jumps and the jerks. A few discharges on their own are let go."""
    own_s = [time_s for time_s in unit.jumps_s if np.abs(jerks_s - time_s).min(initial=np.inf) > APART_S / 2]
    sides = np.searchsorted(np.sort([*own_s, *jerks_s]), unit.times_s)
    if sides[0] == sides[-1] and not (unit.jumps_s or unit.doubts):
        return [unit]
    parts = [replace(unit.select(sides == side), jumps_s=(), doubts=()) for side in np.unique(sides)]
    return [part for part in parts if part.times_s.size > STRAYS]
