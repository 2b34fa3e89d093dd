"""Two rules for every unit of a record, also after a split."""

import numpy as np
import pytest

import emgsort
from emgsort.appraisal.stretch import block_at, make_stretch
from emgsort.editing.place import Place
from emgsort.numerics.waveforms import subtract
from emgsort.simulate import Scenario, simulate


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    scenario = Scenario(duration_s=6, units=10, satellites=0.3, drift_mm=0.02)
    return emgsort.decompose(simulate(scenario, seed=3).save(tmp_path_factory.mktemp("crowded") / "record"))


@pytest.fixture(params=["automatic", "split"])
def editor(crowded, request, tmp_path):
    editor = emgsort.Editor(crowded.save(tmp_path / "result"))
    if request.param == "split":
        editor.split(1, from_s=3.0)
        editor.split(4, times_s=crowded.spike_times[4][::2])
    assert len(editor.result.accepted_units) >= 8
    return editor


def test_a_refitted_discharge_keeps_its_time(editor):
    for unit in editor.result.accepted_units:
        shifts_s = []
        for time_s in unit.times_s[np.argsort(-unit.probabilities, kind="stable")[:5]]:
            editor.move(unit.id, time_s, time_s + 0.001, snap=True)
            shifts_s.append(np.abs(editor._state.result.spike_times[unit.id] - time_s).min())
            editor.undo()
        assert np.median(shifts_s) < 5e-5, unit.id  # Half a sample. Noise moves the smallest units by a fifth of one.


def test_an_alternative_changes_the_residual_as_it_says(editor):
    result = editor.result
    stretch = make_stretch(result, block_at(result, 0, 1.0))
    clock_s = stretch.start_s + np.arange(len(stretch.signal.traces)) / stretch.rate_hz

    def energy(units, times_s):
        near = np.abs(clock_s[:, None] - times_s).min(axis=1) <= 0.009
        return np.sum(subtract(stretch.signal, map(stretch.unit, units))[near] ** 2)

    for unit in result.accepted_units:
        time_s = float(unit.times_s[unit.times_s.size // 2])
        place = Place(kind="discharge", unit=unit.id, segment=0, time_s=time_s, start_s=time_s, stop_s=time_s, doubt=1)
        alternatives = editor.alternatives(place)
        assert alternatives
        for one in alternatives:
            times_s = [row[2] for row in (*one.change.removed, *one.change.added)]
            after = energy(one.change.applied_to(result).units, times_s)
            assert one.residual == pytest.approx(after / energy(result.units, times_s), rel=0.03), one.summary
