"""Assign the discharges of all small units together, softly, and let new units be born where a rhythm shows one."""

from collections.abc import Sequence

import numpy as np

from emgsort.model.firing import MIN_DISCHARGES, recovered, rhythm_of
from emgsort.model.firing.intervals import USUAL_INTERVAL_S
from emgsort.numerics.waveforms import reframe
from emgsort.stages import Unit
from emgsort_plugins.auto.regroup.soft.events import Events
from emgsort_plugins.auto.regroup.soft.mixture import RHYTHMS, Class, Mixture
from emgsort_plugins.auto.regroup.soft.templates import fits_of, learn

SMALL_SD = 30.0  # Larger units are told apart by their shapes alone.
ROUNDS = range(2, 8)  # Before these, the templates are too rough. More gain nothing.
TROUBLE_HZ = 18.0  # The rate of doubtful discharges and of intervals out of rhythm from which it is worth the time.
HIDDEN = 2  # Each train may hide so many more, since its rhythm is fitted to it.
EPOCHS = 2, 5  # The fewest and the most epochs of births. A brief stretch gets more, as they cost little there...
EPOCHS_S = 10.0  # ...so that together they go over this much signal.
SWEEPS = 10  # Over all classes, in each epoch...
LEARN_EVERY = 2  # ...and the templates are renewed after each so many.
BIRTH_HZ = 8.0  # One class is seeded for each such rate of events that no regular class has.
MOST_BIRTHS = 12
NEIGHBOURS = 16  # A newborn's template is the mean of so many events.
BONUS = 2.0  # For each of a newborn's events, in log likelihood...
BONUS_SWEEPS = 8  # ...fading over so many sweeps.
BIRTH_ODDS = 2.8  # The evidence that a newborn needs, over the root of the duration in seconds.
ASSIGNED = 0.4  # In the end, an event goes to the class that has this chance.


def is_worth_it(small: Sequence[Unit], every: Sequence[Unit], duration_s: float) -> bool:
    """Tell whether the small units' trains have many faults, in a muscle whose units mostly fire steadily."""
    steady = sum(rhythm_of(unit.times_s).distribution.is_steady for unit in every)
    faults = sum(rhythm_of(unit.times_s).out_of_rhythm().sum() + np.nansum(1 - unit.probabilities) for unit in small)
    return 3 * steady >= len(every) and faults + HIDDEN * len(small) > TROUBLE_HZ * duration_s


def reassigned(events: Events, units: Sequence[Unit], rng: np.random.Generator) -> list[Unit]:
    """Return the units, and those that are born, with the events shared among them."""
    classes = [_class_of(unit, events) for unit in units]
    middles_s = events.start_s + (events.edges_s[1:] + events.edges_s[:-1]) / 2
    templates = [
        reframe(unit.templates_at(middles_s), unit.anchor - events.length // 2, events.length) for unit in units
    ]
    mixture = Mixture(events, classes, np.array(templates))
    mixture.sweep()
    for _ in range(int(np.clip(np.ceil(EPOCHS_S / events.duration_s), *EPOCHS))):
        _seed(mixture, rng)
        for sweep in range(SWEEPS):
            mixture.sweep(BONUS * max(1 - sweep / BONUS_SWEEPS, 0))
            if sweep % LEARN_EVERY == 0:
                mixture.learn_templates()
        _select(mixture)
        mixture.sweep()
    mixture.sweep()
    return [unit for unit in _units(mixture) if unit.times_s.size >= MIN_DISCHARGES]


def _class_of(unit: Unit, events: Events) -> Class:
    rhythm = rhythm_of(unit.times_s)
    rate_hz = unit.times_s.size / events.duration_s
    if not rhythm.is_regular:
        return Class(None, rate_hz)
    nearest = min(RHYTHMS, key=lambda one: abs(one.cv - rhythm.distribution.cv))
    return Class(nearest, rate_hz, rhythm.usual_period_s)


def _seed(mixture: Mixture, rng: np.random.Generator) -> None:
    """Add newborns, each the mean of the events that are most like one which no regular class has."""
    events = mixture.events
    free = mixture.chances[[one.rhythm is None for one in mixture.classes]].sum(axis=0)
    count = min(round(free.sum() / events.duration_s / BIRTH_HZ), MOST_BIRTHS)
    if not count or np.count_nonzero(free > 0.5) <= NEIGHBOURS:
        return
    seeds = rng.choice(free.size, count, replace=False, p=free / free.sum())
    cores = events.waves[:, events.shift : -events.shift]
    fits = fits_of(events, cores[seeds, None].repeat(events.edges_s.size - 1, axis=1))
    # Up to a constant for each seed, this is minus half the squared distance.
    energies = np.square(cores).sum(axis=(1, 2))
    closeness = np.where(
        free > 0.5, (fits.log_ratios - events.log_resolution) * events.variances - energies / 2, -np.inf
    )
    nearest = closeness >= np.sort(closeness, axis=1)[:, [-NEIGHBOURS]]
    templates, _ = learn(events, nearest, fits.lags)
    mixture.add([Class(RHYTHMS[1], 1 / USUAL_INTERVAL_S, is_newborn=True) for _ in seeds], templates)


def _select(mixture: Mixture) -> None:
    """Keep the newborns whose rhythm is beyond doubt, and let each other class be what its evidence says."""
    for k, one in enumerate(mixture.classes):
        needed = 0 if one.rhythm and not one.is_newborn else BIRTH_ODDS * mixture.events.duration_s**0.5
        one.rhythm = mixture.rhythm_beyond(k, needed)
        one.offered = np.inf
        one.is_newborn &= one.rhythm is None
    mixture.keep(np.array([not one.is_newborn for one in mixture.classes]))


def _units(mixture: Mixture) -> list[Unit]:
    events = mixture.events
    chances = mixture.chances
    owners = np.where(chances.max(axis=0) > ASSIGNED, chances.argmax(axis=0), -1)
    units = []
    for k, template in enumerate(mixture.templates.mean(axis=1)):
        own = owners == k
        times_s = events.start_s + events.times_s[own] + (mixture.lags[k, own] / 2 - events.shift) / events.rate_hz
        unit = Unit(template=template, anchor=events.length // 2).with_discharges(times_s)
        units.append(unit.select(recovered(unit.times_s)))
    return units
