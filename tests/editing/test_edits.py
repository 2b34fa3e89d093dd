"""Each edit mends a fault that was put into a right result on purpose."""

import csv
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort import analysis
from emgsort.editing.moment import best_rows
from emgsort.editing.place import WHOLE, WORTH
from emgsort.simulate import Scenario, simulate

ARRAYS = ("times_s", "segments", "amplitudes", "probabilities")


def part(unit, which, **changes):
    return replace(replace(unit, **{name: getattr(unit, name)[which] for name in ARRAYS}), **changes)


def times(editor, number):
    return next(unit.times_s for unit in editor.result.units if unit.id == number)


def assert_like(editor, number, unit):
    np.testing.assert_allclose(times(editor, number), unit.times_s, atol=1e-4)


def lone_time(result, unit):
    others = np.concatenate([other.times_s for other in result.units if other is not unit])
    inner = unit.times_s[5:-5]
    return inner[np.argmax(np.abs(inner[:, None] - others).min(axis=1))]


@pytest.fixture
def open_with(result, tmp_path):
    return lambda units: emgsort.Editor(replace(result, units=units).save(tmp_path / "result"))


@pytest.fixture
def editor(result, open_with):
    return open_with(result.units)


def test_a_discharge_is_removed_added_and_moved(result, editor):
    unit = result.units[0]
    time_s = unit.times_s[7]
    editor.remove(1, time_s + 0.001)
    np.testing.assert_array_equal(times(editor, 1), np.delete(unit.times_s, 7))
    editor.add(1, time_s + 0.001)
    assert times(editor, 1)[7] == pytest.approx(time_s + 0.001)
    editor.move(1, time_s + 0.001, time_s - 0.0008, snap=True)
    assert_like(editor, 1, unit)


def test_a_reassigned_discharge_gets_the_time_of_its_new_unit(result, editor):
    time_s = lone_time(result, result.units[0])
    editor.remove(1, time_s)
    editor.add(2, time_s + 0.0012)
    editor.reassign(2, time_s + 0.0012, 1)
    assert_like(editor, 1, result.units[0])
    assert_like(editor, 2, result.units[1])


def test_a_superposition_is_solved_with_the_chosen_units(result, editor):
    table = result.discharge_table()
    first = np.argmin(np.diff(table["time_s"]))
    (a_s, b_s), (a, b) = table["time_s"][first : first + 2], table["unit"][first : first + 2]
    assert b_s - a_s < 0.001
    editor.remove(a, a_s)
    editor.move(b, b_s, b_s + 0.001)
    editor.resolve(a_s, [a, b])
    for unit in result.units:
        assert_like(editor, unit.id, unit)


@given(st.integers(0, 1000), st.integers(1, 3))
def test_the_joint_fit_agrees_with_trying_everything(seed, count):
    rng = np.random.default_rng(seed)
    shapes, target = list(rng.normal(size=(count, 5, 8))), rng.normal(size=8)

    def misfit(rows):
        return np.sum((target - sum(shape[row] for shape, row in zip(shapes, rows, strict=True))) ** 2)

    assert best_rows(shapes, target)[0].tolist() == list(min(product(range(5), repeat=count), key=misfit))


def test_a_lost_unit_is_made_from_one_waveform_and_found_by_the_resolver(result, open_with):
    lost = result.units[1]
    editor = open_with([unit for unit in result.units if unit is not lost])
    number = editor.make_unit(lone_time(result, lost))
    editor.rerun()
    editor.reaverage(number)
    assert number not in editor.result.spike_times
    editor.accept(number)
    assert emgsort.compare(editor.result.spike_times, result.spike_times).accuracy > 0.97
    muap = editor.result.units[-1].muap.values
    assert np.linalg.norm(muap - lost.muap.values) < 0.15 * np.linalg.norm(lost.muap.values)


def test_merging_aligns_two_halves_that_are_timed_differently(result, open_with):
    unit, odd = result.units[0], slice(1, None, 2)
    late = replace(unit.muap, values=np.roll(unit.muap.values, -12, axis=0))
    other = part(unit, odd, id=9, muap=late, times_s=unit.times_s[odd] + 12 / result.rate_hz)
    editor = open_with([part(unit, slice(None, None, 2)), *result.units[1:], other])
    editor.merge(1, 9)
    assert_like(editor, 1, unit)
    assert list(editor.result.spike_times) == [1, 2, 3, 4]
    assert editor.split(1, from_s=2.0) == 10
    np.testing.assert_allclose(times(editor, 10), unit.times_s[unit.times_s >= 2], atol=1e-4)


