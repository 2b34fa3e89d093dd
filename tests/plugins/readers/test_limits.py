"""No format is loaded before its size is checked, and a text takes about the memory of its numbers."""

import tracemalloc

import lab_files
import numpy as np
import pytest
from lab_files import Trace
from scipy.io import savemat, wavfile

import emgsort

TRACES = [Trace("EMG", [(0.0, np.arange(5000))])]


def wav_of_24_bits(folder, traces):
    wavfile.write(folder / "a.wav", 10_000, np.zeros(15_000, np.uint8))
    data = bytearray((folder / "a.wav").read_bytes())
    data[28:36] = (30_000).to_bytes(4, "little") + bytes([3, 0, 24, 0])
    (folder / "a.wav").write_bytes(data)
    return folder / "a.wav"


def packed_wfdb_without_a_count(folder, traces):
    (folder / "a.dat").write_bytes(bytes(7500))
    (folder / "a.hea").write_text("a 1 10000\na.dat 212\n")
    return folder / "a.hea"


def plain_matlab_within_a_struct(folder, traces):
    savemat(folder / "a.mat", {"note": "x", "trial": {"fs": 1e4, "a": {"b": [], "c": "yes", "emg": traces[0].values}}})
    return folder / "a.mat"


@pytest.mark.parametrize(
    ("write", "loader"),
    [
        (wav_of_24_bits, "numpy.fromfile"),
        (packed_wfdb_without_a_count, "wfdb.read_record"),
        (plain_matlab_within_a_struct, "scipy.io.loadmat"),
        (lab_files.matlab, "scipy.io.loadmat"),
        (lab_files.matlab_7_3, "pymatreader.read_mat"),
        (lab_files.bdf, "edfio.read_bdf"),
        (lab_files.nix, "neo.io.NixIO"),
    ],
)
def test_a_file_over_the_limit_is_refused_unread(tmp_path, monkeypatch, write, loader):
    path = write(tmp_path, TRACES)
    monkeypatch.setattr("emgsort.stages.helpers.MAX_LOADED_VALUES", 7000)
    assert emgsort.read(path).channels[0].n_samples == 5000
    monkeypatch.setattr("emgsort.stages.helpers.MAX_LOADED_VALUES", 4999)
    monkeypatch.setattr(loader, lambda *arguments, **options: pytest.fail("it was loaded"))
    with pytest.raises(emgsort.InputError, match="limit"):
        emgsort.read(path)


@pytest.mark.parametrize("head", ["time\tEMG\n", "Interval=\t0.0001 s\nChannelTitle=\tEMG\n"])
def test_a_text_takes_about_the_memory_of_its_numbers(tmp_path, monkeypatch, head):
    monkeypatch.setattr("emgsort.data.text.PIECE", 2**14)
    monkeypatch.setattr("emgsort.data.clock.READ_AT_ONCE", 2**12)
    monkeypatch.setattr("emgsort_plugins.readers.text.table.HEAD_LINES", 4000)
    (tmp_path / "a.txt").write_text(head + "".join(f"{i / 1e4:.4f}\t{i % 7 - 3}.25\n" for i in range(200_000)))
    emgsort.read(tmp_path / "a.txt")  # What it imports must not count.
    tracemalloc.start()
    try:
        assert emgsort.read(tmp_path / "a.txt").channels[0].n_samples == 200_000
        assert tracemalloc.get_traced_memory()[1] < 2 * 8 * 400_000
    finally:
        tracemalloc.stop()


def test_a_text_without_line_ends_is_refused(tmp_path):
    (tmp_path / "a.txt").write_text("1.5," * 600_000)
    with pytest.raises(emgsort.InputError, match="one row for each sample"):
        emgsort.read(tmp_path / "a.txt")
