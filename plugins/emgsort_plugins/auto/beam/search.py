"""Beam search for the sets of discharges that could explain a window.

The search works on correlations alone, with a squared-error score: adding a discharge is one row
update. It only has to bring the right explanation into the pool; `likelihood` then picks it.
"""

import numpy as np

from emgsort.numerics.compiled import inner, whole
from emgsort.numerics.lanes import NARROW, WIDE, filled, first_reaching, highest, larger, load, store
from emgsort_plugins.auto.beam.state import MAX_DEPTH, Bank, Pool, Rules, Window

MIN_AMPLITUDE, MAX_AMPLITUDE = 0.6, 1.5
PATIENCE = 3.0  # An addition may lose this much...
SLACK = 0.25  # ...and this share of what is still unexplained, since potentials can cancel.
CANCELLED = 8.0  # A unit is tried only if its energy is at most this many times what there is to explain.
LEAST_LEFT = 10.0  # That counts as at least this many times the noise's variance.
PLACES_PER_UNIT = 2  # That are tried as an addition to one rival...
APART_TICKS = 12  # ...further apart than this.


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
def _amplitude(correlation: float, energy: float, stiffness: float) -> float:
    return min(max((correlation + stiffness) / (energy + stiffness), MIN_AMPLITUDE), MAX_AMPLITUDE)


@inner
def _gain(correlation: float, size: float, bank: Bank, window: Window, unit: int, noise: float) -> float:
    """Return what a discharge adds to the rough score, given its correlation with what was left."""
    fall = size * (2 * correlation - size * bank.energy[unit]) - window.stiffness[unit] * (size - 1) ** 2
    return fall / (2 * noise) + window.prior[unit]


