"""Many contacts, bursting animals, and several electrodes in one file."""

import csv
import json

import numpy as np
import pytest
import spikeinterface.core as si
from spikeinterface.sorters import run_sorter_by_property

import emgsort
import emgsort.spikeinterface
from emgsort.cli import main
from emgsort.pipeline.neighbourhoods import neighbourhoods
from emgsort.pipeline.timeline import to_signal
from emgsort.report import render
from emgsort.review.views import cards
from emgsort.simulate import Scenario, simulate
from emgsort.stream import Stream

CONTACTS, LEARNT_S = 24, 3
ORDER = np.random.default_rng(0).permutation(CONTACTS)


@pytest.fixture(scope="module")
def film():
    scenario = Scenario(electrode="film", channels=CONTACTS, units=14, background_units=14, duration_s=5, snr_db=18)
    return simulate(scenario, seed=1)


@pytest.fixture(scope="module")
def probed(film):
    """The film with its contacts wired in another order, as a Recording with a probe."""
    recording = si.NumpyRecording(film.traces[:, ORDER], 10_000)
    recording.set_dummy_probe_from_locations(np.column_stack([np.zeros(CONTACTS), 500.0 * ORDER]))
    return recording


@pytest.fixture(scope="module")
def early(probed):
    return emgsort.decompose(probed, stop_s=LEARNT_S)


def between(trains, start_s, stop_s):
    return {unit: train[(train > start_s) & (train < stop_s)] for unit, train in trains.items()}


def assert_right(found, simulation, start_s=0, stop_s=np.inf, least=0.97):
    assert emgsort.compare(found, between(simulation.reference, start_s, stop_s)).accuracy > least
    assert emgsort.compare(found, between(simulation.trains, start_s, stop_s)).unmatched == []


def test_each_unit_of_a_film_is_found_once(film, early):
    assert len(film.reference) >= 12
    assert_right(early.spike_times, film, stop_s=LEARNT_S)


def test_neighbours_are_learnt_from_the_signals_in_any_order(film):
    hum = np.sin(np.arange(50_000) / 3)[:, None]
    groups = [
        sorted((sorted(order[core]), sorted(order[every])) for every, core in neighbourhoods(raw, 16))
        for order in (np.arange(CONTACTS), ORDER)
        for raw in [to_signal(film.traces[:, order] + hum, 10_000)]
    ]
    assert groups[0] == groups[1]
    assert [(len(core), np.ptp(core) <= 9) for core, _ in groups[0]] == [(8, True)] * 3


def test_dead_quiet_and_noisy_contacts_and_common_noise_cost_no_unit(film):
    rng, traces = np.random.default_rng(0), film.traces[:30_000].copy()
    traces += 2 * traces.std() * rng.normal(size=(30_000, 1))
    traces[:, 3], traces[:, 11] = 0, rng.normal(0, 0.001, 30_000)
    traces[:, 19] += rng.normal(0, 5, 30_000)
    assert_right(emgsort.decompose(traces, sampling_rate=10_000).spike_times, film, stop_s=3, least=0.95)


def test_a_contact_that_is_loud_for_a_while_costs_the_others_no_time(film):
    traces = film.traces[:30_000, :8].copy()
    traces[5000:20_000, 7] = np.random.default_rng(0).normal(0, 20, 15_000)
    result, clean = (emgsort.decompose(one, sampling_rate=10_000) for one in (traces, traces[:, :7]))
    assert result.left_out == []
    assert any("8" in warning and "passed over" in warning for warning in result.warnings)
    assert emgsort.compare(result.spike_times, clean.spike_times).accuracy > 0.97


def test_known_units_keep_their_ids_later_and_in_a_stream(film, probed, early):
    matches = emgsort.compare(early.spike_times, between(film.reference, 0, LEARNT_S)).matches
    later = emgsort.decompose(probed, start_s=LEARNT_S, units_from=early).spike_times
    stream = Stream(early)
    live = stream.push(film.traces[LEARNT_S * 10_000 :, ORDER]) + stream.finish()
    for match in matches:
        truth = between(film.trains, LEARNT_S, 5)[match.reference]
        followed = np.array([one.time_s + LEARNT_S for one in live if one.unit == match.found])
        for train in (later[match.found], followed):
            assert emgsort.compare({0: train}, {0: truth}).accuracy > 0.85


def test_a_long_array_recording_keeps_one_id_for_each_unit_on_any_threads(film, monkeypatch):
    monkeypatch.setattr("emgsort.pipeline.timeline.PIECE_S", 1.7)
    one, three = (emgsort.decompose(film.recording, jobs=jobs) for jobs in (1, 3))
    assert_right(one.spike_times, film)
    np.testing.assert_equal(three.discharge_table(), one.discharge_table())


