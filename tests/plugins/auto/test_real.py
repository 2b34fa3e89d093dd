"""The whole method on other people's recordings."""

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import resample_poly

import emgsort
from emgsort.data.annotations import read_trains


def hum(count, frequency_hz):
    return sum(np.sin(2 * np.pi * frequency_hz * order * np.arange(count) / 1e4) / order for order in range(1, 10))


# Each returns the changed signal, its rate, and by how many seconds the discharges come later.
CHANGES = {
    "scaled": lambda x: (1e-6 * x, 10_000, 0),
    "inverted": lambda x: (-x, 10_000, 0),
    "offset": lambda x: (x + 500, 10_000, 0),
    "20 kHz": lambda x: (resample_poly(x, 2, 1), 20_000, 0),
    "44.1 kHz": lambda x: (resample_poly(x, 441, 100), 44_100, 0),
    "aliased": lambda x: (x[::2], 5000, 0),
    "50 Hz hum": lambda x: (x + hum(x.size, 50), 10_000, 0),
    "60 Hz hum": lambda x: (x + hum(x.size, 59.9), 10_000, 0),
    "rest": lambda x: (np.append(np.random.default_rng(0).normal(0, 0.004, 50_000), x), 10_000, 5),
    "silence": lambda x: (np.append(np.zeros(150_000), x), 10_000, 15),
}


def test_the_published_reference_is_matched(shared_data):
    found = emgsort.decompose(shared_data / "benchmark/R00108.hea").spike_times
    comparison = emgsort.compare(found, read_trains(shared_data / "formats/R00108.eaf"))
    assert comparison.accuracy >= 0.99
    assert [match.accuracy >= 0.9 for match in comparison.matches] == [True] * 8


@pytest.mark.parametrize("name", CHANGES)
def test_accuracy_survives(shared_data, name):
    traces, rate_hz, delay_s = CHANGES[name](emgsort.read(shared_data / "benchmark/R00108.hea").channels[0].values())
    reference = {unit: t + delay_s for unit, t in read_trains(shared_data / "benchmark/R00108.truth.csv").items()}
    assert emgsort.compare(emgsort.decompose(traces, sampling_rate=rate_hz).spike_times, reference).accuracy >= 0.97


def test_neural_sorts_extracellular_spikes(shared_data):
    content = loadmat(shared_data / "formats/C_Easy1_noise01_short.mat")
    times_s, classes = content["spike_times"][0, 0].ravel() / 24_000, content["spike_class"][0, 0].ravel()
    found = emgsort.decompose(content["data"].ravel(), "neural", sampling_rate=24_000).spike_times
    assert emgsort.compare(found, {unit: times_s[classes == unit] for unit in (1, 2, 3)}).accuracy >= 0.95
