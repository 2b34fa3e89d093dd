"""Beam search for the sets of discharges that could explain a window.

The search works on correlations alone, with a *rough score* by squared error, so adding a discharge is one row update:

    rough = sum over discharges of (a (2 c - a E) - stiffness (a - 1)^2) / (2 noise) + log prior

for an amplitude a, a template's energy E, and its correlation c with what the earlier discharges leave.
It only has to bring the right explanation among the hypotheses. The model's likelihood then picks it.
"""

from typing import NamedTuple

import numpy as np

from emgsort.model.fit import MAX_AMPLITUDE, MIN_AMPLITUDE
from emgsort.model.fit.dictionary import TEMPLATE
from emgsort.model.fit.residual import Hypotheses
from emgsort.numerics.compiled import inner, whole
from emgsort.numerics.lanes import NARROW, WIDE, filled, first_reaching, highest, larger, load, store
from emgsort_plugins.auto.beam.state import FORMER, MAX_DEPTH, NOTHING, Search

PATIENCE = 3.0  # An addition may lose this much...
SLACK = 0.25  # ...and this share of what is still unexplained, since potentials can cancel.
CANCELLED = 8.0  # A unit is tried only if its energy is at most this many times what there is to explain.
LEAST_LEFT = 10.0  # That counts as at least this many times the noise's variance.
PLACES_PER_UNIT = 2  # That are tried as an addition to one hypothesis...
APART_TICKS = 12  # ...further apart than this.
POLISHES = 4
NONE = -1


class Levels(NamedTuple):
    """How much there is to explain in a window."""

    noise: float  # The variance, for the rough score.
    ceiling: float  # The rough score of a perfect fit.
    excess: float  # The energy beyond the noise, in and beside the window.


@inner
def copy_hypothesis(search: Search, source: int, target: int, without: int) -> None:
    """Copy a hypothesis, leaving out its discharge number `without`, unless that is NONE."""
    hypotheses = search.scorer.hypotheses
    size = 0
    for i in range(hypotheses.size[source]):
        if i != without:
            hypotheses.unit[target, size] = hypotheses.unit[source, i]
            hypotheses.place[target, size] = hypotheses.place[source, i]
            hypotheses.weights[target, size, TEMPLATE] = hypotheses.weights[source, i, TEMPLATE]
            size += 1
    hypotheses.size[target] = size
    search.window.rough[target] = search.window.rough[source]
    search.window.posterior[target] = -np.inf


@inner
def find_discharge(hypotheses: Hypotheses, row: int, unit: int, place: int, tolerance: int) -> int:
    """Return which of a hypothesis's discharges is of this unit and near this place, or NONE."""
    for i in range(hypotheses.size[row]):
        if hypotheses.unit[row, i] == unit and abs(hypotheses.place[row, i] - place) <= tolerance:
            return i
    return NONE


@inner
def are_alike(hypotheses: Hypotheses, first: int, second: int, tolerance: int) -> bool:
    if hypotheses.size[first] != hypotheses.size[second]:
        return False
    for i in range(hypotheses.size[first]):
        if find_discharge(hypotheses, second, hypotheses.unit[first, i], hypotheses.place[first, i], tolerance) == NONE:
            return False
    return True


@inner
def _amplitude(search: Search, unit: int, correlation: float) -> float:
    stiffness = search.window.stiffness[unit]
    best = (correlation + stiffness) / (search.templates.energy[unit] + stiffness)
    return min(max(best, MIN_AMPLITUDE), MAX_AMPLITUDE)


@inner
def _gain(search: Search, unit: int, correlation: float, amplitude: float, noise: float) -> float:
    """Return what a discharge adds to the rough score, given its correlation with what was left."""
    fall = amplitude * (2 * correlation - amplitude * search.templates.energy[unit])
    strain = search.window.stiffness[unit] * (amplitude - 1) ** 2
    return (fall - strain) / (2 * noise) + search.window.log_prior[unit]


