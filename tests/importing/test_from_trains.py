import json
from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort.analysis import identity_table, muap_table
from emgsort.cli import main
from emgsort.stages import Recording


def estimates(result):
    return {unit.id: unit.quality["estimated_accuracy"] for unit in result.units}


@pytest.fixture(scope="module")
def flawed(simulation):
    """Unit 0 is whole and marked 7 ms early, 12 lacks every fourth, "x" has five false ones, and 5 is made up."""
    first, second, third = (simulation.trains[number] for number in (1, 2, 3))
    false_s = (third[5:10] + third[6:11]) / 2
    return {
        0: first[first > 0.01] - 0.0071234567891,
        12: np.delete(second, np.s_[1::4]),
        "x": np.append(third, false_s),
        5: np.arange(0.2, 3.8, 0.0977),
    }


@pytest.fixture(scope="module")
def imported(flawed, record):
    return emgsort.from_trains(flawed, record)


def test_ids_labels_and_times_stay_as_given(imported, flawed, tmp_path):
    stored = emgsort.load(imported.save(tmp_path / "a"))
    assert [(unit.id, unit.label) for unit in stored.accepted_units] == [(0, ""), (5, ""), (12, ""), (13, "x")]
    for unit in stored.units:
        np.testing.assert_array_equal(unit.times_s, np.sort(flawed[unit.label or unit.id]))
    assert stored.unit_table()["label"] == ["", "", "", "x"]
    assert "imported from a dict in memory" in (tmp_path / "a/report.html").read_text(encoding="utf-8")


def test_the_estimates_are_the_true_accuracies_though_a_unit_is_lacking(imported, simulation):
    truth = {0: 1.0, 5: 0.0, 12: 0.75, 13: 1 - 5 / simulation.trains[3].size}
    assert estimates(imported) == pytest.approx(truth, abs=0.04)
    assert np.sum(imported.units[3].probabilities < 0.1) == 5
    assert ["CHECK" in unit.reason for unit in imported.units] == [False, True, False, False]
    assert "1 more unit than" in imported.warnings[-1]
    assert len(imported.unassigned) > 0.9 * simulation.trains[4].size


def test_the_muaps_are_those_of_a_decomposition(imported, result):
    sizes = dict(zip(*(muap_table(result)[name] for name in ("unit", "peak_to_peak")), strict=True))
    durations_ms = {
        one: dict(zip(*(muap_table(one)[name] for name in ("unit", "duration_ms")), strict=True))
        for one in (result, imported)
    }
    for match in emgsort.compare(result, imported).shared:
        assert durations_ms[imported][match.reference] == pytest.approx(durations_ms[result][match.found], abs=1)
        [unit] = [one for one in imported.units if one.id == match.reference]
        assert np.ptp(unit.muap.values, axis=0).max() == pytest.approx(sizes[match.found], rel=0.06)


def test_a_unit_with_another_anchor_is_known_again_elsewhere(imported, result, record):
    found = {match.reference: match.found for match in emgsort.compare(result, imported).shared}
    table = identity_table({"a": imported, "b": result})
    ids = dict(zip(zip(table["recording"], table["unit"], strict=True), table["id"], strict=True))
    assert ids["a", 0] == ids["b", found[0]]
    again = emgsort.decompose(record, units_from=imported)
    assert emgsort.compare({0: again.spike_times[0]}, {0: result.spike_times[found[0]]}).accuracy > 0.95


def test_refining_mends_the_trains_under_their_ids_and_says_how(flawed, record, simulation):
    refined = emgsort.from_trains(flawed, record, refine=True)
    assert emgsort.compare(refined, simulation.trains).accuracy > 0.98
    assert emgsort.compare({0: refined.spike_times[0]}, {0: flawed[0]}, max_lag_ms=0.2).accuracy > 0.95
    changes = {one["unit"]: (one["fate"], one["added"], one["removed"]) for one in refined.run["trains"]["changes"]}
    assert changes[12] == ("kept", simulation.trains[2].size - flawed[12].size, 0)
    assert (changes[13], changes[5][0], changes[14][0]) == (("kept", 0, 5), "dropped", "new")
    assert "unit 5 was dropped" in refined.warnings[-1]


