"""Long recordings, and known units on new signal."""

from dataclasses import replace
from threading import get_ident

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort.cli import main
from emgsort.pipeline import numbering, timeline
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Channel, Recording

RATE_HZ = 10_000


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(timeline, "PIECE_S", 5.0)


def clear(**settings):
    return simulate(Scenario(**{"units": 4, "background_units": 0, "channels": 2, **settings}), seed=3)


def assert_same_units(found, reference):
    comparison = emgsort.compare(found, reference)
    assert min(match.accuracy for match in comparison.matches) > 0.97
    assert comparison.unmatched == []


@given(st.lists(st.integers(5000, 2_000_000), min_size=1, max_size=3), *[st.lists(st.floats(0.01, 0.99))] * 2)
def test_every_sample_belongs_to_one_piece(lengths, cuts, later_cuts):
    segments = [[Channel(name="a", rate_hz=RATE_HZ, n_samples=n, fetch=None)] for n in lengths]
    joined = timeline.Timeline(segments, None, None)
    bouts = joined.bouts(joined.duration_s * np.array(cuts), joined.duration_s * np.array(later_cuts))
    pieces = [piece for bout in bouts for piece in bout]
    assert [0, *(piece.to_s for piece in pieces)] == [*(piece.from_s for piece in pieces), joined.duration_s]
    assert all(piece.stop - piece.first <= 37 * RATE_HZ for piece in pieces)


@pytest.mark.usefixtures("short_pieces")
def test_units_keep_their_identity_through_drift_and_nothing_is_lost_or_doubled_at_a_seam():
    simulation = clear(duration_s=25, drift_mm=0.1)
    found = emgsort.decompose(simulation.recording).spike_times
    assert_same_units(found, simulation.trains)
    for match in emgsort.compare(found, simulation.reference).matches:
        trains = found[match.found] - match.lag_ms / 1000, simulation.trains[match.reference]
        ours, true = (train[np.abs((train + 2.5) % 5 - 2.5) < 0.3] for train in trains)
        np.testing.assert_allclose(*(train[(train > 1) & (train < 24)] for train in (ours, true)), atol=5e-4)


@pytest.mark.usefixtures("short_pieces")
@pytest.mark.parametrize("segments", [False, True], ids=["a rest", "a new segment"])
def test_units_return_after_a_pause_and_a_late_one_is_found(segments):
    simulation, rng = clear(duration_s=14), np.random.default_rng(0)
    before, after = np.split(simulation.traces.copy(), 2)
    late_s = 0.5 + np.cumsum(rng.normal(0.1, 0.01, 60))
    for start in np.round(late_s * RATE_HZ).astype(int):
        after[start - 280 : start + 120] -= simulation.muaps[1][::-1]
    if segments:
        parts = [Recording.from_array(part, RATE_HZ).channels for part in (before, after)]
        recording = Recording(segments=[parts[0], [replace(channel, t_start_s=19.0) for channel in parts[1]]])
    else:
        rest = rng.normal(0, 0.05 * before.std(), (12 * RATE_HZ, 2))
        recording = Recording.from_array(np.concatenate([before, rest, after]), RATE_HZ)
    reference = {unit: train + 12 * (train > 7) for unit, train in simulation.trains.items()}
    assert_same_units(emgsort.decompose(recording).spike_times, reference | {"late": late_s + 19})


def test_many_units_that_start_at_once_in_a_later_piece_are_found():
    early = simulate(Scenario(duration_s=60, units=3), seed=6)
    late = simulate(Scenario(duration_s=60, units=8), seed=106)
    traces = early.traces + late.traces * (np.arange(60 * RATE_HZ) > 28 * RATE_HZ)[:, None]
    reference = early.reference | {f"late {unit}": train[train > 28] for unit, train in late.reference.items()}
    assert emgsort.compare(emgsort.decompose(traces, sampling_rate=RATE_HZ).spike_times, reference).accuracy > 0.97


@pytest.mark.usefixtures("short_pieces")
def test_a_unit_and_its_satellite_keep_their_own_trains_across_seams():
    simulation = clear(duration_s=20, units=2, channels=1)
    traces = simulation.traces.copy()
    echo = np.sin(np.arange(30) * np.pi / 4) * np.hanning(30) * np.abs(simulation.muaps[1]).max()
    for start in np.round((simulation.trains[1][:-1] + 0.012) * RATE_HZ).astype(int):
        traces[start : start + 30, 0] += echo
    assert_same_units(emgsort.decompose(traces, sampling_rate=RATE_HZ).spike_times, simulation.trains)


