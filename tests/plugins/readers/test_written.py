"""Formats written by their own libraries, and read back."""

import gc
import pickle
import sys
from datetime import UTC, datetime

import edfio
import h5py
import neo
import numpy as np
import pynwb
import pytest
import quantities as pq
import spikeinterface.core as si
from scipy.io import savemat, wavfile

import emgsort
from emgsort.cli import main

COUNTS = np.random.default_rng(0).integers(-3000, 3000, size=(2000, 2)).astype(np.int16)


def check(recording, unit, gain=1.0, offset=0.0, start_s=0.0):
    channels = recording.channels[:2]
    assert [(one.rate_hz, one.unit, one.t_start_s) for one in channels] == [(10_000, unit, start_s)] * 2
    np.testing.assert_allclose(np.column_stack([one.values() for one in channels]), COUNTS * gain + offset, rtol=1e-6)
    np.testing.assert_allclose(channels[1].values(701, 1333), COUNTS[701:1333, 1] * gain + offset, rtol=1e-6)


def test_npy_in_either_orientation(tmp_path):
    for array in (COUNTS, COUNTS.T):
        np.save(tmp_path / "a.npy", array)
        check(emgsort.read(tmp_path / "a.npy", sampling_rate=10_000), "")


def test_raw_binary_needs_its_layout(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes(6) + COUNTS.astype(">i2").tobytes())
    with pytest.raises(emgsort.InputError, match=r"reader\.dtype"):
        emgsort.read(tmp_path / "a.bin", sampling_rate=10_000)
    layout = {"dtype": "int16", "channels": 2, "big_endian": True, "header_bytes": 6, "gain": 0.5, "unit": "uV"}
    check(emgsort.read(tmp_path / "a.bin", sampling_rate=10_000, options=layout), "uV", 0.5)
    with pytest.raises(emgsort.InputError, match="no whole number"):
        emgsort.read(tmp_path / "a.bin", sampling_rate=10_000, options={**layout, "channels": 3})


def write_wav(path):
    wavfile.write(path, 10_000, COUNTS)


def write_edf(path):
    ranges = {"physical_range": (-16384, 16383.5), "digital_range": (-32768, 32767), "physical_dimension": "uV"}
    signals = [edfio.EdfSignal(column / 2, 10_000, label=f"EMG{i}", **ranges) for i, column in enumerate(COUNTS.T)]
    edfio.Edf(signals, data_record_duration=0.1).write(path)


def write_nix(path):
    block = neo.Block()
    block.segments.append(neo.Segment())
    block.segments[0].analogsignals.append(neo.AnalogSignal(COUNTS / 2, units="uV", sampling_rate=10 * pq.kHz))
    with neo.io.NixIO(str(path), mode="ow") as file:
        file.write_block(block)


def write_nwb(path):
    content = pynwb.NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    content.add_acquisition(pynwb.TimeSeries(name="EMG", data=COUNTS, unit="volts", conversion=0.5, rate=10_000.0))
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(content)


def write_mat(path):
    savemat(path, {"trial": {"emg_mV": COUNTS.T / 2, "Fs": 10_000, "gains": [1, 2]}})


WRITERS = {
    "wav": (write_wav, "counts", 1),
    "edf": (write_edf, "uV", 0.5),
    "nix": (write_nix, "uV", 0.5),
    "nwb": (write_nwb, "V", 0.5),
    "mat": (write_mat, "mV", 0.5),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_is_read_unchanged_and_refused_when_cut(tmp_path, suffix):
    (write, unit, gain), path = WRITERS[suffix], tmp_path / f"a.{suffix}"
    write(path)
    content = path.read_bytes()
    recording = emgsort.read(path)
    gc.collect()
    check(recording, unit, gain)
    assert path.read_bytes() == content
    (tmp_path / f"cut.{suffix}").write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(emgsort.InputError, match="cannot read"):
        emgsort.read(tmp_path / f"cut.{suffix}")


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"signal": COUNTS.T.astype(float), "fs": np.array([[10_000.0]])}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    check(emgsort.read(tmp_path / "a.mat"), "")