def test_splitting_by_shape_parts_two_merged_units(result, editor):
    editor.merge(1, 2)
    editor.split(1)
    assert emgsort.compare(editor.result.spike_times, result.spike_times).accuracy > 0.9


def test_the_resolver_mends_what_it_may_and_holds_the_edits(result, open_with):
    first, second, *rest = result.units
    editor = open_with([part(first, np.arange(first.times_s.size) % 9 != 4), second, *rest])
    false_s = second.times_s[20:22].mean().round(4)
    editor.remove(2, second.times_s[5])
    editor.add(2, false_s)
    edited = times(editor, 2)
    editor.rerun(stop_s=2.0)
    assert times(editor, 1).size < first.times_s.size
    editor.rerun()
    assert_like(editor, 1, first)
    np.testing.assert_array_equal(times(editor, 2), edited)


def test_the_queue_leads_to_planted_faults_and_offers_their_remedies(result, open_with):
    first, second, *rest = result.units
    lost_s, false_s = lone_time(result, first), round(second.times_s[20] + 0.03, 4)
    crowded = part(second, np.insert(np.arange(second.times_s.size), 21, 20))
    crowded.times_s[21], crowded.probabilities[21] = false_s, 0.8
    editor = open_with([part(first, first.times_s != lost_s), crowded, *rest])
    places = [place for place in editor.queue() if place.kind != "train"][:2]
    assert {(place.kind, place.unit) for place in places} == {("gap", 1), ("short", 2)}
    for place in places:
        best = editor.alternatives(place)[0]
        assert (best.residual < 0.5, best.rhythm > 1, f"unit {place.unit}: " in best.intervals) == (True, True, True)
        editor.choose(best)
    assert_like(editor, 1, first)
    assert_like(editor, 2, second)
    with pytest.raises(emgsort.InputError, match="as it is now"):
        editor.choose(best)


def test_unsure_and_unassigned_places_leave_the_queue_once_decided(result, tmp_path):
    first, second, *rest = result.units
    lost_s, unsure = second.times_s[-1], replace(first, probabilities=np.where(np.arange(first.times_s.size), 1, 0.1))
    faulty = replace(result, units=[unsure, part(second, slice(-1)), *rest], unassigned=np.array([[0, lost_s]]))
    editor = emgsort.Editor(faulty.save(tmp_path / "result"))
    [place], [lone] = ([one for one in editor.queue() if one.kind == kind] for kind in ("discharge", "unassigned"))
    assert (place.kind, place.time_s, place.doubt) == ("discharge", first.times_s[0], 0.9)
    assert all(one.residual > 1 for one in editor.alternatives(place))
    editor.confirm(place)
    editor.choose(editor.alternatives(lone)[0])
    assert_like(editor, 2, second)
    assert not {place, lone} & set(editor.queue())
    assert len(editor.result.unassigned) == 0


def test_several_discharges_are_one_edit(result, editor):
    first, some_s = result.units[0], result.units[0].times_s[3:9]
    number = editor.split(1, times_s=some_s)
    np.testing.assert_array_equal(times(editor, number), some_s)
    editor.reassign(number, some_s, 1)
    assert_like(editor, 1, first)
    editor.remove(1, [*some_s, some_s[0]])
    assert editor.history[1:] == [
        "Reassign 6 discharges of unit 5 to unit 1; unit 5 is doubtful, with under 5 discharges",
        "Remove 6 discharges of unit 1",
    ]
    assert times(editor, editor.split(1, times_s=first.times_s[20])).size == editor.result.units[-1].times_s.size == 1


def test_of_several_discharges_one_that_collides_stays(result, editor):
    first = result.units[0]
    number = editor.split(1, times_s=first.times_s[3:13])
    editor.add(1, first.times_s[4])
    editor.reassign(number, first.times_s[3:6], 1)
    assert editor.history[-1] == "Reassign 2 discharges of unit 5 to unit 1, but not 1 at which it already discharges"
    np.testing.assert_array_equal(times(editor, number), first.times_s[[4, *range(6, 13)]])


def test_a_few_discharges_are_no_accepted_unit(result, editor):
    number = editor.split(1, times_s=result.spike_times[1][:4])
    with pytest.raises(emgsort.InputError, match="too few discharges"):
        editor.accept(number)
    editor.remove(2, result.spike_times[2][4:])
    assert list(editor.result.spike_times) == [1, 3, 4]


def test_an_edit_tells_how_it_changes_the_fit(result, editor):
    time_s = lone_time(result, result.units[0])
    editor.remove(1, time_s)
    assert editor.last_residual > 2
    editor.add(1, time_s, snap=True)
    assert editor.last_residual < 0.5
    editor.undo()
    assert editor.last_residual is None


