"""The resolver on planted templates, and its kernels against numpy."""

import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit

from emgsort.model.fit.dictionary import dictionaries
from emgsort.numerics.templates import Variability
from emgsort.numerics.waveforms import paste
from emgsort.stages import Activity, Context, Signal, Unit
from emgsort_plugins.auto.beam import Beam, correlation, prior, state
from emgsort_plugins.auto.beam import templates as layout

RATE_HZ = 10_000.0


def templates(channels, rng):
    x = np.arange(-30, 31)[:, None]
    return [
        (20 * np.exp(-((x / width) ** 2)) * np.cos(x * turn + rng.uniform(0, 6, channels))).astype(np.float32)
        for width, turn in ((5, 0.9), (8, 0.5), (4, 0.4))
    ]


def planted(channels, duration_s=3.0, edges=False):
    """Three units that always overlap, with sizes that vary."""
    rng = np.random.default_rng(channels)
    beats_s = np.linspace(0.0012, duration_s - 0.0012, 5) if edges else np.arange(0.05, duration_s - 0.05, 0.1)
    traces = rng.normal(size=(round(duration_s * RATE_HZ), channels)).astype(np.float32)
    units = []
    for template in templates(channels, rng):
        times_s, sizes = beats_s + rng.uniform(-1e-3, 1e-3, beats_s.size), rng.normal(1, 0.05, beats_s.size)
        paste(traces, times_s * RATE_HZ - 30, template * sizes[:, None, None])
        units.append(Unit(template=template, anchor=30).with_discharges(times_s, sizes))
    return Signal(traces=traces, rate_hz=RATE_HZ, valid=np.ones(len(traces), bool)), units


def resolve(signal, units, jobs=1):
    activity = Activity(intervals=np.array([[0, len(signal.traces)]]), noise_sd=np.ones(signal.traces.shape[1]))
    found = [Unit(template=unit.template, anchor=unit.anchor) for unit in units]
    for _ in range(2):
        found = Beam().resolve(signal, activity, found, Context(rng=np.random.default_rng(0), jobs=jobs))
    return found


def test_triple_overlaps_are_resolved_finer_than_a_sample():
    signal, units = planted(channels=3)
    for truth, found in zip(units, resolve(signal, units), strict=True):
        assert found.times_s.size == truth.times_s.size
        assert np.median(np.abs(found.times_s - truth.times_s)) * RATE_HZ < 0.08
        assert np.median(np.abs(found.amplitudes - truth.amplitudes)) < 0.03
        assert np.median(found.probabilities) > 0.99


def test_the_number_of_threads_changes_nothing():
    signal, units = planted(channels=1, duration_s=8)
    for one, three in zip(resolve(signal, units), resolve(signal, units, jobs=3), strict=True):
        np.testing.assert_array_equal(one.times_s, three.times_s)
        np.testing.assert_array_equal(one.probabilities, three.probabilities)


def test_twin_templates_share_the_probability():
    signal, units = planted(channels=3)
    twins = resolve(signal, [units[0], *units])[:2]
    assert sum(twin.times_s.size for twin in twins) == units[0].times_s.size
    activity = Activity(intervals=np.array([[0, len(signal.traces)]]), noise_sd=np.ones(3))
    bare = [Unit(template=unit.template, anchor=30) for unit in [units[0], *units]]
    first = Beam(width=20).resolve(signal, activity, bare, Context(rng=np.random.default_rng(0)))[:2]
    assert np.median(np.concatenate([twin.probabilities for twin in first])) == pytest.approx(0.5, abs=0.05)


def test_the_odds_of_shape_owe_nothing_to_rhythm():
    """Of twin templates, the one that has the train wins by rhythm alone."""
    signal, units = planted(channels=3)
    activity = Activity(intervals=np.array([[0, len(signal.traces)]]), noise_sd=np.ones(3))
    twin = Unit(template=units[0].template, anchor=30)
    owner = Beam(width=20).resolve(signal, activity, [twin, *units], Context(rng=np.random.default_rng(0)))[1]
    assert np.median(logit(owner.probabilities) - owner.shape_odds) > 2


