"""Averages and variability of planted units, and their kernels against numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgsort.numerics import medians, noise
from emgsort.numerics.modes import principal_components
from emgsort.numerics.templates import averaged, refit, variability
from emgsort.numerics.waveforms import paste, take_out
from emgsort.stages import Unit

RATE_HZ = 10_000.0
seeds = st.integers(0, 999)


def wave(turn, channels):
    x = np.arange(-20, 21)[:, None]
    return (np.exp(-((x / 6) ** 2)) * np.cos(x * turn + np.arange(channels))).astype(np.float32)


def planted(waves, rng):
    """Return a unit with the waves' mean as its template, and the residual that it leaves in unit noise."""
    times_s = 0.002 + 0.02 * np.arange(len(waves)) + rng.uniform(0, 1e-4, len(waves))
    residual = rng.normal(size=(round(times_s[-1] * RATE_HZ) + 21, waves.shape[2])).astype(np.float32)
    paste(residual, times_s * RATE_HZ - 20, waves)
    unit = Unit(template=waves.mean(axis=0), anchor=20).with_discharges(times_s)
    take_out(residual, unit, RATE_HZ)
    return unit, residual


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=40))
def test_medians(values):
    values = np.array(values, float)
    assert medians.median(values) == medians.middle(values.copy(), values.size) == np.median(values)


@given(seeds, st.integers(1, 60), st.integers(-9, 9))
def test_column_medians(seed, count, exponent):
    rows = (np.random.default_rng(seed).exponential(size=(count, 32)) * 10.0**exponent).astype(np.float32)
    found = np.zeros(32, np.float32)
    medians.column_medians(rows, found)
    np.testing.assert_allclose(found, np.sort(rows, axis=0)[count // 2], rtol=0.004)


@given(seeds, st.integers(1, 9), st.integers(0, 8), st.integers(1, 40))
def test_local_power_is_the_envelope(seed, channels, half, length):
    traces = np.random.default_rng(seed).normal(size=(length, channels)).astype(np.float32)
    flat = np.pad(traces.ravel(), (0, -traces.size % 32))
    found, room = np.zeros_like(flat), np.zeros((2, noise.power_room(flat.size, half, channels)), np.float32)
    noise.local_power(found, flat, half, channels, room)
    expected = noise.envelope(traces, 1000, 2 * half + 1)
    np.testing.assert_allclose(found[channels // 2 : traces.size : channels], expected, atol=1e-5)


@given(seeds, st.integers(1, 3), st.booleans())
def test_take_out_subtracts_the_potentials(seed, channels, drifting):
    rng = np.random.default_rng(seed)
    drift = {"history": rng.normal(size=(3, 41, channels)), "history_times_s": np.array([0.002, 0.005, 0.009])}
    unit = Unit(template=wave(0.5, channels), anchor=17, **(drift if drifting else {}))
    unit = unit.with_discharges(np.sort(rng.uniform(-0.004, 0.016, 5)), rng.uniform(0.5, 2, 5))
    traces = np.zeros((120, channels), np.float32)
    paste(traces, unit.times_s * RATE_HZ - 17, unit.templates_at(unit.times_s, unit.amplitudes))
    take_out(traces, unit, RATE_HZ)
    np.testing.assert_allclose(traces, 0, atol=1e-4)


@pytest.mark.parametrize("channels", [1, 3])
def test_an_average_follows_drift_and_ignores_overlaps(channels):
    rng, shares = np.random.default_rng(0), np.linspace(0, 1, 60)[:, None, None]
    waves = 30 * ((1 - shares) * wave(0.5, channels) + shares * wave(0.6, channels))
    unit, residual = planted(waves.astype(np.float32), rng)
    spoilt = residual.copy()
    paste(spoilt, unit.times_s[::6] * RATE_HZ - 20, 100 * np.tile(wave(1.0, channels), (10, 1, 1)))
    fitted = averaged(unit, spoilt, RATE_HZ)
    before = np.mean(residual**2)
    take_out(residual, unit, RATE_HZ, sign=-1)
    take_out(residual, fitted, RATE_HZ)
    assert np.mean(residual**2) < 1.1 < before


def test_an_average_is_the_same_whether_or_not_the_unit_was_subtracted():
    unit, residual = planted(np.tile(30 * wave(0.5, 2), (20, 1, 1)), np.random.default_rng(0))
    expected = averaged(unit, residual, RATE_HZ).template
    take_out(residual, unit, RATE_HZ, sign=-1)
    np.testing.assert_allclose(averaged(unit, residual, RATE_HZ, subtracted=False).template, expected, atol=0.2)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("mode_sd", [0, 8])
def test_variability_finds_a_planted_mode_and_none_in_noise(mode_sd, scale):
    rng, template, mode = np.random.default_rng(0), 30 * wave(0.4, 2), wave(1.4, 2) / np.linalg.norm(wave(1.4, 2))
    waves = template * rng.normal(1, 0.1, (100, 1, 1)) + mode * rng.normal(0, mode_sd, (100, 1, 1))
    unit, residual = planted(waves.astype(np.float32), rng)
    unit = Unit(template=unit.template * np.float32(scale), anchor=20).with_discharges(unit.times_s)
    found = variability(unit, residual * np.float32(scale), np.full(len(residual), scale**2), RATE_HZ)
    assert found.amplitude_sd == pytest.approx(0.1, abs=0.03)
    assert [abs(np.sum(one * mode)) / scale for one in found.modes] == pytest.approx([8] * bool(mode_sd), rel=0.25)


@given(seeds, st.integers(-6, 6))
def test_principal_components_match_the_svd(seed, exponent):
    rng = np.random.default_rng(seed)
    signs = rng.permutation(np.array([(a, b) for a in (-9, 9) for b in (-3, 3)] * 10))
    waves = (signs @ np.linalg.qr(rng.normal(size=(35, 2)))[0].T + 0.1 * rng.normal(size=(40, 35))) * 10.0**exponent
    directions, places = principal_components(waves, 2)
    np.testing.assert_allclose(np.abs(directions @ np.linalg.svd(waves)[2][:2].T), np.eye(2), atol=0.03)
    np.testing.assert_allclose(np.abs(places) / 10.0**exponent, np.abs(signs.T), atol=0.7)


@pytest.mark.parametrize("count", [30, 90, 200])
def test_amplitudes_do_not_grow_however_often_a_unit_is_refitted(count):
    rng = np.random.default_rng(count)
    sizes = rng.normal(1, 0.1, count)
    unit, residual = planted(20 * wave(0.7, 1) * sizes[:, None, None].astype(np.float32), rng)
    take_out(residual, unit, RATE_HZ, sign=-1)
    unit = unit.with_discharges(unit.times_s, sizes)
    take_out(residual, unit, RATE_HZ)
    for _ in range(60):
        unit = refit(unit, residual, RATE_HZ)
    assert unit.amplitudes.std() < 1.1 * sizes.std()
