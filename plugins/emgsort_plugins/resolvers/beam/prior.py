"""The firing prior: how likely a discharge is, given the unit's discharges before and after it."""

import numpy as np

from emgsort.numerics.compiled import inner
from emgsort_plugins.resolvers.beam.state import EMPTY, Firing, Pool, Rules, Trains, Window


@inner
def find_neighbours(trains: Trains, firing: Firing, window: Window, centre: int, rules: Rules) -> None:
    """Note each unit's last discharge before `centre` and its first one after."""
    slot, reach = centre // rules.refractory_ticks, firing.reach_ticks // rules.refractory_ticks
    for unit in range(window.prior.size):
        for side in range(2):
            step = 2 * side - 1
            window.neighbours[unit, side] = centre + step * 100 * firing.reach_ticks
            stop = min(slot + reach, trains.changed.size) if side else max(slot - reach, -1)
            for other in range(slot, stop, step):
                tick = trains.tick[unit, other]
                if tick != EMPTY and (tick - centre) * step > 0:
                    window.neighbours[unit, side] = tick
                    break


@inner
def _log_density(firing: Firing, unit: int, interval: int, typical: float) -> float:
    ratio = min(interval, firing.reach_ticks) / typical
    return firing.log_density[unit, min(int(ratio / firing.ratio_step), firing.log_density.shape[1] - 1)]


@inner
def log_insertion(firing: Firing, unit: int, before: int, tick: int, after: int) -> float:
    """Return the log prior ratio of a renewal train with a discharge at `tick` to one without."""
    typical = firing.typical_ticks[unit, tick // firing.step_ticks]
    split = _log_density(firing, unit, tick - before, typical) + _log_density(firing, unit, after - tick, typical)
    return split - _log_density(firing, unit, after - before, typical) + firing.log_resolution - np.log(typical)


@inner
def log_prior(firing: Firing, window: Window, pool: Pool, rival: int, start: int, rules: Rules) -> float:
    """Return the log prior of a rival's discharges; -inf if a unit would fire while refractory."""
    total = 0.0
    for i in range(pool.size[rival]):
        unit, tick = pool.unit[rival, i], start + pool.place[rival, i]
        before, after = window.neighbours[unit, 0], window.neighbours[unit, 1]
        for j in range(i):
            if pool.unit[rival, j] == unit:
                other = start + pool.place[rival, j]
                before, after = (max(before, other), after) if other < tick else (before, min(after, other))
        if min(tick - before, after - tick) < rules.refractory_ticks:
            return -np.inf
        total += log_insertion(firing, unit, before, tick, after)
    return total
