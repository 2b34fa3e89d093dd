"""Formats whose files come in fixed records or folders: start, pauses, gain, names, sweeps and events."""

import json
from dataclasses import replace
from importlib.util import find_spec

import lab_files
import numpy as np
import pandas as pd
import pytest
from lab_files import Trace

import emgsort
from emgsort.analysis.train_sources import open_trains
from emgsort.cli import main
from emgsort.pipeline.selection import select
from emgsort_plugins.readers.neo.formats import TESTED

COUNTS = np.random.default_rng(0).integers(-3000, 3000, (2, 3072))


def paused(names=("Needle", "Wire"), start_s=1.0, gains=(0.25, 0.5), unit="uV"):
    return [
        Trace(name, [(start_s, counts[:1024]), (start_s + 2.0003, counts[1024:])], unit=unit, gain=gain)
        for name, counts, gain in zip(names, COUNTS, gains, strict=True)
    ]


def assert_holds(recording, traces):
    assert (len(recording.segments), list(recording.warnings)) == (len(traces[0].stretches), [])
    for number, trace in enumerate(traces):
        for channels, (start_s, counts) in zip(recording.segments, trace.stretches, strict=True):
            channel = channels[number]
            assert (channel.name, channel.unit, channel.rate_hz) == (
                trace.name,
                trace.unit,
                pytest.approx(trace.rate_hz),
            )
            assert channel.t_start_s == pytest.approx(start_s, abs=1e-6)
            np.testing.assert_allclose(channel.values(), counts * trace.gain, rtol=1e-6)
            np.testing.assert_allclose(channel.values(250, 530), counts[250:530] * trace.gain, rtol=1e-6)


def events(recording):
    return [(event.full_name, event.segment, round(event.time_s, 6)) for event in recording.events]


