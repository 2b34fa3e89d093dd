"""Beam search for the sets of discharges that could explain a window.

The search works on correlations alone, with a squared-error score: adding a discharge is one row
update. It only has to bring the right explanation into the pool; `likelihood` then picks it.
"""

import numpy as np

from emgsort.numerics.compiled import inner, whole
from emgsort_plugins.resolvers.beam.state import MAX_DEPTH, Bank, Pool, Rules, Window

MIN_AMPLITUDE, MAX_AMPLITUDE = 0.6, 1.5
PATIENCE = 3.0  # An addition may lose this much...
SLACK = 0.25  # ...and this share of what is still unexplained, since potentials can cancel.
PLACE_BITS = 2**12 - 1


@inner
def copy_rival(pool: Pool, source: int, target: int, without: int) -> None:
    """Copy a row of the pool, leaving out its discharge number `without`, if it has one."""
    size = 0
    for i in range(pool.size[source]):
        if i != without:
            pool.unit[target, size] = pool.unit[source, i]
            pool.place[target, size] = pool.place[source, i]
            pool.weights[target, size, 0] = pool.weights[source, i, 0]
            size += 1
    pool.size[target] = size
    pool.rough[target] = pool.rough[source]
    pool.score[target] = -np.inf


@inner
def holds(pool: Pool, rival: int, unit: int, place: int, tolerance: int) -> int:
    """Return which of a rival's discharges is of this unit and near this place, or -1."""
    for i in range(pool.size[rival]):
        if pool.unit[rival, i] == unit and abs(pool.place[rival, i] - place) <= tolerance:
            return i
    return -1


@inner
def alike(pool: Pool, first: int, second: int, tolerance: int) -> bool:
    if pool.size[first] != pool.size[second]:
        return False
    for i in range(pool.size[first]):
        if holds(pool, second, pool.unit[first, i], pool.place[first, i], tolerance) < 0:
            return False
    return True


@inner
def _left_for(bank: Bank, window: Window, pool: Pool, rival: int, i: int, place: int) -> float:
    """Return the correlation of discharge `i`, put at `place`, with what the others leave."""
    unit, middle = pool.unit[rival, i], window.row.size
    value = window.correlation[unit, place]
    for j in range(pool.size[rival]):
        if j != i:
            lag = middle + place - pool.place[rival, j]
            value -= pool.weights[rival, j, 0] * bank.overlap[pool.unit[rival, j], unit, lag]
    return value


@inner
def _amplitude(correlation: float, energy: float, stiffness: float) -> float:
    return min(max((correlation + stiffness) / (energy + stiffness), MIN_AMPLITUDE), MAX_AMPLITUDE)


@inner
def _settle(bank: Bank, window: Window, pool: Pool, rival: int, i: int) -> bool:
    """Climb to the best time and size of one discharge. Return whether it moved."""
    unit, start = pool.unit[rival, i], pool.place[rival, i]
    place, best = start, _left_for(bank, window, pool, rival, i, start)
    for step in range(-1, 2, 2):
        while 0 <= place + step < window.row.size:
            value = _left_for(bank, window, pool, rival, i, place + step)
            if value <= best:
                break
            place, best = place + step, value
        if place != start:
            break
    pool.place[rival, i] = place
    pool.weights[rival, i, 0] = _amplitude(best, bank.overlap[unit, unit, window.row.size], window.stiffness[unit])
    return place != start


@inner
def polish(bank: Bank, window: Window, pool: Pool, rival: int, noise: float) -> None:
    """Refit a rival's times and sizes in turn, and give it its rough score."""
    for _ in range(4):
        moved = False
        for i in range(pool.size[rival]):
            moved |= _settle(bank, window, pool, rival, i)
        if not moved:
            break
    score = 0.0
    for i in range(pool.size[rival]):
        unit, place, size = pool.unit[rival, i], pool.place[rival, i], pool.weights[rival, i, 0]
        shared = window.correlation[unit, place] + _left_for(bank, window, pool, rival, i, place)
        fall = size * (shared - size * bank.overlap[unit, unit, window.row.size])
        score += (fall - window.stiffness[unit] * (size - 1) ** 2) / (2 * noise) + window.prior[unit]
    pool.rough[rival] = score


@inner
def _peak(row: np.ndarray) -> int:
    """Return the place of the largest value, if that is positive."""
    # Positive floats order as their bits do, and a maximum of integers is one the compiler vectorises.
    bits, top = row.view(np.int32), np.int32(0)
    for place in range(bits.size):
        top = max(top, np.int32((bits[place] & ~PLACE_BITS) | place))
    return int(top & PLACE_BITS)