def test_matlab_asks_which_variable(tmp_path):
    savemat(tmp_path / "a.mat", {"raw": COUNTS, "filtered": COUNTS / 2, "time_ms": 500 + np.arange(2000) / 10})
    with pytest.raises(emgsort.InputError, match=r"reader\.variable=A,B, out of: raw \(2000 x 2\), filtered"):
        emgsort.read(tmp_path / "a.mat")
    check(emgsort.read(tmp_path / "a.mat", options={"variable": "raw"}), "", start_s=0.5)


def test_labchart_s_and_ot_biolab_s_matlab_exports(tmp_path):
    tables = {"datastart": [[1, 4001], [2001, -1]], "dataend": [[2000, 4010], [4000, -1]]}
    tables |= {"samplerate": np.full((2, 2), 1e4), "unittextmap": [[2, 2], [2, -1]]}
    texts = {"titles": ["EMG 1", "EMG 2"], "unittext": ["N ", "mV"]}
    savemat(tmp_path / "a.mat", {"data": np.append(COUNTS.T, np.ones(10)), **tables, **texts})
    recording = emgsort.read(tmp_path / "a.mat")
    check(recording, "mV")
    assert [[one.name for one in segment] for segment in recording.segments] == [["EMG 1", "EMG 2"], ["EMG 1"]]
    names = np.array([["Wire (1)[uV]"], ["Wire (2)[uV]"]], dtype=object)
    savemat(tmp_path / "b.mat", {"Data": COUNTS, "Description": names, "SamplingFrequency": 10_000})
    check(emgsort.read(tmp_path / "b.mat"), "uV")


@pytest.mark.parametrize("name", ["folder", "folder.zarr"])
def test_spikeinterface_folders(tmp_path, name):
    recording = si.NumpyRecording(COUNTS, 10_000.0, t_starts=[2.0])
    recording.set_channel_gains(0.25)
    recording.set_channel_offsets(3)
    recording.save(folder=tmp_path / name, format="zarr" if "." in name else "binary", progress_bar=False)
    check(emgsort.read(tmp_path / name), "uV", 0.25, 3, start_s=2)


def test_a_multi_segment_wfdb_record(tmp_path):
    (tmp_path / "whole.hea").write_text("whole/3 2 10000 9000\npart 2000\n~ 5000\npart 2000\n")
    (tmp_path / "part.hea").write_text("part 2 10000 2000\npart.dat 16 2/uV\npart.dat 16 2/uV\n")
    COUNTS.tofile(tmp_path / "part.dat")
    recording = emgsort.read(tmp_path / "whole.hea")
    check(recording, "uV", 0.5)
    assert [segment[0].t_start_s for segment in recording.segments] == [0, 0.7]


class Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return self.marker.touch, ()


@pytest.mark.parametrize(
    "arguments", [["a.pkl"], ["a.npy", "--rate", "1e4"], ["a.pkl", "--reader", "neo", "--set", "reader.io=PickleIO"]]
)
def test_pickle_is_never_opened(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap(tmp_path / "opened")))
    np.save("a.npy", np.array([Trap(tmp_path / "opened")]))
    assert main(["info", *arguments]) == 2
    assert not (tmp_path / "opened").exists()


def test_absurd_sizes_are_refused(tmp_path):
    (tmp_path / "a.hea").write_text("a 1 10000 99999999999999\na.dat 212\n")
    (tmp_path / "a.dat").write_bytes(bytes(30))
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)})
    for name in ("a.hea", "a.npy"):
        with pytest.raises(emgsort.InputError, match=r"too short|cannot read"):
            emgsort.read(tmp_path / name, sampling_rate=10_000)


def test_a_missing_library_gets_its_install_command(tmp_path, monkeypatch):
    write_edf(tmp_path / "a.edf")
    monkeypatch.setitem(sys.modules, "edfio", None)
    with pytest.raises(emgsort.InputError, match="pip install edfio"):
        emgsort.read(tmp_path / "a.edf")
