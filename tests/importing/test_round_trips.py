"""Every export that holds trains comes back, and every other program's trains come in."""

import gzip
import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import bids_validator_deno
import neo
import numpy as np
import pandas as pd
import pynwb
import pytest
import quantities as pq
import spikeinterface.core as si
from deno import find_deno_bin

import emgsort
from emgsort.analysis import firing_table
from emgsort.analysis.train_sources import layout_of, open_trains
from emgsort.data.result import Span
from emgsort.importing.given import given_units
from emgsort.stages import Event, Recording
from emgsort.stages.registry import installed

FORMATS = ["bids", "csv", "eaf", "matlab", "matrix", "nix", "nwb", "openhdemg", "phy", "spikeinterface"]
SUBJECT = {"session_start": "2024-05-17T09:30+02:00", "subject_id": "P1", "species": "Homo sapiens", "age": "31"}


def as_units(source, result, **options):
    trains = open_trains(source, rate_hz=result.rate_hz, options=options)
    return given_units(trains, layout_of(result), None, None, None)[0]


def exported(result, to, folder, **options):
    return result.export(to, folder / f"a{installed().build('exporter', to, {}).suffix}", all_units=True, **options)


def with_odd_units(result):
    """The ids have gaps and begin at 0, and the last unit is doubtful."""
    ids = [0, 3, 7, 20]
    units = [replace(unit, id=number, accepted=number != 20) for unit, number in zip(result.units, ids, strict=False)]
    return replace(result, units=units, views={k: v for k, v in result.views.items() if "examples" not in k})


def two_segments(simulation, starts_s):
    segments = [[replace(one, t_start_s=start_s) for one in simulation.recording.channels] for start_s in starts_s]
    markers = [Event("tap", starts_s[1] + 1, text="left", segment=1)]
    return with_odd_units(emgsort.decompose(Recording(segments=segments, markers=markers)))


@pytest.fixture(scope="module")
def paused(simulation):
    return two_segments(simulation, [100.0, 110.0])


@pytest.fixture(scope="module")
def sweeps(simulation):
    return two_segments(simulation, [-0.5, -0.5])


def assert_same(units, result, segment=None):
    assert [(unit.id, unit.accepted) for unit in units] == [(unit.id, unit.accepted) for unit in result.units]
    for unit, expected in zip(units, result.units, strict=True):
        own = (expected.segments == segment) | (segment is None)
        np.testing.assert_array_equal(unit.segments, expected.segments[own])
        np.testing.assert_allclose(unit.times_s, expected.times_s[own], rtol=0, atol=0.51 / result.rate_hz)


@pytest.mark.parametrize("to", [name for name in FORMATS if name != "matrix"])
def test_one_segment_of_several_comes_back_on_its_clock(paused, to, tmp_path):
    assert_same(as_units(exported(paused, to, tmp_path, segment=1), paused), paused, segment=1)


@pytest.mark.parametrize("to", ["bids", "csv", "matlab", "nix", "nwb", "spikeinterface"])
@pytest.mark.parametrize("kind", ["paused", "sweeps"])
def test_all_segments_come_back(kind, to, tmp_path, request):
    result = request.getfixturevalue(kind)
    if (to, kind) == ("bids", "sweeps"):
        trains = open_trains(exported(result, to, tmp_path, segment=1))
        with pytest.raises(emgsort.InputError, match="--segment"):
            given_units(trains, layout_of(result), None, None, None)
        assert_same(given_units(trains, layout_of(result), 1, None, None)[0], result, segment=1)
    else:
        path = exported(result, to, tmp_path)
        assert_same(as_units(path, result), result)
        assert emgsort.compare(result, path).accuracy == 1


def test_a_matrix_comes_back_with_its_units_numbered(result, tmp_path):
    assert_same(as_units(exported(result, "matrix", tmp_path), result), result)


@pytest.mark.parametrize("convert", ["to_neo", "to_sorting"])
def test_objects_in_memory_come_back_and_serve_the_measures(paused, convert):
    trains = getattr(paused, convert)(all_units=True)
    assert_same(as_units(trains, paused), paused)
    found, expected = firing_table(trains), firing_table(paused)
    assert sorted(zip(found["unit"], found["segment"], strict=True)) == [(u, s) for u in (0, 3, 7) for s in (0, 1)]
    np.testing.assert_allclose(np.sort(found["first_s"]), np.sort(expected["first_s"]), atol=1e-4)


def test_ids_that_are_no_whole_numbers_become_labels(result):
    times_s = np.array([0.5, 1.0])
    units = as_units({"MU a": times_s, "7": times_s, 2.0: times_s, 2.5: times_s, "07": times_s}, result)
    assert [(unit.id, unit.label) for unit in units] == [(2, ""), (7, ""), (8, "MU a"), (9, "2.5"), (10, "07")]


def test_neo_s_trains_a_data_frame_and_a_resampled_sorting_are_read(result):
    sources = [
        [neo.SpikeTrain([500, 1000] * pq.ms, t_stop=2 * pq.s)],
        pd.DataFrame({"unit": [1, 1], "time_s": [1.0, 0.5]}),
        si.NumpySorting.from_unit_dict({"1": np.array([15_000, 30_000, 30_000])}, 30_000.0),
    ]
    for source in sources:
        [unit] = as_units(source, result)
        assert (unit.id, unit.times_s.tolist()) == (1, pytest.approx([0.5, 1.0]))


