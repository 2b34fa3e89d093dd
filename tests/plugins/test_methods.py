"""The published methods as wholes, and their stages mixed."""

import pytest

import emgsort
from emgsort.data.annotations import read_trains
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Method, Step
from emgsort.stages.registry import installed
from emgsort.testing.planted import RATE_HZ, planted

PUBLISHED = ("precision", "new-decomp", "tabu", "mcmc", "belief-discrete", "belief-gaussian")
ON_R00108 = dict(zip(PUBLISHED, (0.7, 0.8, 0.8, 0.85, 0.87, 0.87), strict=True))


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
