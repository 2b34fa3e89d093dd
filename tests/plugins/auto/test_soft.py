"""Soft assignment on made events, and on decoys that have the same shapes at random times."""

import numpy as np
import pytest

import emgsort
from emgsort.model.firing import rhythm_of
from emgsort.stages import Unit
from emgsort_plugins.auto.regroup.soft import reassigned
from emgsort_plugins.auto.regroup.soft.events import TEMPER, Events

DURATION_S = 11.0
MS = np.arange(-45, 46) / 10
SHAPES = [np.sin(turns * MS + phase) * np.exp(-(MS**2) / 0.5) for turns, phase in ((5, 0), (8, 0.9), (11, 0), (7, 2))]
SHAPES = [8 * shape / np.linalg.norm(shape) for shape in SHAPES]


def made(seed, shuffled):
    """Return the events of four trains of 8 SD, those trains, and one unit that mixes them all."""
    rng = np.random.default_rng(seed)
    trains = [np.cumsum(rng.normal(period_s, period_s / 9, 200)) for period_s in (0.08, 0.095, 0.11, 0.13)]
    trains = [times_s[times_s < DURATION_S] for times_s in trains]
    if shuffled:
        trains = [np.sort(rng.uniform(0, DURATION_S, times_s.size)) for times_s in trains]
    times_s = np.concatenate(trains)
    waves = np.repeat(SHAPES, [one.size for one in trains], axis=0) + rng.normal(size=(times_s.size, MS.size))
    order = np.argsort(times_s)
    variances = np.full(times_s.size, TEMPER)
    events = Events(times_s[order], waves[order, :, None].astype(np.float32), variances, 0.0, DURATION_S, 1e4)
    mixture = Unit(template=np.mean(SHAPES, axis=0)[:, None].astype(np.float32), anchor=45).with_discharges(times_s)
    return events, dict(enumerate(trains)), mixture


@pytest.mark.parametrize("seed", range(3))
def test_births_part_a_mixture_into_its_trains(seed):
    events, trains, mixture = made(seed, shuffled=False)
    units = reassigned(events, [mixture], np.random.default_rng(0))
    # A train may be born in an early and a late part, which `regroup` then joins.
    pure = 0
    for unit in units:
        matches = [emgsort.compare({1: times_s}, {1: unit.times_s}).matches[0] for times_s in trains.values()]
        pure += max(match.n_reference - match.false_negatives for match in matches if match.found is not None)
    assert len(units) <= len(trains) + 2
    assert pure > 0.95 * events.times_s.size


@pytest.mark.parametrize("seed", range(8))
def test_decoys_give_birth_to_no_regular_train(seed):
    events, _, mixture = made(seed, shuffled=True)
    units = reassigned(events, [mixture], np.random.default_rng(0))
    assert [unit.times_s.size for unit in units if rhythm_of(unit.times_s).is_regular] == []