def test_what_was_curated_in_phy_comes_in(result, tmp_path):
    folder = exported(result, "phy", tmp_path)
    estimates = pd.read_csv(folder / "cluster_estimated_accuracy.tsv", sep="\t")["estimated_accuracy"]
    np.testing.assert_allclose(estimates, result.unit_table()["estimated_accuracy"])
    # Cluster 1 is split into 4 and 5, which inherit its entry, and cluster 2 is called noise.
    clusters = np.load(folder / "spike_clusters.npy").ravel()
    clusters[clusters == 1] = 4 + np.arange(np.sum(clusters == 1)) % 2
    np.save(folder / "spike_clusters.npy", clusters)
    (folder / "cluster_si_unit_ids.tsv").write_text("cluster_id\tsi_unit_id\n0\t1\n2\t3\n3\t4\n4\t2\n5\t2\n")
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tgood\n2\tnoise\n4\tmua\n")
    (folder / "params.py").write_text((folder / "params.py").read_text() + "\nraise SystemExit\n")
    found = [(unit.id, unit.accepted, unit.reason) for unit in as_units(folder / "params.py", result)]
    assert found == [(1, True, "good"), (3, False, "noise"), (4, True, ""), (5, False, "mua"), (6, True, "")]


def test_a_file_of_openhdemg_itself_comes_in(result, tmp_path, monkeypatch):
    monkeypatch.setattr("emgsort_plugins.readers.trains.openhdemg.PIECE_BYTES", 7)
    content = {
        "FILENAME": 'a "MUPULSES": "b',
        "RAW_SIGNAL": [0.5] * 99,
        "MUPULSES": [[5000, 10_000], [20]],
        "FSAMP": 1e4,
    }
    text = json.dumps({key: json.dumps(value) for key, value in content.items()})
    (tmp_path / "a.json").write_bytes(gzip.compress(text.encode()))
    assert {unit.id: unit.times_s.tolist() for unit in as_units(tmp_path / "a.json", result)} == {
        0: [0.5, 1],
        1: [0.002],
    }


def test_bids_events_of_another_program_count_from_the_first_sample(paused, tmp_path):
    rows = "onset\tduration\tunit_id\tevent_type\n0.5\t0\t0\tspike\n0.7\t1\tn/a\tramp\n1.5\t0\t0\tspike\n"
    (tmp_path / "sub-01_desc-decomposed_events.tsv").write_text(rows)
    [unit] = as_units(tmp_path / "sub-01_desc-decomposed_events.tsv", paused)
    assert (unit.id, unit.times_s.tolist()) == (0, [100.5, 101.5])


@pytest.mark.parametrize("name", ["a.nwb", "a.nix", "a.json", "a.mat", "a.smr", "a.npy"])
def test_a_damaged_file_of_trains_is_refused(name, tmp_path):
    (tmp_path / name).write_bytes(bytes(range(256)) * 4)
    with pytest.raises(emgsort.InputError, match=name):
        open_trains(tmp_path / name, rate_hz=1e4)


@pytest.mark.parametrize("kind", ["result", "paused", "sweeps"])
def test_nwbinspector_finds_no_violation(kind, tmp_path, request):
    from nwbinspector import Importance, inspect_nwbfile_object

    result = request.getfixturevalue(kind)
    start_s = result.segments[0].start_s
    result = replace(result, left_out=[Span(0, start_s + 1, start_s + 1.5)])
    path = exported(result, "nwb", tmp_path, options=SUBJECT | {"signals": True})
    assert pynwb.validate(path=str(path)) == []
    with pynwb.NWBHDF5IO(path, "r") as file:
        content = file.read()
        assert list(inspect_nwbfile_object(content, importance_threshold=Importance.BEST_PRACTICE_VIOLATION)) == []
        assert list(content.electrodes["channel_name"][:]) == list(result.channel_names)
        assert (content.subject.age, len(content.invalid_times)) == ("P31Y", 1)
        assert "/" not in content.notes
    recording = emgsort.read(path)
    assert [event for event in recording.markers if event.name != "invalid_times"] == result.markers
    for number, (channels, expected) in enumerate(zip(recording.segments, result.emg(), strict=True)):
        assert [(one.name, one.t_start_s) for one in channels] == [
            (one.name, one.t_start_s) for one in [*expected, result.force_channel(number)]
        ]
        np.testing.assert_allclose(1000 * channels[1].values(), expected[1].values(), rtol=1e-6)


def test_nwb_says_what_it_was_not_told(result, tmp_path, caplog):
    exported(result, "nwb", tmp_path)
    assert "1 January 1970" in caplog.text
    assert "exporter.subject_id" in caplog.text


def test_the_bids_validator_finds_no_error(paused, tmp_path):
    run = {**paused.run, "input": {**paused.run["input"], "path": "/data/sub-07_ses-b_task-ramp_run-2_emg.edf"}}
    folder = exported(replace(paused, run=run), "bids", tmp_path)
    assert (folder / "sub-07/ses-b/emg/sub-07_ses-b_task-ramp_run-2_events.tsv").is_file()
    # Its own launcher would let it use the network.
    validator = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    command = [find_deno_bin(), "run", "--allow-read", "--allow-env", "--allow-run=git", validator, folder, "--json"]
    environment = {**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_NO_PROMPT": "1"}
    report = json.loads(subprocess.run(command, capture_output=True, text=True, env=environment).stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (report["summary"]["subjects"], report["summary"]["totalFiles"]) == (["07"], 4)


def test_openhdemg_gets_the_force_in_percent_or_a_warning(result, tmp_path, caplog):
    force = replace(result.force_channel(), unit="N")
    in_newtons = replace(result, auxiliary=[[force]])
    path = in_newtons.export("openhdemg", tmp_path / "a.json", options={"max_force": 200})
    reference = json.loads(json.loads(gzip.decompress(path.read_bytes()))["REF_SIGNAL"])["data"]
    assert (reference[100][0], caplog.text) == (pytest.approx(force.values()[100] / 2), "")
    in_newtons.export("openhdemg", tmp_path / "b.json")
    assert "exporter.max_force" in caplog.text