def test_the_probe_reaches_the_report_the_editor_the_analyzer_and_phy(film, probed, early, tmp_path):
    analyzer = emgsort.spikeinterface.create_analyzer(early, probed)
    places_um = dict(zip(analyzer.unit_ids, analyzer.get_extension("unit_locations").get_data()[:, 1], strict=True))
    for match in emgsort.compare(early.spike_times, between(film.reference, 0, LEARNT_S)).matches:
        sizes, contact = np.ptp(film.muaps[match.reference], axis=0), round(places_um[match.found] / 500)
        assert sizes[max(contact - 1, 0) : contact + 2].max() > sizes.max() / 2
    assert render(emgsort.load(early.save(tmp_path / "result"))).count("on its contacts") == len(early.units)
    far = [card for card in cards(early, 0, 0) if not card["seen"]]
    assert far
    assert all(card["contact"] == early.channel_names[card["channel"]] for card in far)
    positions = np.load(early.export("phy", tmp_path / "phy") / "channel_positions.npy")
    np.testing.assert_array_equal(positions[:, 1], 500 * ORDER)


@pytest.mark.parametrize("to", ["csv", "eaf", "matlab", "matrix", "nix", "nwb", "openhdemg", "spikeinterface", "muaps"])
def test_an_array_is_exported(early, to, tmp_path):
    path = early.export(to, tmp_path / f"out.{to}")
    assert any(path.iterdir()) if path.is_dir() else path.stat().st_size


def test_a_bursting_animal_needs_no_setting():
    firing = {"force": "strides", "min_firing_hz": 40, "max_firing_hz": 80, "interval_cv": 0.3}
    rat = simulate(Scenario(**firing, time_scale=0.4, channels=4, rate_hz=30_000, duration_s=8, units=5), seed=1)
    assert_right(emgsort.decompose(rat.recording).spike_times, rat)


@pytest.fixture(scope="module")
def muscles(simulation):
    other = simulate(simulation.scenario, seed=2)
    return {"TA": simulation, "SOL": other}, np.hstack([simulation.traces, other.traces])


def test_groups_give_a_result_each_from_the_command_and_from_python(muscles, tmp_path):
    (truths, traces), record, out = muscles, tmp_path / "leg.npy", tmp_path / "out"
    np.save(record, traces)
    words = [
        "decompose",
        str(record),
        "--rate",
        "10000",
        "--group",
        "TA=1-2",
        "--group",
        "SOL=3,4",
        "--jobs",
        "1",
        "-o",
    ]
    assert main([*words, str(out)]) == main([*words, str(out)]) == 0
    with (out / "study.csv").open(encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["skipped"] * 2
    assert main([*words, str(tmp_path / "again"), "--units-from", str(out / "leg")]) == 0
    assert json.loads((tmp_path / "again/leg/SOL/run.json").read_text())["choices"]["units_from"]
    results = emgsort.decompose_groups(traces, {"TA": "1-2", "SOL": [3, 4]}, sampling_rate=10_000)
    for name, truth in truths.items():
        for result in (results[name], emgsort.load(out / "leg" / name)):
            assert_right(result.spike_times, truth)
            assert result.auxiliary == [[]]


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        ({}, {}, "at least one"),
        ({"../up": "1"}, {}, "cannot name"),
        ({"ta": "1", "TA": "2"}, {}, "only in case"),
        ({"a": "1-3", "b": "3-4"}, {}, "Channel 3 is in the groups a and b"),
        ({"a": "1", "b": "3-9"}, {}, "within 1-4"),
        ({"a": "1"}, {"channels": "2"}, "Leave --channels out"),
        ({"a": "1"}, {"units_from": {}}, "a result for each group"),
    ],
)
def test_bad_groups_are_explained(muscles, groups, options, message):
    with pytest.raises(emgsort.InputError, match=message):
        emgsort.decompose_groups(muscles[1], groups, sampling_rate=10_000, **options)


def test_spikeinterface_sorts_by_its_group_property(muscles, tmp_path):
    recording = si.NumpyRecording(muscles[1], 10_000)
    recording.set_channel_groups([0, 0, 1, 1])
    sorting = run_sorter_by_property("emgsort", recording, "group", tmp_path / "sorted")
    for group, truth in enumerate(muscles[0].values()):
        ids = sorting.unit_ids[sorting.get_property("group") == group]
        assert_right({unit: sorting.get_unit_spike_train(unit) / 10_000 for unit in ids}, truth)
