"""Floors on signals as dense as those on which `auto` loses, and a check that its verdict is fitted to this code."""

import json

import numpy as np
import pytest
from verdict_inputs import mean_inputs

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort_plugins.auto.verdict import fitted

FLOOR = 0.96


@pytest.fixture(scope="module")
def dense():
    """Four records of 22 near units on one channel, each with its result."""
    simulations = [simulate(Scenario(units=22, background_units=40), seed=seed) for seed in range(4)]
    return [(one, emgsort.decompose(one.traces, sampling_rate=1e4, jobs=1)) for one in simulations]


def test_dense_records_keep_their_floor(dense):
    accuracies = [emgsort.compare(result.spike_times, one.reference).accuracy for one, result in dense]
    assert np.mean(accuracies) > FLOOR


def test_the_estimates_are_true_on_dense_records(dense):
    rows = []
    for simulation, result in dense:
        for unit in result.accepted_units:
            real = max(match.accuracy for match in emgsort.compare({1: unit.times_s}, simulation.trains).matches)
            rows.append((unit.quality["estimated_accuracy"], real))
    estimated, real = np.transpose(rows)
    assert np.abs(estimated - real).mean() < 0.05
    assert np.mean(real[estimated >= 0.95] >= 0.9) > 0.93


@pytest.mark.parametrize("model", ["discharge", "unit"])
def test_the_verdict_was_fitted_to_the_present_inputs(model):
    """If this fails, the likelihood, the rhythms or a clue has changed: run `benchmarks/fit_verdict.py`."""
    stored = json.loads(fitted.PATH.read_text(encoding="utf-8"))["inputs"][model]
    assert mean_inputs()[model] == pytest.approx(stored, rel=0.03, abs=2e-3)
    assert stored.keys() == fitted.weights(model).keys()