def test_an_edit_on_an_array_is_measured_on_its_own_contacts(tmp_path):
    scenario = Scenario(duration_s=2, units=8, background_units=16, channels=32, electrode="film")
    result = emgsort.decompose(simulate(scenario, seed=1).save(tmp_path / "film"))
    unit = result.accepted_units[scenario.units]  # The largest of the distant ones.
    time_s = unit.times_s[unit.times_s.size // 2]
    with emgsort.Editor(result.save(tmp_path / "result")) as editor:
        editor.remove(unit.id, time_s)
        assert editor.last_residual > 5  # It is about 2 on all contacts together.
        gap = next(place for place in editor.queue() if place.kind == "gap" and place.unit == unit.id)
        assert editor.alternatives(gap)[0].residual < 0.4


def test_following_a_rhythm_names_the_unit_that_it_takes_from(result, open_with):
    first, *rest = result.units
    stolen = np.arange(first.times_s.size) % 6 == 3
    doubtful = part(first, ~stolen, accepted=False, quality={"estimated_accuracy": 0.6})
    editor = open_with([doubtful, *rest, part(first, stolen, id=9, accepted=False)])
    [place] = [one for one in editor.queue() if (one.kind, one.unit) == ("doubtful", 1)]
    following = next(one for one in editor.alternatives(place) if one.summary.startswith("Follow"))
    assert f"taking {stolen.sum()} from unit 9" in following.summary


def test_an_artefact_is_asked_about_last_and_first_offered_to_be_left_out(result, open_with):
    first, *rest = result.units
    editor = open_with([replace(first, accepted=False, reason="in step with the 50 Hz mains"), *rest])
    place = editor.queue()[-1]
    assert (place.kind, place.unit, place.gain) == ("doubtful", 1, 0)
    editor.choose(editor.alternatives(place)[0])
    assert editor.history == ["Leave unit 1 out, as an artefact"]
    assert 1 not in editor.result.spike_times


def test_an_answered_unit_is_not_asked_about_again(result, open_with):
    first, *rest = result.units
    holed = part(first, np.arange(first.times_s.size) % 6 != 3, accepted=False, quality={"estimated_accuracy": 0.6})
    editor = open_with([holed, *rest])
    place, *others = editor.queue()
    editor.choose(next(one for one in editor.alternatives(place) if one.summary == "Accept unit 1"))
    assert not [one for one in editor.queue() if one.unit == 1 and one.kind in WHOLE]
    assert sum(one.gain >= WORTH for one in editor.queue()) == sum(one.gain >= WORTH for one in others)


@pytest.mark.parametrize(("kind", "more"), [("first", slice(9, -10)), ("last", slice(10, -9))])
def test_the_ends_of_a_train_lead_to_the_discharges_beyond_them(result, open_with, kind, more):
    first, *rest = result.units
    editor = open_with([part(first, slice(10, -10)), *rest])
    [place] = [one for one in editor.queue() if (one.kind, one.unit) == (kind, 1)]
    editor.choose(editor.alternatives(place)[0])
    assert_like(editor, 1, part(first, more))


def test_whole_units_come_first_and_their_first_alternatives_mend_them(result, open_with):
    first, second, third, fourth = result.units
    halves = part(first, slice(None, None, 2)), part(first, slice(1, None, 2), id=9)
    doubtful = replace(second, accepted=False, quality={"estimated_accuracy": 0.6})
    editor = open_with([halves[0], doubtful, third, fourth, halves[1]])
    editor.merge(3, 4)
    asked = set()
    for _ in range(3):
        place = editor.queue()[0]
        asked.add((place.kind, place.unit, place.other))
        editor.choose(editor.alternatives(place)[0])
    assert asked == {("pair", 1, 9), ("doubtful", 2, None), ("mixed", 3, None)}
    assert emgsort.compare(editor.result.spike_times, result.spike_times).accuracy > 0.9


def test_an_answer_about_whole_units_stands_and_an_old_alternative_is_refused(result, open_with, tmp_path):
    first, *rest = result.units
    editor = open_with([part(first, slice(None, None, 2)), *rest, part(first, slice(1, None, 2), id=9)])
    place = editor.queue()[0]
    merging = editor.alternatives(place)[0]
    editor.confirm(place)
    editor.reject(2)
    assert not {"pair", "doubtful"} & {one.kind for one in emgsort.Editor(tmp_path / "result").queue()}
    with pytest.raises(emgsort.InputError, match="as it is now"):
        editor.choose(merging)


def test_following_a_rhythm_fills_a_train_but_for_what_a_person_removed(result, open_with):
    first, *rest = result.units
    editor = open_with([part(first, np.arange(first.times_s.size) % 6 != 3), *rest])
    editor.remove(1, first.times_s[12])
    [place] = [one for one in editor.queue() if (one.kind, one.unit) == ("train", 1)]
    editor.choose(editor.alternatives(place)[0])
    assert_like(editor, 1, part(first, np.arange(first.times_s.size) != 12))


def test_a_unit_may_lose_all_its_discharges(result, open_with, tmp_path):
    with open_with([part(result.units[0], slice(2))]) as editor:
        for time_s in result.units[0].times_s[:2]:
            editor.remove(1, time_s)
            assert [place for place in editor.queue() if place.unit] == []
        with pytest.raises(emgsort.InputError, match="no discharge to average"):
            editor.reaverage(1)
    assert emgsort.load(tmp_path / "result").spike_times[1].size == 0


def test_mistakes_are_explained_and_leave_no_trace(result, editor, tmp_path):
    time_s = result.units[0].times_s[3]
    for message, call in {
        "Unknown unit 9": lambda: editor.add(9, 1.0),
        "outside what was decomposed": lambda: editor.add(1, 1500),
        "number of seconds": lambda: editor.add(1, np.nan),
        "no segment 3": lambda: editor.add(1, 1.0, segment=3),
        "already discharges": lambda: editor.add(1, time_s + 0.001),
        "no discharge within": lambda: editor.remove(1, time_s + 0.02),
        "of unit 1 already": lambda: editor.reassign(1, time_s, 1),
        "list of times is empty": lambda: editor.remove(1, []),
        "Give one of them": lambda: editor.split(1, from_s=1, times_s=[time_s]),
        "different units for": lambda: editor.resolve(time_s, [1, 1]),
        "two different units": lambda: editor.merge(1, 1),
        "one part of unit 1 empty": lambda: editor.split(1, from_s=0),
        "flat or not whole": lambda: editor.make_unit(0),
        "Nothing was decomposed": lambda: editor.rerun(3, 2),
        "nothing to undo": editor.undo,
        "nothing to redo": editor.redo,
    }.items():
        with pytest.raises(emgsort.InputError, match=message):
            call()
    assert not (tmp_path / "result" / "edits.jsonl").exists()


def test_sweeps_on_one_clock_need_their_segment(simulation, tmp_path):
    channel = simulation.recording.channels[0]
    sweeps = [[replace(channel, n_samples=15_000)]] * 2
    editor = emgsort.Editor(emgsort.decompose(emgsort.Recording(segments=sweeps)).save(tmp_path / "result"))
    unit = editor.result.units[0]
    with pytest.raises(emgsort.InputError, match="Give the segment"):
        editor.remove(1, unit.times_s[-1])
    editor.remove(1, unit.times_s[-1], segment=1)
    np.testing.assert_array_equal(times(editor, 1), unit.times_s[:-1])


def test_corrected_markers_reach_every_table_and_are_undone(result, tmp_path):
    folder = result.save(tmp_path / "result")
    automatic = analysis.muap_table(result)["duration_ms"][0]
    with emgsort.Editor(folder) as editor:
        editor.mark_muap(1, (-2.02, 3))
        editor.leave_out_muap(2)
        editor.reaverage(1)
    edited = emgsort.load(folder)
    for opened in (edited, emgsort.load(edited.save(tmp_path / "copy"))):
        table = analysis.muscle_table([opened])
        assert (table["onset_ms"][0], table["end_ms"][0]) == pytest.approx((-2, 3))
        assert table["markers_corrected"][:2].tolist() == [1, 0]
        assert (table["included"][1], table["reason"][1]) == (0, "left out by choice")
        assert opened.spike_times.keys() == result.spike_times.keys()
    with (folder / "units.csv").open() as file:
        assert float(next(csv.DictReader(file))["duration_ms"]) == pytest.approx(5.1) != automatic
    editor.undo()
    editor.mark_muap(1, None)
    editor.leave_out_muap(2, False)
    assert analysis.muap_table(editor.result)["duration_ms"][0] == automatic
    assert not editor.result.units[1].muap_left_out
    editor.undo()
    editor.undo()
    assert (editor.result.units[0].markers_ms, editor.result.units[1].muap_left_out) == ((-2, 3), True)


@pytest.mark.parametrize("markers_ms", [(3, -2), (1, 1.01), (-2, 900), (np.nan, 2), (1,), "ab", (None, 2), ("a", "b")])
def test_markers_that_cannot_be_are_refused_and_not_logged(editor, markers_ms):
    with pytest.raises(emgsort.InputError, match=r"onset|end"):
        editor.mark_muap(1, markers_ms)
    assert not editor.history
