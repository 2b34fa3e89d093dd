"""Follow units through a jerk of the electrode, which changes many shapes at once and no rhythm."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from emgsort.data.unit import Doubt
from emgsort.model.firing import rhythm_of
from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.identity import margins
from emgsort.model.identity.shapes import Shape, likeness, likeness_across_jerk, template_shape
from emgsort.model.identity.trains import succession_odds
from emgsort.numerics.medians import median
from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.waveforms import isolated
from emgsort.stages import Unit
from emgsort_plugins.auto.shapes import CLEAR_SD, size_sd
from emgsort_plugins.common.trains import joined

GRID_S = 0.02
RUN = 6  # Discharges that show a shape on one side of a moment.
HALF_MS = 2.0
USUAL = 0.4  # The quantile of a unit's steps of shape that is its usual one.
CHANGED = 4.0  # A step this many times as large counts as half a change.
APART_S = 1.0
JERK_SHARE = 0.55  # Of the witnesses before and after, that must have changed...
JERK_VOTES = 3.0  # ...and how many...
EACH_SIDE = 0.6  # ...and how many on each side.
STRAYS = 2  # Discharges that may lie on the wrong side of a jump. Each costs 1 in log odds.
MAX_GAP_S = 0.6  # Between a train's end and its continuation, unless a jerk lies between.
LONE_JUMP = -4  # The log prior of a jump in one unit, when the others hold still.
HOPELESS = -6  # No rhythm makes up for lower log odds.
LINK_TEMPER = 2.0  # Links are wrong about as often as half their log odds say.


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
    lost = sum(abs(unit.times_s[-1] - jerk_s) < MAX_GAP_S for unit in units)
    return sum(changed) + lost > max((len(changed) + lost) / 2, 1)


def cut_at(unit: Unit, jerks_s: np.ndarray) -> list[Unit]:
    """Return a train's parts between its own jumps and the jerks. A few discharges on their own are let go."""
    own_s = [time_s for time_s in unit.jumps_s if np.abs(jerks_s - time_s).min(initial=np.inf) > APART_S / 2]
    sides = np.searchsorted(np.sort([*own_s, *jerks_s]), unit.times_s)
    if sides[0] == sides[-1] and not (unit.jumps_s or unit.doubts):
        return [unit]
    parts = [replace(unit.select(sides == side), jumps_s=(), doubts=()) for side in np.unique(sides)]
    return [part for part in parts if part.times_s.size > STRAYS]


class _Link(NamedTuple):
    odds: float  # That one train goes on as another, after a jump of shape.
    jump_s: float
    shift: float  # Samples by which the second's times must move.


def linked(parts: Sequence[Unit], jerks_s: np.ndarray, noise: float, rate_hz: float) -> list[tuple[Unit, list[Unit]]]:
    """Join ends to beginnings by one assignment. Return each whole train, with the parts that it is made of."""
    if not parts:
        return []
    runs = [part.select(~rhythm_of(part.times_s).scraps()) for part in parts]  # Those do not show where a train ends.
    starts_s, sure_starts_s = np.array([run.times_s[: STRAYS + 1][[0, -1]] for run in runs]).T
    sure_stops_s, stops_s = np.array([run.times_s[-STRAYS - 1 :][[0, -1]] for run in runs]).T
    follows = (sure_stops_s[:, None] < sure_starts_s) & (starts_s[:, None] < starts_s) & (stops_s[:, None] < stops_s)
    links = {(i, j): _link(runs[i], runs[j], jerks_s, noise) for i, j in np.argwhere(follows).tolist()}
    odds = np.zeros(follows.shape)
    odds[follows] = [link.odds for link in links.values()]
    margin_of = margins(odds)
    next_of = dict(margin_of.keys())
    chains = []
    for i in sorted(set(range(len(parts))) - set(next_of.values())):
        unit = parts[i]
        used = [unit]
        shift_s = 0.0
        while i in next_of:
            link = links[i, next_of[i]]
            doubt = Doubt(link.jump_s, float(expit(-margin_of[i, next_of[i]] / LINK_TEMPER)))
            i = next_of[i]
            shift_s += link.shift / rate_hz
            early = unit.select(unit.times_s < link.jump_s)
            late = parts[i].select(parts[i].times_s > link.jump_s)
            unit = joined(early, late, shift_s, REFRACTORY_S)
            unit = replace(unit, jumps_s=(*unit.jumps_s, link.jump_s), doubts=(*unit.doubts, doubt))
            used.append(parts[i])
        chains.append((unit, used))
    return chains


def _link(first: Unit, second: Unit, jerks_s: np.ndarray, noise: float) -> _Link:
    """Weigh a train as the continuation of one that starts and ends before it."""
    seams = product(enumerate(first.times_s[::-1][: STRAYS + 1]), enumerate(second.times_s[: STRAYS + 1]))
    strays, end_s, start_s = min((i + j, end_s, start_s) for (i, end_s), (j, start_s) in seams if end_s < start_s)
    between_s = jerks_s[(jerks_s >= end_s) & (jerks_s <= start_s)]
    if not between_s.size and start_s - end_s > MAX_GAP_S:
        return _Link(-np.inf, end_s, 0.0)
    [before] = first.templates_at(np.array([end_s]))
    [after] = second.templates_at(np.array([start_s]))
    odds, delay = likeness_across_jerk(
        template_shape(before, noise, first.times_s.size), template_shape(after, noise, second.times_s.size)
    )
    odds += (0 if between_s.size == 1 else LONE_JUMP) - strays
    if odds > HOPELESS:
        odds += succession_odds(first.times_s[first.times_s <= end_s], second.times_s[second.times_s >= start_s])
    jump_s = between_s[0] if between_s.size else (end_s + start_s) / 2
    return _Link(odds, float(jump_s), first.anchor - second.anchor - delay)
