"""Follow units through a jerk of the electrode, which changes many shapes at once and no rhythm."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgsort.numerics.compiled import allocating
from emgsort.numerics.lanes import WIDE, filled, load, total
from emgsort.numerics.medians import median, ranked
from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.waveforms import align, isolated
from emgsort.stages import Unit
from emgsort_plugins.auto.shapes import size_sd
from emgsort_plugins.auto.tracking.firing import LAWS, Rhythm, rhythm_of
from emgsort_plugins.common.trains import joined

GRID_S = 0.02
RUN = 6  # Discharges that show a shape on one side of a moment.
HALF_MS = 2.0
WITNESS_SD = 10.0  # A smaller unit's few discharges show no change.
CHANGED = 4.0  # A step of shape this many times the unit's usual one counts as half a change.
APART_S = 1.0
JERK_SHARE = 0.55  # Of the witnesses before and after, that must have changed...
JERK_VOTES = 3.0  # ...and how many.
STRAYS = 2
MAX_GAP_S = 0.6  # Between a train's end and its sequel, unless a jerk lies between.
# Across a jump, the log odds of one unit rise by SHAPE_WEIGHT for each factor of e that its mismatch is under ALIKE.
SHAPE_WEIGHT, ALIKE, GAIN_SD = 3.0, 0.3, 0.45
LONE_JUMP = -4  # The log prior of a jump in one unit, when the others hold still.


def jerks_s(units: Sequence[Unit], residual: np.ndarray, noise: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the times at which most clear trains end, begin or change their shape, while the firing goes on."""
    grid_s = np.arange(0, len(residual) / rate_hz, GRID_S)
    votes, half = np.zeros((4, grid_s.size)), samples(HALF_MS, rate_hz)
    for unit in units:
        large = unit.times_s.size > 2 * RUN and size_sd(unit, noise, rate_hz) > WITNESS_SD
        if large and LAWS[rhythm_of(unit).law].cv < 0.3:
            waves = isolated(unit, residual, rate_hz, half, 2 * half + 1)
            _vote(np.array(unit.times_s, float), waves, median(np.diff(unit.times_s)), votes)
    changed, present = votes[:2].sum(axis=0), votes[2:].sum(axis=0)
    clear = (changed > np.maximum(JERK_SHARE * present, JERK_VOTES)) & (votes[:2].min(axis=0) > 0.6)
    return grid_s[peaks_of(clear * changed, round(APART_S / GRID_S))]


@allocating
def _vote(times_s: np.ndarray, waves: np.ndarray, period_s: float, votes: np.ndarray) -> None:
    """Add how far a train changes at each time, as one that is there before and after, and whether it is there."""
    count = times_s.size - 2 * RUN + 1
    steps, marks = np.zeros((2, count), np.float32), np.zeros(5, np.int64)
    for i in range(count):
        for k in range(0, waves.shape[1], WIDE):
            step = filled(0, WIDE)
            for j in range(i, i + RUN):
                step += load(waves[j + RUN], k, WIDE) - load(waves[j], k, WIDE)
            steps[0, i] = steps[1, i] = steps[0, i] + total(step * step)
    usual = CHANGED * ranked(steps[1], count, int(0.4 * (count - 1) + 0.5)) + 1e-30
    for place in range(votes.shape[1]):
        for k, periods in enumerate((-1.5 * RUN, -2.0, 0.0, 2.0, 1.5 * RUN)):
            while marks[k] < times_s.size and times_s[marks[k]] < place * GRID_S + periods * period_s:
                marks[k] += 1
        now = marks[2]
        before, after = now - marks[0] >= RUN, marks[4] - now >= RUN
        change = 1 - 1 / (1 + (steps[0, now - RUN] / usual) ** 2) if before and after else 0.0
        votes[0, place] += change + (before and marks[1] < now) * 0.5 ** (marks[4] - now)
        votes[1, place] += change + (after and marks[3] > now) * 0.5 ** (now - marks[0])
        votes[2, place] += before
        votes[3, place] += after


def cut_at(unit: Unit, moves_s: np.ndarray) -> list[Unit]:
    """Return a train's parts between its own jumps and the given ones. A few discharges on their own are let go."""
    own_s = [time_s for time_s in unit.jumps_s if np.abs(moves_s - time_s).min(initial=np.inf) > APART_S / 2]
    sides = np.searchsorted(np.sort([*own_s, *moves_s]), unit.times_s)
    if sides[0] == sides[-1] and not unit.jumps_s:
        return [unit]
    parts = [replace(unit.select(sides == side), jumps_s=()) for side in np.unique(sides)]
    return [part for part in parts if part.times_s.size >= 3]


