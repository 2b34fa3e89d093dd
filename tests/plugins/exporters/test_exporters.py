"""Each export, opened by the program it is for."""

import csv
import gzip
import json
import os
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import neo
import numpy as np
import pynwb
import pytest
import spikeinterface.core as si
from elephant.statistics import mean_firing_rate
from scipy.io import loadmat
from sklearn.metrics.pairwise import cosine_similarity
from spikeinterface.extractors import read_phy

import emgsort
from emgsort.cli import main
from emgsort.data.annotations import read_trains
from emgsort.stages import Recording
from emgsort.stages.registry import installed

FORMATS = list(installed().offers("exporter"))


@pytest.fixture
def export(result, tmp_path):
    """Export through the command, from a stored result whose last unit is doubtful."""
    units = [*result.units[:-1], replace(result.units[-1], accepted=False)]
    folder = replace(result, units=units).save(tmp_path / "result")

    def export(to, *flags):
        before = set(folder.iterdir())
        assert main(["export", str(folder), "--to", to, *flags]) == 0
        return (set(folder.iterdir()) - before).pop()

    return export


def assert_intact(trains, result, rate_hz=None):
    """Check trains in seconds, or in samples if a rate is given, against the accepted units."""
    assert len(trains) == len(result.units) - 1
    for train, unit in zip(trains, result.units, strict=False):
        np.testing.assert_allclose(train, np.round(unit.times_s * rate_hz) if rate_hz else unit.times_s, atol=1e-9)


def test_csv_and_all_units(export, result):
    rows = list(csv.DictReader(export("csv", "--all").read_text().splitlines()))
    assert_intact([[float(row["time_s"]) for row in rows if row["unit"] == name] for name in "123"], result)
    assert {(row["unit"], row["accepted"]) for row in rows if row["unit"] == "4"} == {("4", "0")}


def test_nix_in_neo_and_elephant(export, result):
    with neo.io.NixIO(str(export("nix")), mode="ro") as file:
        trains = file.read_block().segments[0].spiketrains
    assert_intact([train.magnitude for train in trains], result)
    np.testing.assert_array_equal(trains[0].waveforms[3].magnitude.T, result.units[0].muap.values)
    assert (float(trains[0].left_sweep.item()), float(mean_firing_rate(trains[0]))) == (0.015, len(trains[0]) / 4)


def test_nix_is_whole_when_written_in_parts(export, result, monkeypatch):
    monkeypatch.setattr("emgsort_plugins.exporters.nix.VALUES_AT_ONCE", 7001)
    with neo.io.NixIO(str(export("nix")), mode="ro") as file:
        [found], [expected] = file.read_block().segments, result.to_neo().segments
    np.testing.assert_array_equal(found.spiketrains[0].waveforms, expected.spiketrains[0].waveforms)
    np.testing.assert_array_equal(found.analogsignals[0], expected.analogsignals[0])
    assert len(found.analogsignals[0]) == 40_000


def test_nwb_validates(export, result):
    path = export("nwb", "--set", "exporter.session_start=2024-05-17T09:30")
    assert pynwb.validate(path=str(path)) == []
    with pynwb.NWBHDF5IO(path, "r") as file:
        content = file.read()
        assert_intact(content.units["spike_times"][:], result)
        assert (list(content.units.id[:]), content.session_start_time.year) == ([1, 2, 3], 2024)
        np.testing.assert_allclose(content.units["waveform_mean"][0], result.units[0].muap.values / 1000, rtol=1e-6)


def test_spikeinterface_and_phy(export, result):
    for sorting in (si.load(export("spikeinterface")), read_phy(export("phy"))):
        assert_intact([sorting.get_unit_spike_train(unit) for unit in sorting.unit_ids], result, 10_000)


def test_matlab(export, result):
    units = loadmat(export("matlab"), simplify_cells=True)["units"]
    assert_intact([unit["times_s"] for unit in units], result)
    np.testing.assert_array_equal(units[1]["muap"], result.units[1].muap.values)


def test_firing_matrix(export, result, monkeypatch):
    monkeypatch.setattr("emgsort_plugins.exporters.matrix.ROWS", 7001)
    firing = np.load(export("matrix"))
    assert (firing.shape, firing.dtype) == ((40_000, 3), bool)
    assert_intact([np.flatnonzero(column) for column in firing.T], result, 10_000)


def test_eaf_avoids_what_emglab_refuses(export, result):
    path = export("eaf")
    assert_intact(list(read_trains(path).values()), result)
    assert path.read_text().startswith('<?xml version="1.0"')
    assert "/>" not in path.read_text()


