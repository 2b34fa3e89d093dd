"""The likelihood of discharges, against a numpy twin."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgsort.model.fit import Discharge, Fit, Variation, aliases, likelihood, residual_loss
from emgsort.model.fit.dictionary import FINE, MARGIN, slope
from emgsort.numerics.templates import Variability
from emgsort.numerics.waveforms import paste
from emgsort.stages import Signal, Unit

RATE_HZ = 10_000.0
CELL = 5
LENGTH = 400


def scene(seed, channels, planted):
    """Return noise with some discharges in it, two units that have none yet, and how they vary."""
    rng = np.random.default_rng(seed)
    x = np.arange(-30, 31)[:, None]

    def wave(size, width):
        return (size * np.exp(-((x / width) ** 2)) * np.cos(0.7 * x + rng.uniform(0, 6, channels))).astype("f4")

    units = [Unit(template=wave(12, 6), anchor=30), Unit(template=wave(5, 8), anchor=30)]
    variabilities = [
        Variability(wave(1, 4)[None], 0.01 * np.sum(units[0].template ** 2, axis=1), 0.1),
        Variability(np.zeros((0, 61, channels)), np.zeros(61), 0.05),
    ]
    traces = rng.normal(size=(LENGTH, channels)).astype("f4")
    for unit, position in planted:
        paste(traces, np.array([position - 30.0]), units[unit].template[None])
    signal = Signal(traces=traces, rate_hz=RATE_HZ, valid=np.ones(LENGTH, bool))
    return signal, units, Variation(np.ones(LENGTH), variabilities, [None, None])


def numpy_likelihood(signal, units, variation, discharges, centre, padding):
    """The equation of `likelihood`, with dense matrices."""
    traces = signal.traces.astype(float)
    window = np.mean(traces[centre - 30 : centre + 30] ** 2)
    loudness = window / (window + likelihood.LOUD)
    weight = 1 / (likelihood.QUIET_TEMPER + loudness * (likelihood.LOUD_TEMPER - likelihood.QUIET_TEMPER))
    columns, means, sds = [], [], []
    variance = np.ones(LENGTH)
    for unit, position in discharges:
        varies = variation.variabilities[unit]
        template = np.pad(units[unit].template, ((MARGIN, MARGIN), (0, 0)))
        modes = np.pad(varies.modes, ((0, 0), (MARGIN, MARGIN), (0, 0)))
        for wave in (template, slope(template), *modes):
            column = np.zeros(traces.shape, "f4")
            paste(column, np.array([position - 30.0 - MARGIN]), wave[None].astype("f4"))
            columns.append(column)
        means += [1, 0, *[0] * len(modes)]
        sds += [varies.amplitude_sd, likelihood.SHIFT_SD, *[1] * len(modes)]
        variance[int(position) - 30 : int(position) + 31] += varies.variance
    cells = slice(-padding % CELL, -padding % CELL + LENGTH - CELL)
    design = np.array(columns)[:, cells].reshape(len(columns), -1).T
    values, means, sds = traces[cells].ravel(), np.array(means), np.array(sds)
    expected = variance[cells][CELL // 2 :: CELL]
    size = CELL * traces.shape[1]

    def power(residual):
        return np.convolve(np.mean(residual.reshape(-1, size) ** 2, axis=1), np.ones(3) / 3, "same")

    def loss(residual, variance):
        return weight * size / 2 * np.sum(2 * np.log(variance + power(residual)) - np.log(variance))

    left = values - design @ means
    precision = np.repeat(2 * weight / (expected + power(left)), size)
    hessian = design.T @ (precision[:, None] * design) + np.diag(sds**-2.0)
    change = np.linalg.solve(hessian, design.T @ (precision * left))
    cost = np.sum((change / sds) ** 2) / 2 + np.linalg.slogdet(hessian)[1] / 2 + np.log(sds).sum()
    return loss(values, np.ones(expected.size)) - loss(left - design @ change, expected) - cost


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(1, 3), st.lists(st.integers(-60, 60), min_size=1, max_size=2), st.booleans())
def test_the_likelihood_matches_numpy(seed, channels, ticks, is_there):
    discharges = [(unit, 200 + tick / FINE) for unit, tick in enumerate(ticks)]
    signal, units, variation = scene(seed, channels, discharges if is_there else discharges[1:])
    fit = Fit(signal, units, variation)
    [scored] = fit.score([[Discharge(unit, position / RATE_HZ) for unit, position in discharges]], 200 / RATE_HZ)
    expected = numpy_likelihood(signal, units, variation, discharges, 200, fit._padding)
    assert scored.odds == pytest.approx(expected, rel=0.003, abs=0.05)
    assert not is_there or scored.odds > 0


def test_a_present_discharge_is_tried_in_its_own_place_and_gets_its_time():
    signal, units, variation = scene(0, 2, [(0, 200.4)])
    present = Discharge(0, 200.3 / RATE_HZ)
    fit = Fit(signal, [units[0].with_discharges(np.array([present.time_s])), units[1]], variation)
    [twice], [once] = (fit.score([[present]], present.time_s, without) for without in ([], [present]))
    assert twice.odds < 0 < once.odds
    assert once.discharges[0].time_s * RATE_HZ == pytest.approx(200.4, abs=0.06)


def test_no_time_outside_the_signal_reaches_the_kernels():
    fit = Fit(*scene(0, 1, []))
    assert all(np.isfinite(one.odds) for one in fit.score([[Discharge(0, -5.0)], [Discharge(1, 5.0)]], 99.0))


def test_a_residual_with_a_potential_left_in_it_has_the_higher_loss():
    clean, spoilt = (scene(0, 2, planted)[0] for planted in ([], [(1, 200)]))
    assert residual_loss(spoilt, np.ones(LENGTH)) > residual_loss(clean, np.ones(LENGTH)) + 10


@given(st.integers(1, 8), st.integers(0, 99))
def test_solve_matches_numpy(size, seed):
    rng = np.random.default_rng(seed)
    factor, right = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    system = np.zeros((9, 10))
    system[:size, :size], system[:size, -1] = factor @ factor.T, right
    assert likelihood.solve(system, size) == pytest.approx(np.linalg.slogdet(factor @ factor.T)[1])
    np.testing.assert_allclose(system[:size, -1], np.linalg.solve(factor @ factor.T, right), rtol=1e-6)


def test_what_turns_with_the_sampling_phase_is_found_and_noise_is_not():
    rng = np.random.default_rng(0)
    design, noise = aliases.phases(rng.uniform(0, 1e4, 100)), rng.normal(size=(100, 32, 1)).astype(np.float32)
    waves = np.zeros((2, 32, 1), np.float32)
    waves[:, 12:17, 0] = rng.normal(0, 4, (2, 5))
    np.testing.assert_allclose(aliases.fitted(noise + np.tensordot(design, waves, 1), design), waves, atol=0.6)
    assert np.abs(aliases.fitted(noise, design)).max() < 0.1
