import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgsort.model.fit.dictionary import slope
from emgsort.numerics.waveforms import align, cut, isolated, paste, take_out
from emgsort.stages import Unit


def pulse(samples, centre):
    """A band-limited pulse, known exactly at any time."""
    x = (np.asarray(samples) - centre) / 2.5
    return (-x * np.exp(-(x**2) / 2))[:, None].astype(np.float32)


@given(st.floats(-30, 130))
def test_cut_reads_between_samples_and_zeros_beyond_the_ends(start):
    snippet = cut(pulse(np.arange(100), 50), np.array([start]), 40)[0]
    np.testing.assert_allclose(snippet, pulse(start + np.arange(40), 50), atol=5e-3)


@given(st.lists(st.floats(-60, 120), max_size=5), st.integers(1, 4), st.integers(0, 99))
def test_paste_is_the_adjoint_of_cut(starts, channels, seed):
    rng, starts = np.random.default_rng(seed), np.array(starts)
    traces, waves = rng.normal(size=(80, channels)), rng.normal(size=(len(starts), 25, channels))
    pasted = np.zeros(traces.shape, np.float32)
    paste(pasted, starts, waves)
    assert np.sum(pasted * traces) == pytest.approx(np.sum(cut(traces, starts, 25) * waves), abs=1e-3)


def test_paste_refuses_what_its_kernel_could_not_check():
    with pytest.raises(ValueError, match="every channel"):
        paste(np.zeros((50, 2), np.float32), np.array([3.0]), np.ones((1, 5, 3)))


@given(st.floats(-10, 10))
def test_align_finds_a_fractional_delay(delay):
    found, mismatch = align(pulse(np.arange(60), 30 + delay), pulse(np.arange(50), 30))
    assert found == pytest.approx(delay, abs=0.13)
    assert mismatch < 1e-3


def test_slope_is_the_derivative():
    samples = np.arange(60)
    exact = (pulse(samples + 0.01, 30) - pulse(samples - 0.01, 30)) / 0.02
    np.testing.assert_allclose(slope(pulse(samples, 30)), exact, atol=0.01)


@settings(max_examples=10)
@given(st.floats(-10, 40), st.integers(1, 3), st.integers(0, 99))
def test_isolated_discharges_are_the_signal_less_the_other_units(before, channels, seed):
    rng, template = np.random.default_rng(seed), np.tile(pulse(np.arange(41), 20), channels)
    unit = Unit(
        template=template, anchor=20, history=np.array([template, 2 * template]), history_times_s=np.arange(2.0)
    )
    unit = unit.with_discharges(np.array([0.1, 0.4, 0.7]) + rng.uniform(0, 0.01, 3), rng.uniform(0.8, 1.2, 3))
    residual = np.tile(pulse(np.arange(1000), 405), channels)
    traces = residual.copy()
    take_out(traces, unit, 1000, sign=-1)
    found, expected = isolated(unit, residual, 1000, before, 25), cut(traces, unit.times_s * 1000 - before, 25)
    np.testing.assert_allclose(found[:, : 25 * channels], expected.reshape(3, -1), atol=0.02)
    assert not found[:, 25 * channels :].any()
