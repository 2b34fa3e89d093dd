"""The stages that several methods share."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as filters

from emgsort.stages import Context, Signal, Unit
from emgsort.testing.planted import planted
from emgsort_plugins.common.crdft import registered
from emgsort_plugins.common.highpass import HighPass
from emgsort_plugins.common.resample import Resample
from emgsort_plugins.common.thresholds import implicit_sd
from emgsort_plugins.common.validation import Regularity


@pytest.mark.parametrize("cutoff_hz", [20, 1000])
def test_highpass(cutoff_hz):
    traces = np.cumsum(np.random.default_rng(0).normal(size=(9001, 2)), axis=0)
    found = HighPass(cutoff_hz=cutoff_hz).apply(Signal(traces=traces, rate_hz=1e4, valid=np.ones(9001, bool)))
    sections = filters.butter(2, cutoff_hz, "highpass", fs=1e4, output="sos")
    np.testing.assert_allclose(found.traces, filters.sosfiltfilt(sections, traces, axis=0, padlen=3000), atol=0.01)


@given(st.sampled_from([(1, 2), (1, 3), (2, 5), (5, 6), (32, 75)]), st.integers(2, 700), st.integers(1, 3))
def test_resampling_matches_scipy(ratio, count, channels):
    (up, down), traces = ratio, np.random.default_rng(count).normal(3, 1, (count, channels))
    found = Resample().apply(Signal(traces=traces, rate_hz=1e4 * down / up, valid=np.ones(count, bool)))
    expected = filters.resample_poly(traces, up, down, padtype="edge", window=("kaiser", 8.0))
    np.testing.assert_allclose(found.traces, expected, atol=1e-4)
    assert (found.rate_hz, found.valid.size) == (pytest.approx(1e4), len(expected))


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