CASES = {
    "blackrock": (paused(), ["a.ns5"]),
    "blackrock_ptp": (paused(), []),
    "neuralynx": (paused(start_s=0.0), ["CSC2.ncs"]),
    "tdt": (paused(["EMG1 1", "EMG1 2"], unit="V"), ["Tank", "Tank/Block-1/Tank_Block-1.tev"]),
    "intan": (paused(start_s=60.0, gains=(0.195, 0.195)), [".", "amplifier.dat", "time.dat"]),
    "brainvision": (paused(start_s=0.0), ["a.eeg", "a.vmrk"]),
    "open_ephys_binary": (paused(), ["experiment1/recording1/continuous/board/continuous.dat"]),
    "spikeinterface": (paused(), ["a/traces_cached_seg0.raw", "a/binary.json"]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_recording_with_a_gap_is_read_and_so_is_any_file_of_it(name, tmp_path):
    traces, parts = CASES[name]
    for path in (getattr(lab_files, name)(tmp_path, traces), *(tmp_path / part for part in parts)):
        assert_holds(emgsort.read(path), traces)


def test_a_stated_layout_still_reads_a_file_of_a_folder_as_raw(tmp_path):
    lab_files.intan(tmp_path, paused())
    recording = emgsort.read(tmp_path / "amplifier.dat", sampling_rate=1e4, options={"dtype": "int16", "channels": 2})
    np.testing.assert_array_equal(recording.channels[1].values(), COUNTS[1])


def test_spikeglx_gives_each_file_its_start_and_its_digital_edges(tmp_path):
    traces = paused(["XA0", "XA1"], gains=[5 / 32768] * 2, unit="V")
    word = np.zeros(3072, int)
    word[100:110], word[1500:1510] = 1, 2**9
    lab_files.spikeglx(tmp_path, [*traces, Trace("XD0", [(1.0, word[:1024]), (3.0003, word[1024:])])])
    recording = emgsort.read(tmp_path / "run_g0_t0.nidq.bin")
    assert_holds(recording, traces)
    assert events(recording)[::2] == [("line 0", 0, 1.01), ("line 9", 1, 3.0479)]


def test_abf_sweeps_start_at_their_stated_step_and_tags_keep_their_comment(tmp_path):
    sweeps = [
        Trace(name, [(2.0 * k, counts[1024 * k :][:1024]) for k in range(3)], gain=0.25)
        for name, counts in zip("AB", COUNTS, strict=True)
    ]
    recording = emgsort.read(lab_files.abf(tmp_path, sweeps, step_s=2.0, tags=[(2.05, "drug on")]))
    assert_holds(recording, sweeps)
    assert events(recording) == [("Tag/drug on", 1, 2.05)]
    assert "does not say when" in emgsort.read(lab_files.abf(tmp_path, sweeps)).warnings[0]


def test_open_ephys_passes_over_stale_numbers_and_times_events_by_sample(tmp_path):
    lab_files.open_ephys_binary(tmp_path, [Trace("CH1", [(40.0, COUNTS[0, :72]), (1.0, COUNTS[0, 72:])])])
    (lines := tmp_path / "experiment1/recording1/events/board/TTL").mkdir(parents=True)
    for name, values in {"sample_numbers": [10_100, 10_200], "timestamps": [77.0, 77.1], "states": [3, -3]}.items():
        np.save(lines / f"{name}.npy", values)
    header = tmp_path / "experiment1/recording1/structure.oebin"
    entry = {"folder_name": "board/TTL/", "channel_name": "TTL", "sample_rate": 1e4}
    header.write_text(json.dumps(json.loads(header.read_text()) | {"events": [entry]}))
    recording = emgsort.read(tmp_path)
    assert (recording.channels[0].t_start_s, len(recording.segments)) == (pytest.approx(0.9928), 1)
    assert "72 stale" in recording.warnings[0]
    assert events(recording) == [("TTL 3", 0, 1.01), ("TTL 3 falling", 0, 1.02)]


def test_markers_lie_on_the_clock_of_their_segment(tmp_path):
    traces = paused(start_s=0.0)
    path = lab_files.brainvision(tmp_path, traces, markers=["Stimulus,S  1,11,1,0", "Comment,a\\1b,1035,1,0"])
    assert events(emgsort.read(path)) == [("Stimulus/S  1", 0, 0.001), ("Comment/a,b", 1, 2.0013)]
    assert events(emgsort.read(lab_files.neuralynx(tmp_path, traces, [(2.1, "tap")]))) == [("tap", 1, 2.1)]


def test_edf_annotations_and_biosemi_s_triggers_are_events(tmp_path):
    status = np.zeros(3000, int)
    status[100:120], status[500:520] = 7, 9
    traces = [Trace("EMG", [(0.0, COUNTS[0, :3000])]), Trace("Status", [(0.0, status)], unit="")]
    expected = [("room for onsets", 0, 0.0), ("Status/7", 0, 0.01), ("Status/9", 0, 0.05)]
    assert events(emgsort.read(lab_files.bdf(tmp_path, traces))) == expected


@pytest.mark.filterwarnings("ignore:AnnotationSeries is deprecated")
def test_the_events_of_nix_nwb_and_labchart_s_matlab_export(result, tmp_path):
    import pynwb
    from scipy.io import savemat

    markers = [emgsort.stages.Event("tap", 1.5, text="left", segment=0), emgsort.stages.Event("rest", 2.0, segment=0)]
    assert emgsort.read(replace(result, markers=markers).export("nix", tmp_path / "a.nix")).markers == markers

    with pynwb.NWBHDF5IO(lab_files.nwb(tmp_path, paused()), "a") as file:
        content = file.read()
        content.add_trial(start_time=1.01, stop_time=1.05)
        content.add_acquisition(pynwb.misc.AnnotationSeries(name="notes", data=["relax"], timestamps=[3.1]))
        expected = [("trials", 0, 1.01), ("notes/relax", 1, 3.1)]
        if hasattr(content, "create_events_table"):
            content.create_events_table(name="cues", description="Cues").add_row(timestamp=3.15, annotation="go")
            expected.append(("cues/go", 1, 3.15))
        file.write(content)
    assert events(emgsort.read(tmp_path / "a.nwb")) == expected

    blocks = {"datastart": [[1, 1001]], "dataend": [[1000, 3072]], "samplerate": [[1e4, 1e4]], "tickrate": [1e4, 1e4]}
    comments = {"com": [[-1, 2, 500, 1, 2]], "comtext": ["rest", "push"]}
    savemat(tmp_path / "a.mat", {"data": COUNTS[0] / 1e3, "titles": ["EMG"], **blocks, **comments})
    assert events(emgsort.read(tmp_path / "a.mat")) == [("comment/push", 1, 0.05)]


def test_a_real_intan_file_whose_timestamps_jump_keeps_its_slower_channels_in_step(shared_data, tmp_path):
    from neo.rawio import IntanRawIO

    (path := tmp_path / "a.rhd").write_bytes((shared_data / "formats/sampledata_v3.0.rhd").read_bytes())
    whole = [(one, one.values()) for one in emgsort.read(path).channels]
    (raw := IntanRawIO(path)).parse_header()
    blocks = np.memmap(path, raw._raw_data.dtype, "r+", offset=raw._raw_data.offset)
    blocks["timestamp"][100:] += 20_000
    blocks.flush()
    for (channel, values), first, second in zip(whole, *emgsort.read(path).segments, strict=True):
        assert second.t_start_s == pytest.approx(channel.t_start_s + 1 + 100 * 128 / 20_000)
        np.testing.assert_array_equal(np.append(first.values(), second.values()), values)


def test_comments_and_markers_of_real_files(shared_data, capsys):
    labchart = emgsort.read(shared_data / "formats/labchart_file.example.txt")
    assert events(labchart)[:2] == [("comment/INSPI", 0, 2.43), ("comment/Dia1", 0, 2.69)]
    assert main(["info", str(shared_data / "formats/r42_test.acq")]) == 0
    assert "Segment 1" in capsys.readouterr().out


MARKS = [
    (3, "Stim", [(1.01, 0, b""), (1.02, 0, b"")]),
    (4, "Door", [(1.03, 0, b""), (1.04, 0, b"")]),
    (5, "Keyboard", [(1.05, ord("r"), b"")]),
    (8, "Notes", [(3.06, 0, b"relax\0xx")]),
    (6, "nw-1", [(3.07, 2, bytes(8)), (3.08, 0, bytes(8)), (3.09, 2, bytes(8))]),
]
AS_EVENTS = [
    ("Stim", 0, 1.01),
    ("Stim", 0, 1.02),
    ("Door", 0, 1.03),
    ("Door falling", 0, 1.04),
    ("Keyboard/r", 0, 1.05),
]
AS_EVENTS += [("Notes/relax", 1, 3.06), ("nw-1/2", 1, 3.07), ("nw-1/0", 1, 3.08), ("nw-1/2", 1, 3.09)]


def assert_marks(path):
    assert events(emgsort.read(path)) == AS_EVENTS
    trains = [(one.unit, one.accepted, one.times_s.round(6).tolist()) for one in open_trains(path).trains]
    assert trains == [(0, False, [3.08]), (2, True, [3.07, 3.09])]
    [train] = open_trains(path, options={"channels": "Stim"}).trains
    assert (train.unit, train.times_s.size) == ("Stim", 2)


def test_spike2_s_marks_are_events_and_trains(tmp_path):
    assert_marks(lab_files.spike2(tmp_path, paused(), MARKS))


def test_so_are_those_of_its_matlab_export(tmp_path):
    from scipy.io import savemat

    structs = lab_files.spike2_structs(paused())
    for number, (kind, title, items) in enumerate(MARKS):
        times_s, codes, _ = zip(*items, strict=True)
        own = {"title": title, "resolution": 1e-6, "times": times_s}
        own |= {"codes": np.outer(codes, [1, 0, 0, 0])} if kind > 4 else {}
        own |= {4: {"level": [1, 0]}, 8: {"text": "relax"}, 6: {"interval": 1e-4, "values": np.ones((3, 4))}}.get(
            kind, {}
        )
        structs[f"trial_Ch{10 + number}"] = own
    savemat(tmp_path / "a.mat", structs)
    assert_marks(tmp_path / "a.mat")


def test_so_are_those_that_ced_s_library_writes(tmp_path, missing):
    if not find_spec("sonpy"):
        missing("sonpy is not installed")
    import sonpy

    def add_marks(file):
        file.WriteWaveMarks(0, [sonpy.WaveMarker(4, 1, round(at * 1e6), code) for at, code, _ in MARKS[4][2]])
        file.SetEventChannel(10, 1.0, sonpy.EventRise)
        file.WriteEvents(10, [1_010_000, 1_020_000])
        file.SetEventChannel(11, 1.0, sonpy.EventBoth)
        file.SetInitialLevel(11, False)
        file.WriteEvents(11, [1_030_000, 1_040_000])
        file.SetMarkerChannel(12, 1.0)
        file.WriteMarkers(12, [sonpy.DigMark(1_050_000, ord("r"))])
        file.SetTextMarkChannel(13, 1.0, 20)
        file.WriteTextMarks(13, [sonpy.TextMarker("relax", 3_060_000)])
        for number, (_, title, _) in zip((10, 11, 12, 13, 0), MARKS, strict=True):
            file.SetChannelTitle(number, title)

    assert_marks(lab_files.smrx(tmp_path, paused(), add_marks))


def test_an_untested_format_warns(tmp_path, monkeypatch):
    monkeypatch.setattr("emgsort_plugins.readers.neo.formats.TESTED", [name for name in TESTED if name != "Plexon"])
    assert "not tested on this kind of Plexon file" in emgsort.read(lab_files.plexon(tmp_path, paused())).warnings[-1]


def test_a_result_of_an_earlier_release_finds_a_recording_that_reads_differently_now(simulation, tmp_path, monkeypatch):
    counts = np.round(simulation.traces[:, 0] * 2000)
    path = lab_files.intan(tmp_path, [Trace("EMG", [(60.0, counts)])])
    with monkeypatch.context() as earlier:
        earlier.setattr("emgsort_plugins.readers.neo.blocks.BY_FORMAT", {})
        result = emgsort.decompose(path)
    described = {key: value for key, value in result.run["input"].items() if key != "reading"}
    [[channel]] = emgsort.load(replace(result, run={**result.run, "input": described}).save(tmp_path / "a")).emg()
    assert channel.t_start_s == 0
    np.testing.assert_allclose(channel.values(), 0.195 * counts, rtol=1e-6)
    with pytest.raises(emgsort.InputError, match="differs"):
        emgsort.load(result.save(tmp_path / "b")).emg()


@pytest.mark.parametrize("step", [2, 10, 100 / 3])
def test_a_column_with_empty_cells_between_its_samples_has_its_own_rate(step):
    force = np.full(3000, np.nan)
    rows = np.round(np.arange(5, 2990, step)).astype(int)
    force[np.delete(rows, 20)] = np.delete(rows, 20) / 1e4
    table = pd.DataFrame({"time": np.arange(3000) / 1e4, "EMG": COUNTS[0, :3000], "Force": force})
    _, channel = emgsort.pipeline.sources.to_recording(table, None, None, {}).channels
    assert (channel.rate_hz, np.isnan(channel.values()).sum()) == (pytest.approx(1e4 / step, rel=1e-3), 1)
    assert channel.at(np.array([0.2])) == pytest.approx(0.2, abs=1e-4)


def test_uneven_values_are_joined_with_a_warning_and_a_few_are_events():
    force, marks = np.full((2, 3000), np.nan)
    rows = np.cumsum(np.random.default_rng(0).integers(7, 14, 250))
    force[rows], marks[[500, 900]] = rows / 1e4, [1, 2]
    table = {"time": np.arange(3000) / 1e4, "EMG": COUNTS[0, :3000], "Force": force, "Stim": marks}
    recording = emgsort.pipeline.sources.to_recording(table, None, None, {})
    assert recording.channels[1].at(np.array([0.12345])) == pytest.approx(0.12345)
    assert "uneven steps" in recording.warnings[0]
    assert events(recording) == [("Stim/1", 0, 0.05), ("Stim/2", 0, 0.09)]


@pytest.fixture
def dataset(simulation, tmp_path):
    """Two runs that inherit one table of channels, with two electrodes."""
    (tmp_path / "set/sub-01/emg").mkdir(parents=True)
    (tmp_path / "set/dataset_description.json").write_text('{"Name": "trial", "BIDSVersion": "1.11.0"}')
    counts = np.round(simulation.traces[:20_000] * 8000 / np.abs(simulation.traces).max())
    pulse = 1000 * (np.arange(20_000) // 100 == 50)
    columns = {"a": counts[:, 0], "b": counts[:, 1], "c": counts[::-1, 0], "EMG d": counts[::-1, 1], "e": pulse}
    path = lab_files.edf(tmp_path, [Trace(name, [(0.0, one)]) for name, one in columns.items()])
    rows = ["name\ttype\tunits\tstatus\tgroup", "a\tEMG\tV\tgood\tTA", "b\tEMG\tV\tn/a\tSOL", "c\tEMG\tV\tbad\tTA"]
    (tmp_path / "set/task-hold_channels.tsv").write_text(
        "\n".join([*rows, "EMG d\tMISC\tV\tgood\tn/a", "e\tTRIG\tV\tgood\tn/a"])
    )
    for run in (1, 2):
        (tmp_path / f"set/sub-01/emg/sub-01_task-hold_run-{run}_emg.edf").write_bytes(path.read_bytes())
    (tmp_path / "set/sub-01/emg/sub-01_task-hold_run-1_events.tsv").write_text(
        "onset\tduration\ttrial_type\n1.5\t0\ttap\n"
    )
    return tmp_path / "set"


def test_a_bids_file_goes_by_its_types_states_groups_and_events(dataset):
    first, second = (emgsort.read(path) for path in sorted(dataset.rglob("*.edf")))
    assert [[one.name for one in select(first, names, None).emg[0]] for names in (None, "TA")] == [["a", "b"], ["a"]]
    assert first.channels[0].unit == "mV"
    assert events(first)[1:] == [("e", 0, 0.5), ("e falling", 0, 0.51), ("tap", 0, 1.5)]
    assert events(second) == events(first)[:-1]
    with pytest.raises(emgsort.InputError, match="2 recordings"):
        emgsort.read(dataset)


def test_a_table_of_channels_that_cannot_be_read_gives_a_warning(dataset):
    (dataset / "task-hold_channels.tsv").write_text("name,type\na,EMG\n")
    assert "with tabs between them" in emgsort.read(next(dataset.rglob("*.edf"))).warnings[0]


def test_a_bids_dataset_is_decomposed_by_file_and_group(dataset, tmp_path):
    assert main(["decompose", str(dataset), "-o", str(tmp_path / "out"), "--jobs", "1"]) == 0
    found = {run.parent.name: emgsort.load(run.parent) for run in tmp_path.glob("out/*run-1_emg/*/run.json")}
    assert {name: list(result.channel_names) for name, result in found.items()} == {"TA": ["a"], "SOL": ["b"]}
    assert len(list(tmp_path.glob("out/*/*/run.json"))) == 4
    assert emgsort.decompose_groups(next(dataset.rglob("*.edf"))).keys() == {"TA", "SOL"}