def test_no_kernel_reads_out_of_bounds_at_the_ends_of_a_signal():
    """Run the kernels as plain Python, where numpy checks every index."""
    code = (
        f"import runpy; names = runpy.run_path({__file__!r});"
        "signal, units = names['planted'](2, 0.06, edges=True);"
        "print(sum(unit.times_s.size for unit in names['resolve'](signal, units)))"
    )
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stderr
    assert int(run.stdout) >= 10


def laid_out(units, times_s):
    """Return the search's templates at some times, for windows of 48 ticks."""
    still = [Variability(np.zeros((0, *unit.template.shape)), np.zeros(len(unit.template)), 0.1) for unit in units]
    [dictionary] = dictionaries(units, still, [None] * len(units), np.zeros(1))
    return layout.TemplatesOverTime(units, dictionary, np.array(times_s), 48)


def test_correlations_and_overlaps_match_numpy(monkeypatch):
    monkeypatch.setattr(layout, "FAINT", 1e-9)
    rng = np.random.default_rng(0)
    units = [Unit(template=template[i:], anchor=30 - i) for i, template in enumerate(templates(2, rng))]
    laid = laid_out(units, [0.0])[0]
    window = state.new_window(laid, 48, 1)
    traces = np.zeros((300, 2), np.float32)
    paste(traces, np.array([106.0 - 30]), units[0].template[None])
    residual = SimpleNamespace(values=traces.ravel(), channels=2)
    search = SimpleNamespace(scorer=SimpleNamespace(residual=residual), templates=laid, window=window)
    correlation.load_surroundings(search, 400)
    correlation.correlate(search, 2)
    expected = []
    for tick in range(400, 448):
        placed = np.zeros_like(traces)
        paste(placed, np.array([tick / 4 - units[2].anchor]), units[2].template[None])
        expected.append(np.sum(placed * traces))
    tolerance = 0.01 * np.abs(expected).max()
    np.testing.assert_allclose(window.correlation[2, :48], expected, atol=tolerance)
    np.testing.assert_allclose(laid.overlap[0, 2, 24:72], expected, atol=tolerance)


@pytest.mark.parametrize("drifting", [(), (1,), (0, 2), (0, 1, 2)], ids=str)
def test_the_overlaps_that_later_templates_keep_are_those_they_would_compute(drifting):
    units = [Unit(template=template, anchor=30) for template in templates(2, np.random.default_rng(0))]
    for k in drifting:
        history = np.array([units[k].template, np.roll(units[k].template, 1, axis=1)])
        units[k] = replace(units[k], history=history, history_times_s=np.array([0.0, 1.0]))
    kept = laid_out(units, [0.0, 1.0])
    found, expected = (laid.overlap[:, :, :97] for laid in (kept[1], laid_out(units, [1.0, 0.0])[0]))
    np.testing.assert_allclose(found, expected, atol=0.01 * expected.max())
    assert np.allclose(kept[0].overlap, kept[1].overlap) == (not drifting)


@given(st.sets(st.integers(32, 260), max_size=6), st.integers(33, 259))
def test_neighbours_are_the_nearest_discharges_within_reach(slots, own):
    slots, ticks = np.array(sorted(slots - {own}), int), np.full(300, state.EMPTY, np.int32)
    ticks[slots] = 100 * slots + 7
    search = SimpleNamespace(
        trains=SimpleNamespace(tick=[ticks]),
        prior=SimpleNamespace(reach_ticks=30_000),
        settings=state.Settings(100, 20, 6, 6.0),
    )
    expected = [100 * own - 3_000_000, *ticks[slots], 100 * own + 3_000_000]
    place = np.searchsorted(slots, own)
    assert prior.neighbours(search, 0, 100 * own) == tuple(expected[place : place + 2])
