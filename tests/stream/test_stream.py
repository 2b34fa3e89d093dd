import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.stream import Stream
from emgsort.stream.filtering import LiveFilter

LEARNT_S = 5


def prepared(**settings):
    """Return a result for the start of a simulation, the rest of its signal, and the true trains there by our ids."""
    simulation = simulate(Scenario(duration_s=9, units=5, background_units=5, **settings), seed=2)
    result = emgsort.decompose(simulation.recording, stop_s=LEARNT_S)
    early = {unit: train[train < LEARNT_S] for unit, train in simulation.reference.items()}
    trains = {
        match.found: simulation.trains[match.reference] + match.lag_ms / 1000 - LEARNT_S
        for match in emgsort.compare(result.spike_times, early).matches
    }
    rest = simulation.traces[round(LEARNT_S * simulation.scenario.rate_hz) :]
    return result, rest, {unit: train[train > 0] for unit, train in trains.items()}


def accuracy(found, trains):
    ours = {unit: np.array([one.time_s for one in found if one.unit == unit]) for unit in trains}
    return np.mean([emgsort.compare({0: ours[k]}, {0: trains[k]}, max_lag_ms=0.3).accuracy for k in trains])


@pytest.fixture(scope="module")
def steady():
    return prepared()


@pytest.mark.parametrize("settings", [{}, {"rate_hz": 44_100, "channels": 3}, {"hum": 1}], ids=str)
def test_discharges_are_right_in_order_and_final_within_50_ms(settings):
    result, rest, trains = prepared(**settings)
    stream, found, size = Stream(result), [], round(0.02 * result.rate_hz)
    for first in range(0, len(rest), size):
        promised_s, new = stream.final_s, stream.push(rest[first : first + size])
        assert all(promised_s <= one.time_s < stream.final_s for one in new)
        assert (first + size) / result.rate_hz - promised_s <= 0.05
        found += new
    found += stream.finish()
    assert found == sorted(found, key=lambda one: one.time_s)
    assert accuracy(found, trains) > 0.95


def test_chunks_may_have_any_size_and_missing_samples(steady):
    result, rest, trains = steady
    rest = rest[:, 0].copy()
    rest[[0, 1, 20_000]] = np.nan
    stream = Stream(result)
    found = [one for chunk in np.split(rest, [0, 1, 8, 8, 25_000, 25_100]) for one in stream.push(chunk)]
    assert accuracy(found + stream.finish(), trains) > 0.95


def test_misuse_is_explained(steady):
    stream = Stream(steady[0])
    with pytest.raises(emgsort.InputError, match=r"shaped \(samples, 1\)"):
        stream.push(np.zeros((200, 2)))
    assert stream.finish() == []
    with pytest.raises(emgsort.InputError, match="finished"):
        stream.push(np.zeros(200))
    with pytest.raises(emgsort.InputError, match="no accepted unit"):
        Stream(emgsort.decompose(np.zeros(9000), sampling_rate=10_000))


@given(st.lists(st.integers(0, 900), max_size=5), st.integers(1, 5))
def test_the_live_filter_is_a_convolution_however_the_signal_is_cut(cuts, step):
    rng = np.random.default_rng(0)
    traces, taps = np.append(0, rng.normal(size=899))[:, None], rng.normal(size=(21, 1, 1))
    live = LiveFilter(taps, step)
    out = np.concatenate([live.push(chunk) for chunk in np.split(traces, sorted(cuts))])
    np.testing.assert_allclose(out, fftconvolve(traces, taps[:, 0], "same")[:-10:step], atol=1e-5)