def test_the_editor_mends_imported_trains_and_their_estimates_follow(imported, flawed, simulation, tmp_path):
    editor = emgsort.Editor(imported.save(tmp_path / "a"))
    lost_s = flawed[0][10]
    editor.remove(0, lost_s)
    assert estimates(editor.result)[0] == pytest.approx(estimates(imported)[0] - 1 / flawed[0].size, abs=0.005)
    gap = next(place for place in editor.queue() if place.kind == "gap" and place.unit == 12)
    [[_, _, added_s, *_]] = editor.alternatives(gap)[0].change.added
    assert np.abs(simulation.trains[2] - added_s).min() < 0.0003
    editor.rerun()
    assert estimates(editor.result)[12] > 0.95
    assert estimates(editor.result)[0] > 0.95


def test_trains_of_another_recording_or_clock_are_told(simulation, record):
    with pytest.raises(emgsort.InputError, match="outside the signal"):
        emgsort.from_trains({1: 1000 * simulation.trains[1]}, record)
    with pytest.raises(emgsort.InputError, match="gives no estimates"):
        emgsort.from_trains(simulation.trains, record, method="precision")
    with pytest.raises(emgsort.InputError, match="no discharge"):
        emgsort.from_trains({}, record)
    result = emgsort.from_trains({1: np.sort(np.random.default_rng(0).uniform(0, 4, 40)), 2: [1.0]}, record)
    assert max(estimates(result).values()) < 0.1
    assert "No train matches" in result.warnings[-1]


def test_trains_of_a_part_are_judged_on_that_part_if_it_is_named(simulation, record):
    part = {unit: times_s[times_s < 2] for unit, times_s in simulation.trains.items()}
    assert "--start and --stop" in emgsort.from_trains(part, record).warnings[-1]
    assert min(estimates(emgsort.from_trains(simulation.trains, record, stop_s=2)).values()) > 0.9


def test_discharges_in_missing_signal_are_not_held_against_a_train(simulation):
    traces = simulation.traces.copy()
    traces[10_000:25_000] = np.nan
    result = emgsort.from_trains(simulation.trains, traces, sampling_rate=1e4)
    assert min(estimates(result).values()) > 0.9
    unit = result.units[0]
    assert np.isnan(unit.probabilities[(unit.times_s > 1.01) & (unit.times_s < 2.49)]).all()


def test_trains_of_one_sweep_are_judged_on_that_sweep(simulation):
    sweeps = Recording(segments=[simulation.recording.channels] * 2)
    with pytest.raises(emgsort.InputError, match="--segment"):
        emgsort.from_trains(simulation.trains, sweeps)
    result = emgsort.from_trains(simulation.trains, sweeps, segment=1)
    assert {int(segment) for unit in result.units for segment in unit.segments} == {1}
    assert min(estimates(result).values()) > 0.95


def test_the_command_imports_refines_and_compares(record, tmp_path, capsys):
    command = ["import", str(record.with_suffix(".truth.csv")), "--recording", str(record), "-o"]
    assert main([*command, str(tmp_path / "a")]) == 0
    assert main([*command, str(tmp_path / "b"), "--refine"]) == 0
    assert "removed" in capsys.readouterr().out
    origin = json.loads((tmp_path / "a/run.json").read_text())["trains"]
    assert (origin["path"], origin["format"], origin["refined"]) == (command[1], "table", False)
    assert main(["compare", str(tmp_path / "a"), str(tmp_path / "b")]) == 0
    assert "Agreement of the 4 units that both have" in capsys.readouterr().out


def test_two_results_agree_on_the_units_and_the_time_that_both_have(result, record):
    other = emgsort.decompose(record, channels=["EMG2"], stop_s=2)
    comparison = emgsort.compare(replace(other, units=other.units[:2]), result)
    assert (len(comparison.shared), comparison.agreement > 0.9, comparison.accuracy < 0.3) == (2, True, True)


def test_the_published_trains_of_r00108_are_all_estimated_at_90_percent(shared_data):
    result = emgsort.from_trains(shared_data / "formats/R00108.eaf", shared_data / "benchmark/R00108.hea")
    assert [number for number, estimate in estimates(result).items() if estimate >= 0.9] == list(range(1, 9))
