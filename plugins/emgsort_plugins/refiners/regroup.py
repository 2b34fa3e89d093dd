"""Make one train of each motor unit: merge the parts of one, and split mixtures of several.

Both moves rest on one fact: a neuron does not fire twice within a few tens of milliseconds
(doublets apart), while two neurons do so as often as chance has it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from emgsort.numerics.firing import crowding, crowding_window_s
from emgsort.numerics.templates import misfits, refit
from emgsort.numerics.waveforms import align, paste, potentials, subtract
from emgsort.stages import Activity, Context, Signal, Unit

LEAK = 0.1  # Close pairs between two parts of one unit, as a share of what chance gives: errors.
MIN_PART = 8
ALIKE = 0.07
SHAPE_W = 3.0
MAX_MISMATCH = 0.6
SPLIT_SEP = 2.8
SPLIT_ODDS = -1.0


def log_odds_of_one_neuron(first: Unit, second: Unit) -> float:
    """Weigh whether two trains avoid each other as much as each avoids itself, or not at all."""
    window_s = crowding_window_s(np.union1d(first.times_s, second.times_s))
    across = np.array(crowding(first.times_s, second.times_s, window_s))
    within = sum(np.array(crowding(unit.times_s, unit.times_s, window_s)) for unit in (first, second)) / 2
    return _log_poisson(*(across + within)) - _log_poisson(*within) + across[1]


def _log_poisson(close: float, expected: float) -> float:
    """Return the log likelihood of a count at its best share of `expected`, up to a constant."""
    share = np.clip((close + LEAK) / (expected + 1), LEAK, 1)
    return float(close * np.log(share) - share * expected)


def _log_odds(first: Unit, second: Unit, mismatch: float) -> float:
    return log_odds_of_one_neuron(first, second) - SHAPE_W * np.log(max(mismatch, 0.005) / ALIKE)


@dataclass(frozen=True, kw_only=True)
class Merge:
    """Join units that look alike and never fire close together."""

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        kept = dict(enumerate(units))
        pairs = [(_affinity(kept[i], kept[j]), i, j) for i, j in combinations(kept, 2)]
        residual = subtract(signal, units)
        home = list(kept)
        for affinity, i, j in sorted(pairs, reverse=True):
            i, j = home[i], home[j]
            if affinity > 0 and i != j and _affinity(kept[i], kept[j]) > 0:
                kept[i] = _joined(kept[i], kept.pop(j), residual, signal.rate_hz)
                home = [i if k == j else k for k in home]
        return list(kept.values())


def _nearest_templates(first: Unit, second: Unit) -> tuple[np.ndarray, np.ndarray]:
    """Return both templates as they were when the two units were most active together."""
    gaps = np.abs(first.times_s[:, None] - second.times_s[:: second.times_s.size // 50 + 1]).min(axis=1)
    when = np.median(first.times_s[gaps <= np.quantile(gaps, 0.2) + 0.2], keepdims=True)
    return first.templates_at(when)[0], second.templates_at(when)[0]


def _affinity(first: Unit, second: Unit) -> float:
    """Return the log odds that two units are one."""
    if min(first.times_s.size, second.times_s.size) == 0:
        return -np.inf
    if align(first.template, second.template)[1] > MAX_MISMATCH:
        return -np.inf
    return _log_odds(first, second, align(*_nearest_templates(first, second))[1])


def _joined(first: Unit, second: Unit, residual: np.ndarray, rate_hz: float) -> Unit:
    if first.times_s.size < second.times_s.size:
        first, second = second, first
    delay, _ = align(*_nearest_templates(first, second))
    moved_s = second.times_s + (first.anchor - second.anchor - delay) / rate_hz
    unit = first.with_discharges(
        np.concatenate([first.times_s, moved_s]),
        np.concatenate([first.amplitudes, second.amplitudes]),
        np.concatenate([first.probabilities, second.probabilities]),
    )
    unit = unit.select(np.diff(unit.times_s, prepend=-np.inf) > 0.0025)
    return _exchange([first, second], [unit], residual, rate_hz)[0]


def _exchange(old: Sequence[Unit], new: Sequence[Unit], residual: np.ndarray, rate_hz: float) -> list[Unit]:
    """Put `new` units in the place of `old` ones in the residual, and refit them."""
    for sign, units in ((1, old), (-1, new)):
        for unit in units:
            paste(residual, unit.times_s * rate_hz - unit.anchor, sign * potentials(unit))
    return [refit(unit, residual, rate_hz) for unit in new]


@dataclass(frozen=True, kw_only=True)
class Split:
    """Divide a unit whose potentials form two groups that fire independently."""

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        residual = subtract(signal, units)
        result = []
        for unit in units:
            parts = _best_parts(unit, residual, signal.rate_hz)
            result += _exchange([unit], parts, residual, signal.rate_hz) if parts else [unit]
        return result


def _best_parts(unit: Unit, residual: np.ndarray, rate_hz: float) -> list[Unit]:
    if unit.times_s.size < 2 * MIN_PART:
        return []
    close, expected = crowding(unit.times_s, unit.times_s, crowding_window_s(unit.times_s))
    if close < 6 or close < 0.08 * expected:
        return []
    deviations = misfits(unit, residual, rate_hz) + potentials(unit) - unit.templates_at(unit.times_s)
    rows = deviations.reshape(len(deviations), -1)
    energy = np.sum(rows**2, axis=1) + 1e-30
    rows = rows * np.sqrt(np.minimum(1, np.quantile(energy, 0.7) / energy))[:, None]
    rows -= rows.mean(axis=0)
    some = rows[:: len(rows) // 300 + 1]
    _, vectors = eigh(some @ some.T, subset_by_index=(len(some) - 4, len(some) - 1))
    directions = vectors.T @ some
    points = rows @ (directions / (np.linalg.norm(directions, axis=1, keepdims=True) + 1e-30)).T
    best, best_parts = 0.0, []
    for axis in range(points.shape[1]):
        side, separation = _two_means(points, points[:, axis] > 0)
        if separation < SPLIT_SEP:
            continue
        parts = [unit.select(side), unit.select(~side)]
        shapes = [unit.template + deviations[group].mean(axis=0) for group in (side, ~side)]
        odds = _log_odds(*parts, align(*shapes)[1])
        if odds < SPLIT_ODDS and -odds > best:
            best, best_parts = -odds, parts
    return [replace(part.with_discharges(part.times_s), history=None, history_times_s=None) for part in best_parts]


def _two_means(points: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, float]:
    """Improve a division into two groups. Return it, and how many SD lie between their means."""
    for _ in range(8):
        if not 3 <= np.count_nonzero(side) <= len(side) - 3:
            return side, 0.0
        first, second = points[side].mean(axis=0), points[~side].mean(axis=0)
        along = (points - (first + second) / 2) @ (first - second)
        side = along > 0
    if not MIN_PART <= np.count_nonzero(side) <= len(side) - MIN_PART:
        return side, 0.0
    spread = np.sqrt((along[side].var() + along[~side].var()) / 2)
    return side, float((along[side].mean() - along[~side].mean()) / (spread + 1e-30))
