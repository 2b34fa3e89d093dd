"""Solve one window: take out its discharges, score the hypotheses that the search finds, and put the best one back."""

import numpy as np

from emgsort.model.fit.dictionary import FINE, TEMPLATE
from emgsort.model.fit.likelihood import evidence_weight, log_likelihood
from emgsort.model.fit.loss import worst_misfit
from emgsort.model.fit.residual import take_out, window_powers
from emgsort.numerics.compiled import inlined, inner, whole
from emgsort.numerics.interpolation import dot
from emgsort_plugins.auto.beam.correlation import correlate, load_surroundings
from emgsort_plugins.auto.beam.prior import chance_odds, hypothesis_prior, neighbours, rhythm_odds
from emgsort_plugins.auto.beam.search import (
    CANCELLED,
    NONE,
    PATIENCE,
    SLACK,
    Levels,
    are_alike,
    beam_search,
    copy_hypothesis,
    find_discharge,
    list_additions,
    peak_of,
    polish,
)
from emgsort_plugins.auto.beam.state import EMPTY, FORMER, MAX_DEPTH, NOTHING, Search

RESCORED = 10  # The most of the search's hypotheses that the model scores.
CLEAN = 5.0  # Noise alone stays below this many times its variance.
# The search takes the noise as SEARCH_TEMPER * (background + SEARCH_MISFIT * local power).
SEARCH_TEMPER = 2.0
SEARCH_MISFIT = 0.02
PARTLY_SEEN = 3.0  # Takes the place of `CANCELLED` for an addition to a settled window.


@inner
def take_out_stored(search: Search, unit: int, slot: int, sign: float) -> None:
    """Subtract a stored discharge from the residual (`sign` 1), or give it back (-1)."""
    take_out(search.scorer, unit, whole(search.trains.tick[unit, slot]), search.trains.weights[unit, slot], sign)


@inner
def _open(search: Search, start: int) -> None:
    """Move the window's discharges from the trains to the hypothesis FORMER."""
    trains = search.trains
    window = search.window
    hypotheses = search.scorer.hypotheses
    stop = start + window.places
    first_slot = start // search.settings.refractory_ticks
    last_slot = stop // search.settings.refractory_ticks
    size = 0
    for unit in range(window.ready.size):
        window.ready[unit] = False
        for slot in range(first_slot, last_slot + 1):
            tick = trains.tick[unit, slot]
            if start <= tick < stop:
                take_out_stored(search, unit, slot, -1.0)
                trains.tick[unit, slot] = EMPTY
                if size < MAX_DEPTH:
                    hypotheses.unit[FORMER, size] = unit
                    hypotheses.place[FORMER, size] = tick - start
                    hypotheses.weights[FORMER, size, TEMPLATE] = trains.weights[unit, slot, TEMPLATE]
                    window.former_odds[size] = trains.log_odds[unit, slot]
                    window.former_shape_odds[size] = trains.shape_odds[unit, slot]
                    window.former_searched[size] = trains.searched[unit, slot]
                    size += 1
    hypotheses.size[FORMER] = size
    hypotheses.size[NOTHING] = 0
    window.rough[NOTHING] = -np.inf
    window.posterior[NOTHING] = window.by_shape[NOTHING] = 0.0


