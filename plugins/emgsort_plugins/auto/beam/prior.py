"""The model's rhythms as tables, from which a kernel reads how likely a discharge is between two others.

log prior = log chance + log f(before) + log f(after) - log f(before + after)
"""

from collections.abc import Sequence

import numpy as np

from emgsort.model.firing import FURTHEST_PERIODS, rhythm_of
from emgsort.model.firing.intervals import USUAL_INTERVAL_S
from emgsort.model.fit import log_chance
from emgsort.model.fit.dictionary import FATIGUE, FINE
from emgsort.model.fit.likelihood import fatigue_after
from emgsort.numerics.compiled import inner
from emgsort.numerics.lanes import WIDE, first_reaching, highest, load
from emgsort.stages import Signal, Unit
from emgsort_plugins.auto.beam.state import EMPTY, Prior, Search

RATIO_STEP = 0.02
RATIOS = np.arange(RATIO_STEP / 2, FURTHEST_PERIODS, RATIO_STEP)  # Of an interval to the period.
STEP_S = 0.1
REACH_S = 0.6  # Neighbours further away than this say nothing.
FAR = 100  # A unit without a neighbour has one so many reaches away.
MIN_DISCHARGES = 9  # A shorter train is too uncertain a guide to the next discharge.


def make_prior(units: Sequence[Unit], signal: Signal, padding: int, regularity: bool) -> Prior:
    tick_hz = FINE * signal.rate_hz
    padding_s = padding / signal.rate_hz
    steps_s = np.arange(-padding_s, signal.duration_s + padding_s + 1, STEP_S)
    log_density = np.zeros((len(units), RATIOS.size))
    periods_s = np.full((len(units), steps_s.size), USUAL_INTERVAL_S)
    for k, unit in enumerate(units):
        if regularity and unit.times_s.size >= MIN_DISCHARGES:
            rhythm = rhythm_of(unit.times_s)
            periods_s[k] = rhythm.periods_at(steps_s)
            log_density[k] = rhythm.log_density(RATIOS)
    return Prior(
        log_density=log_density,
        ratios_per_tick=1 / (periods_s * tick_hz * RATIO_STEP),
        log_chance=log_chance(periods_s, signal.rate_hz),
        tick_hz=tick_hz,
        step_ticks=round(STEP_S * tick_hz),
        reach_ticks=round(REACH_S * tick_hz),
    )


@inner
def neighbours(search: Search, unit: int, centre: int) -> tuple[int, int]:
    """Return a unit's last discharge before a window and its first one after.

    The window is empty, and so are `WIDE` slots at each end of the signal.
    """
    ticks = search.trains.tick[unit]
    slot = centre // search.settings.refractory_ticks
    reach = search.prior.reach_ticks // search.settings.refractory_ticks
    before = centre - FAR * search.prior.reach_ticks
    after = centre + FAR * search.prior.reach_ticks
    for first in range(slot - WIDE, max(slot - WIDE - reach, -1), -WIDE):
        latest = highest(load(ticks, first, WIDE))
        if latest != EMPTY:
            before = int(latest)
            break
    for first in range(slot, min(slot + reach, ticks.size - WIDE), WIDE):
        earliest = first_reaching(load(ticks, first, WIDE), 0)
        if earliest < WIDE:
            after = int(ticks[first + earliest])
            break
    return before, after


@inner
def chance_odds(prior: Prior, unit: int, tick: int) -> float:
    return prior.log_chance[unit, tick // prior.step_ticks]


@inner
def rhythm_odds(prior: Prior, unit: int, before: int, tick: int, after: int) -> float:
    """Return the log odds by which a discharge is due, beside one by chance."""
    density = prior.log_density[unit]
    scale = prior.ratios_per_tick[unit, tick // prior.step_ticks]
    last = min(int(prior.reach_ticks * scale), density.size - 1)
    split = density[min(int((tick - before) * scale), last)] + density[min(int((after - tick) * scale), last)]
    return split - density[min(int((after - before) * scale), last)]


@inner
def hypothesis_prior(search: Search, row: int, start: int) -> tuple[float, float]:
    """Return the log prior of a hypothesis by chance, and what rhythm adds, and note each discharge's fatigue.

    A unit that would fire while refractory makes the first -inf.
    """
    hypotheses = search.scorer.hypotheses
    chance = rhythm = 0.0
    for i in range(hypotheses.size[row]):
        unit = hypotheses.unit[row, i]
        tick = start + hypotheses.place[row, i]
        before = search.window.neighbours[unit, 0]
        after = search.window.neighbours[unit, 1]
        for j in range(i):
            if hypotheses.unit[row, j] == unit:
                other = start + hypotheses.place[row, j]
                if other < tick:
                    before = max(before, other)
                else:
                    after = min(after, other)
        if min(tick - before, after - tick) < search.settings.refractory_ticks:
            return -np.inf, 0.0
        hypotheses.weights[row, i, FATIGUE] = fatigue_after((tick - before) / search.prior.tick_hz)
        chance += chance_odds(search.prior, unit, tick)
        rhythm += rhythm_odds(search.prior, unit, before, tick, after)
    return chance, rhythm
