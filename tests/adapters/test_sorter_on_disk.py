"""`run_sorter` gives what `decompose` gives, whatever SpikeInterface itself would hand over."""

import numpy as np
import probeinterface
import pytest
import spikeinterface.core as si
from spikeinterface.preprocessing import scale_to_uV
from spikeinterface.sorters import run_sorter

import emgsort
import emgsort.spikeinterface
from emgsort.adapters.spikeinterface import from_spikeinterface


def with_probe(recording, probe):
    probe.set_device_channel_indices(np.arange(recording.get_num_channels()))
    return recording.set_probe(probe) or recording


@pytest.mark.parametrize("kind", ["binary", "preprocessed", "memory"])
def test_the_sorter_keeps_names_times_gains_and_probe_and_finds_the_signal_again(simulation, tmp_path, kind):
    counts = np.round(simulation.traces[:20_000, [0, 1, 0]] * 2000).astype("<i2")
    counts.tofile(tmp_path / "a.bin")
    recording = si.read_binary(tmp_path / "a.bin", 1e4, "int16", num_channels=3, gain_to_uV=0.5, offset_to_uV=0.0)
    if kind == "memory":
        recording = si.NumpyRecording(counts, 1e4)
    recording = with_probe(recording, probeinterface.generate_linear_probe(3, ypitch=500))
    recording.set_property("channel_name", ["EMG a", "EMG b", "ECG"])
    recording.set_times(100 + np.arange(20_000) / 1e4 + 5 * (np.arange(20_000) >= 10_000))
    recording = scale_to_uV(recording) if kind == "preprocessed" else recording
    expected = emgsort.decompose(recording)
    sorting = run_sorter("emgsort", recording, folder=tmp_path / "sorted")
    assert (tmp_path / "sorted/recording").exists() == (kind != "binary")
    moved = (tmp_path / "sorted").rename(tmp_path / "moved")
    result = emgsort.load(moved / "sorter_output/result", recording=moved)
    assert (result.channel_names, result.segments) == (["EMG a", "EMG b"], expected.segments)
    assert result.run["input"]["positions_um"] == [[0, 0], [0, 500]]
    np.testing.assert_array_equal(result.discharge_table()["time_s"], expected.discharge_table()["time_s"])
    np.testing.assert_array_equal(result.emg()[1][1].values(), expected.emg()[1][1].values())
    assert emgsort.compare(sorting, result, max_lag_ms=0.1).accuracy == 1
    np.testing.assert_allclose(sorting.get_unit_spike_train(1, return_times=True), result.spike_times[1], atol=1e-4)


@pytest.mark.parametrize(
    ("unit", "pitch", "axes"), [("mm", 0.5, ""), ("m", 5e-4, ""), ("um", 500, "xz"), ("mm", 0.5, "yz")]
)
def test_a_probe_s_positions_are_in_micrometres_and_in_its_plane(unit, pitch, axes, tmp_path):
    probe = probeinterface.Probe(ndim=2, si_units=unit)
    probe.set_contacts(pitch * np.array([[0, 0], [0, 1], [1, 1]]), shapes="circle", shape_params={"radius": pitch / 9})
    recording = with_probe(si.NumpyRecording(np.zeros((9, 3), "f4"), 1e4), probe.to_3d(axes=axes) if axes else probe)
    recording.save(folder=tmp_path / "a", progress_bar=False)
    for found in (from_spikeinterface(recording), emgsort.read(tmp_path / "a")):
        np.testing.assert_allclose([one.position_um for one in found.channels], [[0, 0], [0, 500], [500, 500]])
