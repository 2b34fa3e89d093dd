"""Visit windows one by one: take out their discharges, find the rivals, and put the best one back."""

import numpy as np

from emgsort.numerics.compiled import inlined, inner, kernel, whole
from emgsort.numerics.interpolation import dot
from emgsort.numerics.references import by_reference
from emgsort_plugins.auto.beam.correlation import correlate, load_surroundings
from emgsort_plugins.auto.beam.likelihood import (
    add_variance,
    add_waveform,
    log_likelihood,
    worst_misfit,
)
from emgsort_plugins.auto.beam.prior import log_insertion, log_prior, neighbours
from emgsort_plugins.auto.beam.search import (
    CANCELLED,
    PATIENCE,
    SLACK,
    alike,
    copy_rival,
    holds,
    list_moves,
    peak_of,
    polish,
    search,
)
from emgsort_plugins.auto.beam.state import (
    EMPTY,
    FINE,
    MAX_DEPTH,
    Bank,
    Firing,
    Pool,
    Rules,
    Trains,
    Window,
)

SWEEPS = 2
RESCORED = 10
CLEAN = 5.0  # Noise alone stays below this many times its variance.
# The search takes the noise as SEARCH_TEMPER * (background + SEARCH_MISFIT * local power).
SEARCH_TEMPER, SEARCH_MISFIT = 2.0, 0.02
# The likelihood is divided by a temper. Whitened noise is nearly independent from sample to sample,
# while a large potential's misfit is not, and would otherwise pay for patching it with small units.
QUIET_TEMPER, LOUD_TEMPER = 1.3, 2.5
PARTLY_SEEN = 3.0  # Takes the place of `CANCELLED` for an addition to a settled window.
LOUD = 10.0  # The power, over the noise, from which misfit matters as much as noise.


@inner
def _apply(trains: Trains, bank: Bank, unit: int, slot: int, sign: float, rules: Rules) -> None:
    """Subtract a stored discharge from the residual (`sign` 1), or give it back (-1)."""
    tick = whole(trains.tick[unit, slot])
    add_waveform(trains.residual, bank, unit, tick, trains.weights[unit, slot], bank.n_shapes[unit], -sign, rules)
    add_variance(trains.variance, bank, unit, tick, sign, rules)


@kernel
def subtract_stored(trains: Trains, bank: Bank, first_slot: int, stop_slot: int, rules: Rules) -> None:
    trains, bank, rules = by_reference(trains), by_reference(bank), by_reference(rules)
    for unit in range(bank.length.size):
        for slot in range(first_slot, stop_slot):
            if trains.tick[unit, slot] != EMPTY:
                _apply(trains, bank, unit, slot, 1.0, rules)


@inner
def _take_out(trains: Trains, bank: Bank, window: Window, pool: Pool, start: int, rules: Rules) -> None:
    """Move the window's discharges from the trains to row 1 of the pool."""
    size, stop = 0, start + window.places
    first_slot, last_slot = start // rules.refractory_ticks, stop // rules.refractory_ticks
    for unit in range(bank.length.size):
        for slot in range(first_slot, last_slot + 1):
            tick = trains.tick[unit, slot]
            if start <= tick < stop:
                _apply(trains, bank, unit, slot, -1.0, rules)
                trains.tick[unit, slot] = EMPTY
                if size < MAX_DEPTH:
                    pool.unit[1, size], pool.place[1, size] = unit, tick - start
                    pool.weights[1, size, 0] = trains.weights[unit, slot, 0]
                    window.former[0, size] = trains.log_odds[unit, slot]
                    window.former[1, size] = trains.searched[unit, slot]
                    size += 1
    pool.size[1] = size