@inner
def _settle(search: Search, row: int, i: int) -> bool:
    """Give one discharge its best time within a sample, and its best amplitude. Return whether it moved."""
    hypotheses = search.scorer.hypotheses
    window = search.window
    units = hypotheses.unit[row]
    places = hypotheses.place[row]
    weights = hypotheses.weights[row]
    unit = units[i]
    former = places[i]
    first = min(max(former - NARROW // 2, 0), window.places - NARROW)
    left = load(window.correlation[unit], first, NARROW)
    for j in range(hypotheses.size[row]):
        if j != i:
            overlap = load(search.templates.overlap[units[j], unit], window.places + first - places[j], NARROW)
            left -= overlap * weights[j, TEMPLATE]
    best = highest(left)
    places[i] = first + first_reaching(left, best) % NARROW
    weights[i, TEMPLATE] = _amplitude(search, unit, best)
    return places[i] != former


@inner
def polish(search: Search, row: int, noise: float) -> None:
    """Refit a hypothesis's times and amplitudes in turn, and give it its rough score."""
    hypotheses = search.scorer.hypotheses
    window = search.window
    for _ in range(POLISHES):
        moved = False
        for i in range(hypotheses.size[row]):
            moved |= _settle(search, row, i)
        if not moved:
            break
    units = hypotheses.unit[row]
    places = hypotheses.place[row]
    weights = hypotheses.weights[row]
    score = 0.0
    for i in range(hypotheses.size[row]):
        left = window.correlation[units[i], places[i]]
        for j in range(i):
            lag = window.places + places[i] - places[j]
            left -= weights[j, TEMPLATE] * search.templates.overlap[units[j], units[i], lag]
        score += _gain(search, units[i], left, weights[i, TEMPLATE], noise)
    window.rough[row] = score


@inner
def _offer(search: Search, unit: int, peak: float, noise: float) -> None:
    gain = _gain(search, unit, peak, _amplitude(search, unit, peak), noise)
    search.window.addition_peak[unit] = peak
    search.window.addition_gain[unit] = gain if peak > 0 else -np.inf


@inner
def list_additions(search: Search, row: int, noise: float, most_energy: float) -> None:
    """For each unit up to this energy, find what a discharge at its best place would add to a hypothesis."""
    hypotheses = search.scorer.hypotheses
    window = search.window
    units = hypotheses.unit[row]
    places = hypotheses.place[row]
    weights = hypotheses.weights[row]
    size = hypotheses.size[row]
    overlap = search.templates.overlap
    middle = window.places
    for unit in range(window.ready.size):
        window.addition_gain[unit] = -np.inf
        window.additions_tried[unit] = 0
        if window.ready[unit] and search.templates.energy[unit] <= most_energy:
            source = window.correlation[unit]
            out = window.left[unit]
            top = filled(0, WIDE)
            for first in range(0, out.size, WIDE):
                left = load(source, first, WIDE)
                for j in range(size):
                    left -= load(overlap[units[j], unit], middle + first - places[j], WIDE) * weights[j, TEMPLATE]
                store(out, first, left)
                top = larger(top, left)
            _offer(search, unit, highest(top), noise)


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
def _take_addition(search: Search, unit: int, noise: float) -> int:
    """Return the place of a unit's listed addition. List its next best one, if this one lowers the error."""
    window = search.window
    left = window.left[unit]
    place = _place_of(window.addition_peak[unit], left)
    window.additions_tried[unit] += 1
    if window.additions_tried[unit] < PLACES_PER_UNIT and window.addition_gain[unit] >= window.log_prior[unit]:
        for near in range(max(place - APART_TICKS, 0), min(place + APART_TICKS + 1, window.places)):
            left[np.uint64(near)] = 0
        _offer(search, unit, peak_of(left), noise)
    else:
        window.addition_gain[unit] = -np.inf
    return place


@inner
def _admit(search: Search, trial: int, first: int, count: int) -> int:
    """Let a trial into the beam of `count` rows from `first`, if it is good enough. Return the new count."""
    rough = search.window.rough
    worst = first
    for row in range(first, first + count):
        if are_alike(search.scorer.hypotheses, row, trial, search.settings.same_ticks // 2):
            if rough[trial] > rough[row]:
                copy_hypothesis(search, trial, row, whole(NONE))
            return count
        if rough[row] < rough[worst]:
            worst = row
    if count < search.settings.beam_width:
        copy_hypothesis(search, trial, first + count, whole(NONE))
        return count + 1
    if rough[trial] > rough[worst]:
        copy_hypothesis(search, trial, worst, whole(NONE))
    return count


@inner
def _expand(search: Search, parent: int, first: int, count: int, levels: Levels) -> int:
    """Try the most promising additions to `parent`, even ones that lose. Return the beam's new count."""
    hypotheses = search.scorer.hypotheses
    window = search.window
    trial = hypotheses.size.size - 1
    size = hypotheses.size[parent]
    explained = 2 * levels.noise * window.rough[parent] if size else 0.0
    list_additions(search, parent, levels.noise, CANCELLED * max(levels.excess - explained, LEAST_LEFT * levels.noise))
    least = -PATIENCE - SLACK * max(levels.ceiling - window.rough[parent], 0.0)
    for _ in range(search.settings.beam_width):
        gain = peak_of(window.addition_gain)
        if not gain >= least:
            break
        unit = _place_of(gain, window.addition_gain)
        peak = window.addition_peak[unit]
        place = _take_addition(search, unit, levels.noise)
        if find_discharge(hypotheses, parent, unit, place, search.settings.refractory_ticks) == NONE:
            copy_hypothesis(search, parent, trial, whole(NONE))
            hypotheses.size[trial] = size + 1
            hypotheses.unit[trial, size] = unit
            hypotheses.place[trial, size] = place
            hypotheses.weights[trial, size, TEMPLATE] = _amplitude(search, unit, peak)
            polish(search, trial, levels.noise)
            count = _admit(search, trial, first, count)
    return count


@inner
def beam_search(search: Search, levels: Levels) -> int:
    """Fill the hypotheses after FORMER, one depth after another. Return the number of rows in use."""
    former_size = search.scorer.hypotheses.size[FORMER]
    trial = search.window.rough.size - 1
    first_parent = whole(NOTHING)
    stop_parent = whole(NOTHING + 1)
    first = whole(FORMER + 1)
    best = 0.0
    for depth in range(1, MAX_DEPTH + 1):
        count = whole(0)
        # What the window held, less any one discharge, is a start too: later rounds then improve on it.
        if depth == former_size - 1:
            for without in range(former_size):
                copy_hypothesis(search, whole(FORMER), trial, without)
                polish(search, trial, levels.noise)
                count = _admit(search, trial, first, count)
        for parent in range(first_parent, stop_parent):
            count = _expand(search, parent, first, count, levels)
        leader = -np.inf
        for row in range(first, first + count):
            leader = max(leader, search.window.rough[row])
        first_parent = first
        stop_parent = first = first + count
        if leader < best - PATIENCE and depth >= former_size:
            break
        best = max(best, leader)
    return first
