"""The published methods as wholes, their stages mixed, and the front end of `tabu` and `mcmc`."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort.data.annotations import read_trains
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Context, Method, Step, Unit
from emgsort.stages.registry import installed
from emgsort.testing.planted import RATE_HZ, planted
from emgsort_plugins.classifiers.crdft import registered
from emgsort_plugins.methods.published import PUBLISHED
from emgsort_plugins.refiners.validation import Regularity
from emgsort_plugins.segmenters.thresholds import implicit_sd

ON_R00108 = dict(zip(PUBLISHED, (0.7, 0.8, 0.8, 0.85, 0.75, 0.75), strict=True))


def built_in(kind):
    return sorted(name for name, offers in installed().offers(kind).items() if offers[0].package == "emgsort")


@pytest.mark.parametrize("resolver", built_in("resolver"))
@pytest.mark.parametrize("classifier", built_in("classifier"))
def test_every_classifier_works_with_every_resolver(classifier, resolver):
    signal, _, truth = planted(2)
    method = Method(summary="", segmenter=Step("implicit"), classifier=Step(classifier), resolver=Step(resolver))
    result = emgsort.decompose(signal.traces, method, sampling_rate=RATE_HZ, jobs=1)
    assert emgsort.compare(result.spike_times, dict(enumerate(unit.times_s for unit in truth))).accuracy >= 0.9


@pytest.mark.parametrize("method", PUBLISHED)
def test_a_real_recording_is_decomposed(method, shared_data):
    record = shared_data / "benchmark" / "R00108"
    result = emgsort.decompose(record.with_suffix(".hea"), method, jobs=1)
    reference = read_trains(record.with_suffix(".truth.csv"))
    assert emgsort.compare(result.spike_times, reference).accuracy >= ON_R00108[method]


@pytest.mark.parametrize("method", PUBLISHED)
def test_gain_offset_and_polarity_change_nothing(method):
    traces = planted(1)[0].traces
    first, second = (emgsort.decompose(x, method, sampling_rate=RATE_HZ, jobs=1) for x in (traces, 3 - traces / 1024))
    assert len(first.spike_times) == len(second.spike_times) == 2
    assert emgsort.compare(first.spike_times, second.spike_times).accuracy > 0.97


@pytest.mark.parametrize("method", ["precision", "tabu"])
def test_units_keep_their_identity_through_a_recording_in_pieces(method):
    simulation = simulate(Scenario(duration_s=32, units=3, background_units=0, channels=2), seed=1)
    result = emgsort.decompose(simulation.recording, method, jobs=1)
    assert emgsort.compare(result.spike_times, simulation.reference).accuracy > 0.85


def test_mcmc_gives_magnitudes_probabilities_and_a_diagnostic():
    simulation = simulate(Scenario(duration_s=4, units=2, background_units=0, magnitude_cv=0.12), seed=1)
    result = emgsort.decompose(simulation.recording, "mcmc", jobs=1)
    assert emgsort.compare(result.spike_times, simulation.reference).accuracy > 0.9
    for unit in result.accepted_units:
        assert unit.amplitudes.std() == pytest.approx(0.12, abs=0.04)
        assert unit.probabilities.min() > 0.5
        assert unit.probabilities.mean() > 0.9
        assert 0.9 < unit.quality["r_hat"] < 1.2


@given(st.integers(0, 10**6))
def test_the_implicit_threshold_solves_its_equation_and_ignores_spikes(seed):
    values = np.random.default_rng(seed).normal(0, 2, 4000)
    values[::50] += 60
    sd = implicit_sd(values, 4)
    assert sd == pytest.approx(np.sqrt(np.mean(values[np.abs(values) < 4 * sd] ** 2)))
    assert sd == pytest.approx(2, rel=0.06)


@given(st.floats(-0.5, 0.5))
def test_the_registered_dft_does_not_depend_on_the_sampling_phase(phase):
    x = np.arange(-20, 21) - np.array([[0], [phase]])
    snippets = (np.exp(-((x / 4) ** 2)) * np.cos(1.1 * x))[:, :, None]
    spectra, shifts = registered(snippets)
    assert shifts[1] == pytest.approx(phase, abs=0.02)
    assert np.linalg.norm(spectra[0]) == pytest.approx(np.linalg.norm(snippets[0]))
    assert np.linalg.norm(spectra[0] - spectra[1]) < 0.03 * np.linalg.norm(spectra[0])


@pytest.mark.parametrize("robust", [True, False])
def test_only_regular_trains_are_validated(robust):
    rng, (signal, activity, _) = np.random.default_rng(0), planted(1)
    blank = Unit(template=np.ones((3, 1)), anchor=1)
    units = [blank.with_discharges(np.cumsum(0.01 + np.abs(rng.normal(0.1, sd, 400)))) for sd in (0.02, 0.045)]
    judged = replace(Regularity(), robust=robust).refine(signal, activity, units, Context(rng=rng))
    assert [unit.accepted for unit in judged] == [True, False]
    assert judged[0].quality["sigma_over_m"] == pytest.approx(0.2, abs=0.03)