@inner
def _excess(trains: Trains, start: int, rules: Rules) -> float:
    """Return the most energy that potentials may have in and beside a window, beyond the noise."""
    first, stop = (start - rules.half_window_ticks // 2) // FINE, (start + 5 * rules.half_window_ticks // 2) // FINE
    around = trains.residual[first * rules.channels : stop * rules.channels]
    level = np.inf
    for cell in range(first // rules.cell_samples, stop // rules.cell_samples):
        level = min(level, trains.variance[cell])
    return max(dot(around, around, whole(0)) - level * around.size, 0.0) + 2 * level * np.sqrt(around.size)


@inner
def _prepare(trains: Trains, bank: Bank, window: Window, start: int, rules: Rules) -> tuple[float, float]:
    """Start on a window. Return the search's noise variance, and a perfect fit's score."""
    places, centre = window.places, start + rules.half_window_ticks
    inside = trains.residual[start // FINE * rules.channels : (start + places) // FINE * rules.channels]
    level = trains.variance[centre // FINE // rules.cell_samples]
    energy = dot(inside, inside, whole(0))
    noise = SEARCH_TEMPER * (level + SEARCH_MISFIT * energy / inside.size)
    loud = energy / (energy + LOUD * level * inside.size)
    window.weight[0] = 1 / (QUIET_TEMPER + loud * (LOUD_TEMPER - QUIET_TEMPER))
    load_surroundings(trains, bank, window, start, rules)
    for unit in range(bank.length.size):
        window.ready[unit], window.stiffness[unit] = False, noise / bank.amplitude_sd[unit] ** 2
    return noise, energy / (2 * noise) - inside.size * level / (2 * noise)


@inner
def _make_ready(
    trains: Trains, bank: Bank, firing: Firing, window: Window, pool: Pool, start: int, energy: float, rules: Rules
) -> None:
    """Compute the correlations and priors of the units that the window held, and of those up to this energy."""
    centre, places = start + rules.half_window_ticks, window.places
    for unit in range(bank.length.size):
        wanted = bank.energy[unit] <= energy or holds(pool, whole(1), unit, whole(0), places) >= 0
        if wanted and not window.ready[unit]:
            before, after = neighbours(trains.tick[unit], centre, firing, rules)
            window.neighbours[unit, 0], window.neighbours[unit, 1] = before, after
            window.prior[unit], window.ready[unit] = log_insertion(firing, unit, before, centre, after), True
            correlate(bank, window, unit)


@inner
def _rescore(
    trains: Trains,
    bank: Bank,
    firing: Firing,
    window: Window,
    pool: Pool,
    rival: int,
    start: int,
    rules: Rules,
) -> None:
    score = log_prior(firing, window, pool, rival, start, rules)
    if score > -np.inf:
        score += log_likelihood(trains, bank, window, pool, rival, start, rules)
    pool.score[rival] = score
    pool.rough[rival] = -np.inf  # Not to be picked again.


@inner
def _highest(values: np.ndarray, count: int) -> int:
    best = 0
    for i in range(count):
        if values[i] > values[best]:
            best = i
    return best


@inner
def _already_scored(pool: Pool, rival: int, count: int) -> bool:
    for other in range(count):
        if other != rival and pool.score[other] > -np.inf and alike(pool, rival, other, whole(1)):
            return True
    return False


@inner
def _settled(bank: Bank, window: Window, pool: Pool, noise: float, rules: Rules) -> bool:
    """Tell whether what the window held needs no search: it was sure, still fits, and lacks nothing."""
    if pool.size[1] == 0 or pool.score[1] < 0 or worst_misfit(window) > CLEAN:
        return False
    for i in range(pool.size[1]):
        if window.former[0, i] < rules.settled_odds and not window.former[1, i]:
            return False
    list_moves(bank, window, pool, whole(1), noise, np.inf)
    return peak_of(window.move_gain) < -1


@inlined
def _choose(
    trains: Trains, bank: Bank, firing: Firing, window: Window, pool: Pool, start: int, rules: Rules
) -> tuple[int, int]:
    """Take out a window's discharges and score its likeliest rivals in full.

    Return the best one's row and the number of rows (0 if settled).
    """
    unexplained = _excess(trains, start, rules)
    _take_out(trains, bank, window, pool, start, rules)
    noise, ceiling = _prepare(trains, bank, window, start, rules)
    _make_ready(trains, bank, firing, window, pool, start, PARTLY_SEEN * unexplained, rules)
    pool.size[0], pool.score[0], pool.rough[0] = 0, 0.0, -np.inf
    polish(bank, window, pool, whole(1), noise)
    leader = pool.rough[1]
    _rescore(trains, bank, firing, window, pool, whole(1), start, rules)
    if _settled(bank, window, pool, noise, rules):
        return 1, 0
    excess = _excess(trains, start, rules)
    _make_ready(trains, bank, firing, window, pool, start, CANCELLED * excess, rules)
    count = search(bank, window, pool, noise, ceiling, excess, rules)
    leader = max(leader, pool.rough[_highest(pool.rough, count)], 0.0)
    for _ in range(RESCORED):
        rival = _highest(pool.rough, count)
        # Losing rivals only tell how sure a winner is, so they count for less while none beats the empty window.
        if pool.rough[rival] < (1 - SLACK) * leader - PATIENCE * (2 if _highest(pool.score, count) else 1):
            break
        if _already_scored(pool, rival, count):
            pool.rough[rival] = -np.inf
        else:
            _rescore(trains, bank, firing, window, pool, rival, start, rules)
    # The search is too ready to patch a misfit with small units, so try the winner without each part.
    best, pruned = _highest(pool.score, count), -1
    while best != pruned and count + MAX_DEPTH < pool.size.size:
        for without in range(pool.size[best]):
            copy_rival(pool, best, count, without)
            polish(bank, window, pool, count, noise)
            if not _already_scored(pool, count, count):
                _rescore(trains, bank, firing, window, pool, count, start, rules)
                count += 1
        best, pruned = _highest(pool.score, count), best
    return best, count


@inner
def _log_odds(pool: Pool, count: int, best: int, i: int, rules: Rules) -> float:
    """Return the log odds of the rivals that share the winner's discharge `i` against the others."""
    shared, other = 0.0, 1e-300
    for rival in range(count):
        if pool.score[rival] > -np.inf:
            weight = np.exp(pool.score[rival] - pool.score[best])
            if holds(pool, rival, pool.unit[best, i], pool.place[best, i], rules.same_ticks) >= 0:
                shared += weight
            else:
                other += weight
    return np.log(shared / other)


@inlined
def _solve_window(
    trains: Trains, bank: Bank, firing: Firing, window: Window, pool: Pool, start: int, rules: Rules
) -> bool:
    """Replace the window's discharges by the best explanation. Return whether it is a new one."""
    best, count = _choose(trains, bank, firing, window, pool, start, rules)
    unchanged = alike(pool, best, whole(1), rules.same_ticks)
    for i in range(pool.size[best]):
        unit, place = pool.unit[best, i], pool.place[best, i]
        slot = (start + place) // rules.refractory_ticks
        old = holds(pool, whole(1), unit, place, rules.same_ticks)
        log_odds = _log_odds(pool, count, best, i, rules) if count else window.former[0, i]
        if unchanged and window.former[1, old]:  # An overlapping window may have seen a rival that this one cannot.
            log_odds = min(log_odds, window.former[0, old])
        trains.tick[unit, slot], trains.log_odds[unit, slot] = start + place, log_odds
        trains.searched[unit, slot] = count > 0 or window.former[1, i] > 0
        for index in range(pool.weights.shape[2]):
            trains.weights[unit, slot, index] = pool.weights[best, i, index]
        _apply(trains, bank, unit, slot, 1.0, rules)
    return not unchanged


@kernel
def sweep(
    trains: Trains, bank: Bank, firing: Firing, window: Window, pool: Pool, centres: np.ndarray, rules: Rules
) -> None:
    """Solve the windows around `centres` in order, and again those beside a later change."""
    trains, bank, firing = by_reference(trains), by_reference(bank), by_reference(firing)
    window, pool, rules = by_reference(window), by_reference(pool), by_reference(rules)
    for turn in range(SWEEPS):
        for i in range(centres.size):
            slot = centres[i] // rules.refractory_ticks
            latest = 0
            for other in range(slot - 3, slot + 4):
                latest = max(latest, trains.changed[other])
            if turn == 0 or latest > (turn - 1) * centres.size + i + 1:
                start = centres[i] - rules.half_window_ticks
                if _solve_window(trains, bank, firing, window, pool, start, rules):
                    trains.changed[slot] = turn * centres.size + i + 1
