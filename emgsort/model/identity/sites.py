"""What the MUAPs before and after a break tell, all together, of whether the electrode stayed.

    odds of staying = sum over units of log(1 - p + p exp(odds of its partner) / candidates) - cost of the common change

A unit returns with the chance p, as any one of the candidates. All units share one change of gain, width and phase.
If the electrode stayed, how closely most units return tells how close any pair must be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from emgsort.model.identity import assign, margins
from emgsort.model.identity.shapes import ALIKE, SHARPNESS, STRANGER, Shape, difference, odds_across_move, turned
from emgsort.numerics.waveforms import cut

STAYED = 3.0  # Strangers seldom reach these odds, and three or four units that return give over ten.
# The electrode has moved below these odds, plus some for each witness: one unit that is missed is not enough.
MOVED = -2.0
PER_WITNESS = 0.6
RETURNS = 0.7  # The chance that a unit is found on the other side too...
OUT_OF_RANGE = 0.3  # ...and for one that is smaller or larger than all there, so perhaps hidden, or not recruited.
# How many times closer than across a jerk the shapes are, and the prior odds: the electrode held still, or it shifted.
WAYS = ((3.0, 0.0), (1.0, -2.0))
COMMON_GAIN_SD = 0.25  # Of the log of the gain, as the electrode settles...
NEW_GAIN_SD = 1.5  # ...and where the amplifier was set anew...
NEW_GAIN = 0.03  # ...which is this much less likely to give any one value.
SAME_GAIN = 0.1  # Discharges vary as much in size.
WIDTH_STEP = 0.05  # Of the log of the width, which grows in all MUAPs as a muscle tires.
WIDTH_SCALE = 0.04  # So much of it costs 1 in odds.
TURN_STEP = 0.15  # Radians of the phase, which turns in all MUAPs as the electrode settles or a filter is changed.
COMMON_TURN_SCALE = 0.12  # So much of it costs 1 in odds.
OWN_MOVE = -1.5  # The odds that one MUAP changes as across a move, when the others do not.
CLOSE = ALIKE**2  # The mismatch with which a unit returns, unless the others tell otherwise.
SPREAD = 8.0  # The tolerance for a pair, over the mismatch with which most return.
AS_LIKELY = 0.6  # At this share of the strangers' usual mismatch, a stranger and a unit that returns are as common.
PRIOR_PAIRS = 5  # A few pairs tell little of that, so this many usual strangers are counted with them.


class Link(NamedTuple):
    before: int
    after: int
    delay: float  # Samples by which the later shape must be delayed to lie on the earlier.
    doubt: float  # The chance that these are two units.


class Reunion(NamedTuple):
    odds: float  # That the electrode stayed.
    gain: float
    links: list[Link]  # There are none unless the electrode clearly stayed.
    has_moved: bool = False  # With few units, neither may be clear.
    has_changed: bool = False  # Whether it stayed, but gain or shapes are clearly not the same.


class _Change(NamedTuple):
    """How the form of all MUAPs differs after a break."""

    log_width: float = 0.0
    turn: float = 0.0

    @property
    def cost(self) -> float:
        return abs(self.log_width) / WIDTH_SCALE + abs(self.turn) / COMMON_TURN_SCALE

    def of(self, shape: Shape) -> Shape:
        count = len(shape.values)
        places = (np.arange(count) - count // 2) / np.exp(self.log_width) + count // 2
        return turned(shape._replace(values=cut(shape.values, places, 1)[:, 0]), self.turn)


class _Fit(NamedTuple):
    odds: float
    log_gain: float
    change: _Change
    pairs: list[tuple[int, int]]  # That speak for it.
    witnesses: int  # The units that the other side should have shown.


def reunion(
    before: Sequence[Shape], after: Sequence[Shape], real_before: Sequence[bool], real_after: Sequence[bool]
) -> Reunion:
    """Compare the units on two sides of a break. The real ones tell of the electrode, if there are any."""
    if not (before and after):
        return Reunion(0.0, 1.0, [])
    rows, columns = (np.flatnonzero(real) if any(real) else np.arange(len(real)) for real in (real_before, real_after))
    fit = _best_fit([before[i] for i in rows.tolist()], [after[j] for j in columns.tolist()])
    if fit.odds < STAYED:
        return Reunion(fit.odds, 1.0, [], has_moved=fit.odds < MOVED + PER_WITNESS * fit.witnesses)
    mismatches, log_gains, delays, noises = _differences(before, after, fit.change)
    log_gains = log_gains - fit.log_gain
    whole = mismatches + np.square(log_gains) / 2 + CLOSE / 10
    usual = float(np.median([CLOSE, CLOSE, *(whole[rows[i], columns[j]] for i, j in fit.pairs)]))
    like_the_others = SHARPNESS * np.log(np.minimum(SPREAD * max(usual, CLOSE) + 2 * noises, STRANGER) / whole)
    odds = np.maximum(like_the_others, odds_across_move(mismatches, log_gains) + OWN_MOVE)
    links = [
        Link(i, j, float(delays[i, j]), float(1 - expit(fit.odds) * expit(margin)))
        for (i, j), margin in _margins(odds, np.outer(real_before, real_after)).items()
    ]
    noise = float(np.median([0, *(noises[rows[i], columns[j]] for i, j in fit.pairs)]))
    has_changed = abs(fit.log_gain) > SAME_GAIN or fit.change.cost > 0 or usual > 2 * (CLOSE + noise)
    return Reunion(fit.odds, float(np.exp(fit.log_gain)), links, has_changed=has_changed)


def _differences(before: Sequence[Shape], after: Sequence[Shape], change: _Change) -> np.ndarray:
    """Return each field of `Difference` as a matrix, once the earlier shapes are changed."""
    rows = [[difference(first, second) for second in after] for first in map(change.of, before)]
    return np.array(rows).transpose(2, 0, 1)


def _best_fit(before: Sequence[Shape], after: Sequence[Shape]) -> _Fit:
    """Turn, and then widen or narrow, all the earlier shapes for as long as that helps."""

    def at(change: _Change) -> _Fit:
        mismatches, log_gains, _, _ = _differences(before, after, change)
        fit = max(_staying(mismatches, log_gains, *way) for way in WAYS)
        return fit._replace(odds=fit.odds - change.cost, change=change)

    best = at(_Change())
    for step in ((0, TURN_STEP), (0, -TURN_STEP), (WIDTH_STEP, 0), (-WIDTH_STEP, 0)):
        while np.dot(best.change, step) >= 0 and (further := at(_Change(*np.add(best.change, step)))).odds > best.odds:
            best = further
    return best


def _staying(mismatches: np.ndarray, log_gains: np.ndarray, closer: float, prior: float) -> _Fit:
    stranger = _usual_stranger(mismatches)

    def at(log_gain: float) -> np.ndarray:
        return odds_across_move(closer * mismatches, closer * (log_gains - log_gain), closer * AS_LIKELY * stranger)

    def rough(log_gain: float) -> float:
        return np.logaddexp(0, at(log_gain).max(axis=1) - np.log(mismatches.shape[1])).sum() + _gain_odds(log_gain)

    nearest = np.take_along_axis(log_gains, mismatches.argmin(axis=1)[:, None], axis=1)
    log_gain = max([0.0, *nearest.ravel()], key=rough)
    pairs = assign(at(log_gain) - np.log(max(mismatches.shape)))
    if len(pairs) > 2:
        log_gain = float(np.median([log_gains[pair] for pair in pairs]))
    odds = at(log_gain)
    ratios = np.zeros(odds.shape)
    for pair in assign(np.logaddexp(0, odds)):
        ratios[pair] = np.exp(odds[pair])
    # Either side may hold only some of the other's units, as a weaker contraction does.
    returning, witnesses = max(_returning(ratios, log_gains - log_gain), _returning(ratios.T, log_gain - log_gains.T))
    return _Fit(float(returning + _gain_odds(log_gain) + prior), log_gain, _Change(), pairs, witnesses)


def _usual_stranger(mismatches: np.ndarray) -> float:
    """Return the mismatch of two units in this kind of signal, such that it tells how close chance brings a pair.

    Whether or not the electrode stayed, a unit's second closest partner is a stranger. It lies near the quantile
    1.5 / candidates of all strangers, whose share grows as the mismatch to the power of `SHARPNESS`.
    """
    medians = [STRANGER] * PRIOR_PAIRS
    for matrix in (mismatches, mismatches.T):
        if (candidates := matrix.shape[1]) > 1:
            medians.extend(np.sort(matrix)[:, 1] * (0.5 * candidates / 1.5) ** (1 / SHARPNESS))
    return min(float(np.median(medians)), STRANGER)


def _returning(ratios: np.ndarray, log_gains: np.ndarray) -> tuple[float, int]:
    """Return the odds that the rows' units are among the columns', and how many lie within their range of sizes."""
    in_range = (log_gains.min(axis=1) < COMMON_GAIN_SD) & (log_gains.max(axis=1) > -COMMON_GAIN_SD)
    chances = np.where(in_range, RETURNS, OUT_OF_RANGE)
    return float(np.log(1 - chances + chances * ratios.mean(axis=1)).sum()), int(in_range.sum())


def _gain_odds(log_gain: float) -> float:
    settled = -((log_gain / COMMON_GAIN_SD) ** 2) / 2
    set_anew = np.log(NEW_GAIN) - (log_gain / NEW_GAIN_SD) ** 2 / 2
    return max(settled, float(set_anew))


def _margins(odds: np.ndarray, is_real: np.ndarray) -> dict[tuple[int, int], float]:
    """A scrap of a unit may look more like it than its own train did, so real units have the first choice."""
    found = margins(np.where(is_real, odds, 0))
    others = np.where(is_real, 0, odds)
    for i, j in found:
        others[i] = others[:, j] = 0
    return found | margins(others)