def linked(parts: Sequence[Unit], moves_s: np.ndarray, rate_hz: float) -> list[tuple[Unit, list[Unit]]]:
    """Join ends to beginnings by one assignment. Return each whole train, with the parts that it is made of."""
    if not parts:
        return []
    firsts_s = np.array([part.times_s[: STRAYS + 1][[0, -1]] for part in parts]).T
    lasts_s = np.array([part.times_s[-STRAYS - 1 :][[0, -1]] for part in parts]).T
    follows = (lasts_s[0, :, None] < firsts_s[1]) & (firsts_s[0, :, None] < firsts_s[0])
    pairs = np.argwhere(follows & (lasts_s[1, :, None] < lasts_s[1])).tolist()
    links = {(i, j): link for i, j in pairs if (link := _link(parts[i], parts[j], moves_s))}
    sequels = _sequels({pair: link.odds for pair, link in links.items() if link.odds > 0}, len(parts))
    chains = []
    for i in sorted(set(range(len(parts))) - set(sequels.values())):
        unit, used, shift_s = parts[i], [parts[i]], 0.0
        while i in sequels:
            i, link = sequels[i], links[i, sequels[i]]
            shift_s += link.shift / rate_hz
            early, late = unit.select(unit.times_s < link.jump_s), parts[i].select(parts[i].times_s > link.jump_s)
            unit = replace(joined(early, late, shift_s), jumps_s=(*unit.jumps_s, link.jump_s))
            used.append(parts[i])
        chains.append((unit, used))
    return chains


def _sequels(odds: dict[tuple[int, int], float], count: int) -> dict[int, int]:
    """Choose the pairs with the highest sum of odds, in which each part has one sequel and one forerunner at most."""
    if len(odds) < 2:  # As in most runs, which are spared a slow import.
        return dict(odds.keys())
    from scipy.optimize import linear_sum_assignment

    table = np.zeros((count, count))
    for pair, value in odds.items():
        table[pair] = value
    return {i: j for i, j in zip(*linear_sum_assignment(table, maximize=True), strict=True) if (i, j) in odds}


class _Link(NamedTuple):
    odds: float  # That one train goes on as another, after a jump of shape.
    jump_s: float
    shift: float  # Samples by which the second's times must move.


def _link(first: Unit, second: Unit, moves_s: np.ndarray) -> _Link | None:
    """Weigh a train as the sequel of one that starts and ends before it. A few strays may lie on the wrong side."""
    lasts_s, firsts_s = first.times_s[: -STRAYS - 2 : -1], second.times_s[: STRAYS + 1]
    strays = np.add.outer(np.arange(lasts_s.size), np.arange(firsts_s.size)) + 99 * (lasts_s[:, None] >= firsts_s)
    early, late = np.unravel_index(strays.argmin(), strays.shape)
    end_s, start_s = lasts_s[early], firsts_s[late]
    between_s = moves_s[(moves_s >= end_s) & (moves_s <= start_s)]
    if not between_s.size and start_s - end_s > MAX_GAP_S:
        return None
    before, after = first.templates_at(np.array([end_s]))[0], second.templates_at(np.array([start_s]))[0]
    sizes = [np.linalg.norm(template) + 1e-20 for template in (before, after)]
    delay, mismatch = align(before / sizes[0], after / sizes[1])
    odds = -SHAPE_WEIGHT * np.log((mismatch + 0.01) / ALIKE) - (np.log(sizes[1] / sizes[0]) / GAIN_SD) ** 2 / 2
    odds += (0 if between_s.size == 1 else LONE_JUMP) - (early + late)
    if odds < -6:
        return None
    early_s, late_s = first.times_s[first.times_s <= end_s][-4 * RUN :], second.times_s[late:][: 4 * RUN]
    firing = Rhythm(np.append(early_s, late_s)).score - Rhythm(early_s).score - Rhythm(late_s).score
    odds += firing - 2 + np.log(min(early_s.size / RUN / 2, late_s.size / RUN / 2, 1))
    jump_s = between_s[0] if between_s.size else (end_s + start_s) / 2
    return _Link(odds, float(jump_s), first.anchor - second.anchor - delay)
