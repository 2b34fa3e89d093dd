"""The firing prior: how likely a discharge is, given the unit's discharges before and after it."""

import numpy as np

from emgsort.numerics.compiled import inner
from emgsort_plugins.resolvers.beam.state import EMPTY, Firing, Pool, Rules, Window


@inner
def neighbour(ticks: np.ndarray, centre: int, step: int, firing: Firing, rules: Rules) -> int:
    """Return a unit's last discharge before `centre` (`step` -1), or its first one after (1), given its slots."""
    slot, reach = centre // rules.refractory_ticks, firing.reach_ticks // rules.refractory_ticks
    for other in range(slot, min(max(slot + step * reach, -1), ticks.size), step):
        if ticks[other] != EMPTY and (ticks[other] - centre) * step > 0:
            return ticks[other]
    return centre + step * 100 * firing.reach_ticks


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