@inner
def list_moves(bank: Bank, window: Window, pool: Pool, rival: int, noise: float) -> None:
    """For each unit, find the best place to add a discharge, and the best one away from that."""
    row, places = window.row, window.row.size
    for unit in range(window.prior.size):
        window.move_gain[2 * unit] = window.move_gain[2 * unit + 1] = -np.inf
        if not window.ready[unit]:
            continue
        source = window.correlation[unit]
        for place in range(places):
            row[place] = source[place]
        for j in range(pool.size[rival]):
            size = pool.weights[rival, j, 0]
            overlap = bank.overlap[pool.unit[rival, j], unit, places - pool.place[rival, j] :]
            for place in range(places):
                row[place] -= size * overlap[place]
        energy, stiffness = bank.overlap[unit, unit, places], window.stiffness[unit]
        for move in range(2 * unit, 2 * unit + 2):
            best = _peak(row)
            size = _amplitude(row[best], energy, stiffness)
            fall = size * (2 * row[best] - size * energy) - stiffness * (size - 1) ** 2
            window.move_place[move] = best
            window.move_gain[move] = fall / (2 * noise) + window.prior[unit] if row[best] > 0 else -np.inf
            if fall < 0:
                break
            for place in range(max(best - 12, 0), min(best + 13, places)):
                row[place] = 0


@inner
def _admit(pool: Pool, trial: int, first: int, count: int, rules: Rules) -> int:
    """Let a trial into the beam of `count` rows from `first` if it is good enough; return the count."""
    target = first
    for rival in range(first, first + count):
        if alike(pool, rival, trial, rules.same_ticks // 2):
            if pool.rough[trial] > pool.rough[rival]:
                copy_rival(pool, trial, rival, -1)
            return count
        if pool.rough[rival] < pool.rough[target]:
            target = rival
    if count < rules.beam_width:
        copy_rival(pool, trial, first + count, -1)
        return count + 1
    if pool.rough[trial] > pool.rough[target]:
        copy_rival(pool, trial, target, -1)
    return count


@inner
def _expand(
    bank: Bank,
    window: Window,
    pool: Pool,
    parent: int,
    first: int,
    count: int,
    noise: float,
    hope: float,
    rules: Rules,
) -> int:
    """Try the most promising additions to `parent`, even ones that lose: potentials can cancel."""
    trial, size = pool.size.size - 1, pool.size[parent]
    list_moves(bank, window, pool, parent, noise)
    least = -PATIENCE - SLACK * hope
    for _ in range(rules.beam_width):
        move = 0
        for other in range(window.move_gain.size):
            if window.move_gain[other] > window.move_gain[move]:
                move = other
        if window.move_gain[move] < least:
            break
        window.move_gain[move] = -np.inf
        unit, place = move // 2, window.move_place[move]
        if holds(pool, parent, unit, place, rules.refractory_ticks) < 0:
            copy_rival(pool, parent, trial, -1)
            pool.size[trial], pool.unit[trial, size], pool.place[trial, size] = size + 1, unit, place
            _settle(bank, window, pool, trial, size)
            polish(bank, window, pool, trial, noise)
            count = _admit(pool, trial, first, count, rules)
    return count


@inner
def search(bank: Bank, window: Window, pool: Pool, noise: float, ceiling: float, rules: Rules) -> int:
    """Fill the pool after its first two rows, depth by depth. Return the number of rows in use.

    `ceiling` is the rough score of a perfect fit.
    """
    trial = pool.size.size - 1
    parents, n_parents, first = whole(0), 1, whole(2)
    best = 0.0
    for depth in range(1, MAX_DEPTH + 1):
        count = whole(0)
        # What the window held, less any one discharge, is a start too: later passes then improve on it.
        if depth == pool.size[1] - 1:
            for without in range(pool.size[1]):
                copy_rival(pool, whole(1), trial, without)
                polish(bank, window, pool, trial, noise)
                count = _admit(pool, trial, first, count, rules)
        for parent in range(parents, parents + n_parents):
            count = _expand(
                bank, window, pool, parent, first, count, noise, max(ceiling - pool.rough[parent], 0.0), rules
            )
        leader = -np.inf
        for rival in range(first, first + count):
            leader = max(leader, pool.rough[rival])
        parents, n_parents, first = first, count, first + count
        if leader < best - PATIENCE and depth >= pool.size[1]:
            break
        best = max(best, leader)
    return first