@pytest.mark.usefixtures("short_pieces")
def test_pieces_side_by_side_give_one_result_on_any_threads_and_tell_their_progress_here():
    recording, told = clear(duration_s=25, channels=1).recording, []
    one = emgsort.decompose(recording, jobs=1).discharge_table()
    three = emgsort.decompose(recording, jobs=3, progress=lambda share: told.append((share, get_ident())))
    np.testing.assert_equal(three.discharge_table(), one)
    assert (told == sorted(told), told[-1][0], {thread for _, thread in told}) == (True, 1, {get_ident()})


@pytest.mark.usefixtures("short_pieces")
def test_the_weakest_doubtful_fragments_are_let_go_with_a_warning_and_their_potentials_stay_in_sight(monkeypatch):
    monkeypatch.setattr(numbering, "MAX_FRAGMENTS", 1)
    simulation = clear(duration_s=25, channels=1, units=2)
    traces, times_s = simulation.traces.copy(), 5 * np.arange(5)[:, None] + 1.5 + 0.2 * np.arange(10)
    for number, starts in enumerate(np.round(times_s * RATE_HZ).astype(int)):  # Five stimuli, each for a while.
        wave = np.sin(np.arange(40) * (number + 2) * np.pi / 20) * np.hanning(40) * (2 + number) * traces.std()
        traces[starts[:, None] + np.arange(-20, 20), 0] += 3 * wave
    result = emgsort.decompose(traces, sampling_rate=RATE_HZ)
    doubtful = [unit.times_s for unit in result.units if not unit.accepted]
    assert len(doubtful) < 4
    assert any("doubtful fragments" in warning for warning in result.warnings)
    assert (
        np.abs(times_s.reshape(-1, 1) - np.concatenate([*doubtful, result.unassigned[:, 1]])).min(axis=1).max() < 0.003
    )


def test_known_units_keep_their_ids_at_another_rate_and_in_other_units():
    simulation = clear(duration_s=8, rate_hz=20_000)
    first = emgsort.decompose(simulation.recording, stop_s=4)
    renamed = replace(first, units=[replace(unit, id=40 - unit.id) for unit in first.units])
    other = Recording.from_array(1000 * simulation.traces[80_000::2], RATE_HZ, unit="uV")
    second = emgsort.decompose(other, units_from=renamed)
    early = {unit: train[train < 4] for unit, train in simulation.reference.items()}
    late = {unit: train[train > 4] - 4 for unit, train in simulation.reference.items()}
    before, after = emgsort.compare(renamed.spike_times, early), emgsort.compare(second.spike_times, late)
    assert after.accuracy > 0.97
    assert [match.found for match in after.matches] == [match.found for match in before.matches]
    assert [match.lag_ms for match in after.matches] == pytest.approx([m.lag_ms for m in before.matches], abs=0.1)


@pytest.mark.usefixtures("short_pieces")
def test_strangers_after_a_rest_take_over_no_id():
    before, after = (simulate(Scenario(duration_s=7, units=4, background_units=0, channels=2), seed) for seed in (3, 4))
    rest = np.random.default_rng(0).normal(0, 0.05 * before.traces.std(), (12 * RATE_HZ, 2))
    result = emgsort.decompose(np.concatenate([before.traces, rest, after.traces]), sampling_rate=RATE_HZ)
    later = {-unit: train_s + 19 for unit, train_s in after.trains.items()}
    assert_same_units(result.spike_times, before.trains | later)


def test_strangers_get_new_ids_and_absent_units_are_named(result, tmp_path, capsys):
    record = clear(duration_s=4).save(tmp_path / "other")
    known = result.save(tmp_path / "known")
    assert main(["decompose", str(record), "-o", str(tmp_path), "--units-from", str(known)]) == 0
    assert min(emgsort.load(tmp_path / "other").spike_times) > max(unit.id for unit in result.units)
    assert "known units were not found: 1, 2, 3, 4" in capsys.readouterr().err


def test_known_units_from_other_contacts_are_refused(result):
    with pytest.raises(emgsort.InputError, match="same contacts"):
        emgsort.decompose(np.random.default_rng(0).normal(size=(9000, 3)), sampling_rate=RATE_HZ, units_from=result)