@inner
def _settle(bank: Bank, window: Window, pool: Pool, rival: int, i: int) -> bool:
    """Give one discharge its best time within a sample, and its best size. Return whether it moved."""
    units, places, weights = pool.unit[rival], pool.place[rival], pool.weights[rival]
    unit, start = units[i], places[i]
    first = min(max(start - NARROW // 2, 0), window.places - NARROW)
    left = load(window.correlation[unit], first, NARROW)
    for j in range(pool.size[rival]):
        if j != i:
            left -= load(bank.overlap[units[j], unit], window.places + first - places[j], NARROW) * weights[j, 0]
    best = highest(left)
    places[i] = first + first_reaching(left, best) % NARROW
    weights[i, 0] = _amplitude(best, bank.energy[unit], window.stiffness[unit])
    return places[i] != start


@inner
def polish(bank: Bank, window: Window, pool: Pool, rival: int, noise: float) -> None:
    """Refit a rival's times and sizes in turn, and give it its rough score."""
    for _ in range(4):
        moved = False
        for i in range(pool.size[rival]):
            moved |= _settle(bank, window, pool, rival, i)
        if not moved:
            break
    units, places, weights, score = pool.unit[rival], pool.place[rival], pool.weights[rival], 0.0
    for i in range(pool.size[rival]):
        left = window.correlation[units[i], places[i]]
        for j in range(i):
            left -= weights[j, 0] * bank.overlap[units[j], units[i], window.places + places[i] - places[j]]
        score += _gain(left, weights[i, 0], bank, window, units[i], noise)
    pool.rough[rival] = score


@inner
def _offer(peak: float, bank: Bank, window: Window, unit: int, noise: float) -> None:
    size = _amplitude(peak, bank.energy[unit], window.stiffness[unit])
    window.move_peak[unit] = peak
    window.move_gain[unit] = _gain(peak, size, bank, window, unit, noise) if peak > 0 else -np.inf


@inner
def list_moves(bank: Bank, window: Window, pool: Pool, rival: int, noise: float, energy: float) -> None:
    """For each unit up to this energy, find what a discharge at its best place would add to a rival."""
    units, places, weights, size = pool.unit[rival], pool.place[rival], pool.weights[rival], pool.size[rival]
    overlap, middle = bank.overlap, window.places
    for unit in range(window.ready.size):
        window.move_gain[unit], window.moves_tried[unit] = -np.inf, 0
        if window.ready[unit] and bank.energy[unit] <= energy:
            source, row, top = window.correlation[unit], window.left[unit], filled(0, WIDE)
            for first in range(0, row.size, WIDE):
                left = load(source, first, WIDE)
                for j in range(size):
                    left -= load(overlap[units[j], unit], middle + first - places[j], WIDE) * weights[j, 0]
                store(row, first, left)
                top = larger(top, left)
            _offer(highest(top), bank, window, unit, noise)


@inner
def peak_of(values: np.ndarray) -> float:
    top = load(values, 0, WIDE)
    for first in range(WIDE, values.size, WIDE):
        top = larger(top, load(values, first, WIDE))
    return highest(top)


@inner
def _place_of(value: float, values: np.ndarray) -> int:
    for first in range(0, values.size, WIDE):
        lane = first_reaching(load(values, first, WIDE), value)
        if lane < WIDE:
            return first + lane
    return 0


@inner
def _take_move(bank: Bank, window: Window, unit: int, noise: float) -> int:
    """Return the place of a unit's listed move. List its next best one, if this one lowers the error."""
    row = window.left[unit]
    place = _place_of(window.move_peak[unit], row)
    window.moves_tried[unit] += 1
    if window.moves_tried[unit] < PLACES_PER_UNIT and window.move_gain[unit] >= window.prior[unit]:
        for near in range(max(place - APART_TICKS, 0), min(place + APART_TICKS + 1, window.places)):
            row[np.uint64(near)] = 0
        _offer(peak_of(row), bank, window, unit, noise)
    else:
        window.move_gain[unit] = -np.inf
    return place


@inner
def _admit(pool: Pool, trial: int, first: int, count: int, rules: Rules) -> int:
    """Let a trial into the beam of `count` rows from `first` if it is good enough; return the count."""
    target = first
    for rival in range(first, first + count):
        if alike(pool, rival, trial, rules.same_ticks // 2):
            if pool.rough[trial] > pool.rough[rival]:
                copy_rival(pool, trial, rival, whole(-1))
            return count
        if pool.rough[rival] < pool.rough[target]:
            target = rival
    if count < rules.beam_width:
        copy_rival(pool, trial, first + count, whole(-1))
        return count + 1
    if pool.rough[trial] > pool.rough[target]:
        copy_rival(pool, trial, target, whole(-1))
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
    ceiling: float,
    excess: float,
    rules: Rules,
) -> int:
    """Try the most promising additions to `parent`, even ones that lose: potentials can cancel."""
    trial, size = pool.size.size - 1, pool.size[parent]
    explained = pool.rough[parent] if size else 0.0
    list_moves(bank, window, pool, parent, noise, CANCELLED * max(excess - 2 * noise * explained, LEAST_LEFT * noise))
    least = -PATIENCE - SLACK * max(ceiling - pool.rough[parent], 0.0)
    for _ in range(rules.beam_width):
        gain = peak_of(window.move_gain)
        if not gain >= least:
            break
        unit = _place_of(gain, window.move_gain)
        peak, place = window.move_peak[unit], _take_move(bank, window, unit, noise)
        if holds(pool, parent, unit, place, rules.refractory_ticks) < 0:
            copy_rival(pool, parent, trial, whole(-1))
            pool.size[trial], pool.unit[trial, size], pool.place[trial, size] = size + 1, unit, place
            pool.weights[trial, size, 0] = _amplitude(peak, bank.energy[unit], window.stiffness[unit])
            polish(bank, window, pool, trial, noise)
            count = _admit(pool, trial, first, count, rules)
    return count


@inner
def search(bank: Bank, window: Window, pool: Pool, noise: float, ceiling: float, excess: float, rules: Rules) -> int:
    """Fill the pool after its first two rows, depth by depth. Return the number of rows in use.

    `ceiling` is the rough score of a perfect fit, and `excess` the energy beyond the noise in and beside the window.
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
            count = _expand(bank, window, pool, parent, first, count, noise, ceiling, excess, rules)
        leader = -np.inf
        for rival in range(first, first + count):
            leader = max(leader, pool.rough[rival])
        parents, n_parents, first = first, count, first + count
        if leader < best - PATIENCE and depth >= pool.size[1]:
            break
        best = max(best, leader)
    return first