@inner
def _excess(search: Search, start: int) -> float:
    """Return the most energy that potentials may have in and beside a window, beyond the noise."""
    residual = search.scorer.residual
    first = (start - residual.half_window // 2) // FINE
    stop = (start + search.window.places + residual.half_window // 2) // FINE
    around = residual.values[first * residual.channels : stop * residual.channels]
    level = np.inf
    for cell in range(first // residual.cell_samples, stop // residual.cell_samples):
        level = min(level, residual.variance[cell])
    return max(dot(around, around, whole(0)) - level * around.size, 0.0) + 2 * level * np.sqrt(around.size)


@inner
def _make_ready(search: Search, start: int, noise: float, most_energy: float) -> None:
    """Compute the correlations and priors of the units that the window held, and of those up to this energy."""
    window = search.window
    centre = start + window.places // 2
    for unit in range(window.ready.size):
        was_held = find_discharge(search.scorer.hypotheses, whole(FORMER), unit, whole(0), window.places) != NONE
        if not window.ready[unit] and (was_held or search.templates.energy[unit] <= most_energy):
            before, after = neighbours(search, unit, centre)
            window.neighbours[unit, 0] = before
            window.neighbours[unit, 1] = after
            window.log_prior[unit] = chance_odds(search.prior, unit, centre)
            window.log_prior[unit] += rhythm_odds(search.prior, unit, before, centre, after)
            window.stiffness[unit] = noise / search.scorer.dictionary.amplitude_sd[unit] ** 2
            window.ready[unit] = True
            correlate(search, unit)


@inner
def _score(search: Search, row: int, start: int, weight: float) -> None:
    """Give a hypothesis its posterior by the model."""
    score, rhythm = hypothesis_prior(search, row, start)
    if score > -np.inf:
        score += log_likelihood(search.scorer, row, start, weight)
    search.window.by_shape[row] = score
    search.window.posterior[row] = score + rhythm
    search.window.rough[row] = -np.inf  # It is not to be picked again.


@inner
def _highest(values: np.ndarray, count: int) -> int:
    best = 0
    for i in range(count):
        if values[i] > values[best]:
            best = i
    return best


@inner
def _is_scored(search: Search, row: int, count: int) -> bool:
    """Tell whether another row is the same hypothesis, and has its posterior."""
    for other in range(count):
        has_posterior = other != row and search.window.posterior[other] > -np.inf
        if has_posterior and are_alike(search.scorer.hypotheses, row, other, whole(1)):
            return True
    return False


@inner
def _is_settled(search: Search, noise: float) -> bool:
    """Tell whether what the window held needs no search: it was sure, still fits, and lacks nothing."""
    window = search.window
    size = search.scorer.hypotheses.size[FORMER]
    if size == 0 or window.posterior[FORMER] < 0 or worst_misfit(search.scorer.work) > CLEAN:
        return False
    for i in range(size):
        if not (window.former_odds[i] >= search.settings.settled_odds or window.former_searched[i]):
            return False
    list_additions(search, whole(FORMER), noise, np.inf)
    return peak_of(window.addition_gain) < -1


@inlined
def _score_leaders(search: Search, count: int, leader: float, start: int, weight: float) -> None:
    """Score the hypotheses whose rough score comes near the leader's."""
    window = search.window
    for _ in range(RESCORED):
        row = _highest(window.rough, count)
        # Losers only tell how sure a winner is, so they count for less while none beats the empty window.
        patience = PATIENCE if _highest(window.posterior, count) == NOTHING else 2 * PATIENCE
        if window.rough[row] < (1 - SLACK) * leader - patience:
            break
        if _is_scored(search, row, count):
            window.rough[row] = -np.inf
        else:
            _score(search, row, start, weight)


@inlined
def _score_parts(search: Search, count: int, noise: float, start: int, weight: float) -> int:
    """Try the winner without each discharge: the search is too ready to patch a misfit. Return the new count."""
    best = _highest(search.window.posterior, count)
    tried = NONE
    while best != tried and count + MAX_DEPTH < search.window.posterior.size:
        for without in range(search.scorer.hypotheses.size[best]):
            copy_hypothesis(search, best, count, without)
            polish(search, count, noise)
            if not _is_scored(search, count, count):
                _score(search, count, start, weight)
                count += 1
        tried = best
        best = _highest(search.window.posterior, count)
    return count


@inlined
def _find_hypotheses(search: Search, start: int) -> int:
    """Open a window and score its likeliest hypotheses. Return the number of rows in use, or 0 if it is settled."""
    window = search.window
    residual = search.scorer.residual
    unexplained = _excess(search, start)
    _open(search, start)
    load_surroundings(search, start)
    power, variance = window_powers(residual, start + residual.half_window)
    weight = evidence_weight(power, variance)
    noise = SEARCH_TEMPER * (variance + SEARCH_MISFIT * power)
    _make_ready(search, start, noise, PARTLY_SEEN * unexplained)
    polish(search, whole(FORMER), noise)
    leader = max(window.rough[FORMER], 0.0)
    _score(search, whole(FORMER), start, weight)
    if _is_settled(search, noise):
        return 0
    n_values = window.places // FINE * residual.channels
    levels = Levels(noise, (power - variance) * n_values / (2 * noise), _excess(search, start))
    _make_ready(search, start, noise, CANCELLED * levels.excess)
    count = beam_search(search, levels)
    _score_leaders(search, count, max(leader, window.rough[_highest(window.rough, count)]), start, weight)
    return _score_parts(search, count, noise, start, weight)


@inner
def _log_odds(search: Search, scores: np.ndarray, count: int, unit: int, place: int) -> float:
    """Return the log odds of the hypotheses that hold a discharge against those that do not."""
    scored = search.window.posterior
    top = -np.inf
    for row in range(count):
        if scored[row] > -np.inf:
            top = max(top, scores[row])
    holding = lacking = 1e-300
    for row in range(count):
        if scored[row] > -np.inf:
            if find_discharge(search.scorer.hypotheses, row, unit, place, search.settings.same_ticks) == NONE:
                lacking += np.exp(scores[row] - top)
            else:
                holding += np.exp(scores[row] - top)
    return np.log(holding / lacking)


@inlined
def solve_window(search: Search, start: int) -> bool:
    """Replace the window's discharges by the best hypothesis. Return whether that is a new one."""
    trains = search.trains
    window = search.window
    hypotheses = search.scorer.hypotheses
    count = _find_hypotheses(search, start)
    best = _highest(window.posterior, count) if count else whole(FORMER)
    unchanged = are_alike(hypotheses, best, whole(FORMER), search.settings.same_ticks)
    for i in range(hypotheses.size[best]):
        unit = hypotheses.unit[best, i]
        place = hypotheses.place[best, i]
        old = find_discharge(hypotheses, whole(FORMER), unit, place, search.settings.same_ticks)
        odds = _log_odds(search, window.posterior, count, unit, place) if count else np.inf
        shape_odds = _log_odds(search, window.by_shape, count, unit, place) if count else np.inf
        # An overlapping window may have seen a hypothesis that this one cannot.
        if count == 0 or (unchanged and window.former_searched[old]):
            odds = min(window.former_odds[old], odds)
            shape_odds = min(window.former_shape_odds[old], shape_odds)
        slot = (start + place) // search.settings.refractory_ticks
        trains.tick[unit, slot] = start + place
        trains.log_odds[unit, slot] = odds
        trains.shape_odds[unit, slot] = shape_odds
        trains.searched[unit, slot] = count > 0 or window.former_searched[old]
        for component in range(hypotheses.weights.shape[2]):
            trains.weights[unit, slot, component] = hypotheses.weights[best, i, component]
        take_out_stored(search, unit, slot, 1.0)
    return not unchanged