def test_eaf_templates_are_centred_and_numbered_as_emglab_takes_them(record, tmp_path):
    result = emgsort.decompose(record, channels=["EMG2"], stop_s=2)
    units = [replace(result.units[0], id=7), replace(result.units[1], id=3)]
    path = replace(result, units=units).export("eaf", tmp_path / "a.eaf")
    trains, tree = read_trains(path), ElementTree.parse(path)
    assert (list(trains), tree.findtext(".//{*}emgsort_unit")) == (["3", "7"], "3 7")
    assert {row.split()[2] for row in tree.findtext("{*}emglab_spike_events").strip().splitlines()} == {"2"}
    for place, unit in enumerate(units[::-1], 1):
        names = ("data", "gain", "index", "unit", "chan")
        data, gain, *rest = (np.array(tree.findtext(f".//{{*}}I{place}/{{*}}{one}").split(), float) for one in names)
        assert (data.size % 2, *rest) == (1, data.size // 2, place, 2)
        own = data[data.size // 2 - unit.muap.anchor :][: len(unit.muap.values)] / gain
        np.testing.assert_allclose(own, unit.muap.values[:, 0], atol=1e-4)
        np.testing.assert_allclose(trains[str(unit.id)], unit.times_s, atol=1e-7)


def test_phy_gets_the_emg_and_the_likeness_of_the_templates(export, result, monkeypatch):
    monkeypatch.setattr("emgsort.adapters.phy.CHUNK_VALUES", 14_002)
    folder = export("phy")
    emg = np.column_stack([channel.values() for channel in result.emg()[0]])
    np.testing.assert_allclose(np.fromfile(folder / "recording.dat", "f4").reshape(-1, 2), emg, rtol=1e-6)
    templates = np.load(folder / "templates.npy").reshape(3, -1)
    np.testing.assert_allclose(np.load(folder / "similar_templates.npy"), cosine_similarity(templates), atol=1e-5)


def test_openhdemg_is_whole_when_written_in_parts(result, tmp_path, monkeypatch):
    monkeypatch.setattr("emgsort_plugins.exporters.openhdemg.ROWS", 7001)
    units = [replace(unit, quality={}) for unit in result.units]
    packed = replace(result, units=units).export("openhdemg", tmp_path / "a.json").read_bytes()
    content = {key: json.loads(value) for key, value in json.loads(gzip.decompress(packed)).items()}
    assert {content[key]["index"] == list(range(40_000)) for key in ("RAW_SIGNAL", "BINARY_MUS_FIRING")} == {True}
    assert [np.flatnonzero(one).tolist() for one in np.transpose(content["BINARY_MUS_FIRING"]["data"])] == content[
        "MUPULSES"
    ]
    np.testing.assert_allclose(np.array(content["RAW_SIGNAL"]["data"])[:, 1], 1000 * result.emg()[0][1].values())
    assert content["ACCURACY"]["data"] == [[None]] * 4


OPENHDEMG = """
import json, sys
import openhdemg.library as emg
file = emg.emg_from_json(sys.argv[1])
rates = emg.compute_dr(file, start_steady=0, end_steady=39000, event_="steady")["DR_all_steady"]
print(json.dumps([[train.tolist() for train in file["MUPULSES"]], file["BINARY_MUS_FIRING"].sum().tolist(),
                  rates.tolist(), file["RAW_SIGNAL"].iloc[100].tolist(), float(file["REF_SIGNAL"].iloc[100, 0])]))
"""


def test_openhdemg_in_its_own_environment(export, result, simulation, missing):
    python = os.environ.get("EMGSORT_OPENHDEMG_PYTHON") or missing(
        "set EMGSORT_OPENHDEMG_PYTHON to a Python with openhdemg"
    )
    command = [python, "-c", OPENHDEMG, export("openhdemg")]
    run = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "MPLBACKEND": "agg"})
    assert run.returncode == 0, run.stderr
    pulses, counts, rates_hz, raw_uv, force = json.loads(run.stdout.splitlines()[-1])
    assert_intact(pulses, result, 10_000)
    assert counts == [len(train) for train in pulses]
    np.testing.assert_allclose(rates_hz, result.unit_table()["mean_rate_hz"][:3], rtol=0.06)
    assert [*raw_uv, force] == pytest.approx([*1000 * simulation.traces[100], 30], abs=0.2)


@pytest.fixture(scope="module")
def sweeps(simulation):
    return emgsort.decompose(Recording(segments=[simulation.recording.channels] * 2))


@pytest.mark.parametrize("to", FORMATS)
def test_sweeps_and_no_units_are_written_or_explained(sweeps, tmp_path, to):
    suffix = installed().build("exporter", to, {}).suffix
    if to in ("bids", "eaf", "matrix", "openhdemg", "phy"):
        with pytest.raises(emgsort.InputError, match="--segment, out of: 0, 1"):
            sweeps.export(to, tmp_path / f"both{suffix}")
        assert list(tmp_path.iterdir()) == []
    else:
        assert sweeps.export(to, tmp_path / f"both{suffix}").exists()
    assert sweeps.export(to, tmp_path / f"one{suffix}", segment=1).exists()
    if to != "phy":
        assert replace(sweeps, units=[]).export(to, tmp_path / f"none{suffix}", segment=0).exists()


def test_an_export_replaces_nothing_unasked_and_never_a_source(result, record, tmp_path):
    folder = result.save(tmp_path / "result")
    with pytest.raises(emgsort.InputError, match="--overwrite"):
        result.export("csv", result.export("csv", tmp_path / "a.csv"))
    for path in (folder, folder / "spikes.csv", record.with_suffix(".dat")):
        with pytest.raises(emgsort.InputError, match="belongs to a recording or a result"):
            result.export("csv", path, overwrite=True)


def test_a_moved_or_changed_recording_is_noticed(record, tmp_path):
    shutil.copytree(record.parent, tmp_path / "old")
    folder = emgsort.decompose(tmp_path / "old/first.hea", stop_s=1).save(tmp_path / "result")
    moved = (tmp_path / "old").rename(tmp_path / "new") / "first.hea"
    with pytest.raises(emgsort.InputError, match="no longer at"):
        emgsort.load(folder).emg()
    assert emgsort.load(folder, recording=moved).emg()[0][1].name == "EMG2"
    moved.write_text(moved.read_text().replace("/mV", "/uV"))
    with pytest.raises(emgsort.InputError, match="differs"):
        emgsort.load(folder, recording=moved).emg()
