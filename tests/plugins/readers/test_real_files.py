"""Files from real laboratories."""

import neo
import numpy as np
import pytest
import wfdb

import emgsort

# Segments, channels, and of one channel: index, name, unit, rate, length, sample 100 and SD.
# The last three were read without emgsort.
FILES = {
    "formats/sub-01_task-talking_emg.edf": (1, 6, 5, "EMG6", "uV", 2000, 2000, 0.00122065, 0.0650981),
    "formats/test_generator.bdf": (1, 5, 3, "pink noise", "uV", 975, 29250, -157.166, 290.25),
    "formats/18702001-step.abf": (3, 2, 0, "IN 0", "pA", 20000, 20000, -11.1084, 17.0417),
    "formats/sampledata_v3.0.rhd": (1, 35, 31, "A-031", "uV", 20000, 31104, -546.195, 768.36),
    "unlabelled/Ramp_Piece.smr": (1, 2, 1, "SMU", "V", 20000, 119300, -0.110779, 0.0476158),
    "formats/r42_test.acq": (1, 4, 1, "EMG (30 - 500 Hz)", "mV", 1000, 7901, -0.0161743, 0.0134647),
    "formats/pulse_max.wav": (1, 1, 0, "1", "counts", 44100, 70144, 24, 6161.87),
    "formats/FDI-1.txt": (1, 1, 0, "1", "", 1000, 10000, 146, 907.591),
    "formats/C_Easy1_noise01_short.mat": (1, 1, 0, "data", "", 24000, 240000, -0.0208456, 0.166298),
    "formats/kjx127a01@0-20_int16.mat": (1, 5, 4, "EEG", "mV", 17000, 340000, -0.0286102, 0.165105),
    "formats/labchart_file.example.txt": (6, 9, 3, "Pressure", "cmH2O", 100, 6000, 10.8469, 11.826),
    "formats/truncated_trigno_sample.csv": (
        1,
        14,
        8,
        "Mini sensor 11: ACC.X 11",
        "g",
        148.1481,
        297,
        -0.400391,
        0.0879724,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_rate_units_and_values(shared_data, name):
    segments, count, index, *described, value, sd = FILES[name]
    recording = emgsort.read(shared_data / name, sampling_rate=1000 if "FDI" in name else None)
    channel = recording.channels[index]
    assert (len(recording.segments), len(recording.channels)) == (segments, count)
    assert [channel.name, channel.unit, channel.rate_hz, channel.n_samples] == described
    assert (channel.values(100, 101)[0], channel.values().std()) == pytest.approx((value, sd), rel=1e-3, abs=1e-9)


def test_every_wfdb_record_agrees_with_the_wfdb_package(shared_data):
    headers = [*shared_data.glob("formats/wfdb/*.hea"), *shared_data.glob("unlabelled/*.hea")]
    assert len(headers) == 17
    for header in headers:
        record = wfdb.read_record(header, layout="expanded").to_legacy_record()
        for i, channel in enumerate(emgsort.read(header).channels):
            assert channel.rate_hz == pytest.approx(record.fs * record.samps_per_frame[i])
            assert channel.unit.lower() == record.units[i].lower()
            np.testing.assert_allclose(channel.values(), record.e_p_signal[i])


def test_text_agrees_with_its_record_but_for_two_garbled_cells(shared_data):
    text, record = (
        emgsort.read(shared_data / name) for name in ("formats/emg_healthy.txt", "unlabelled/emg_healthy.hea")
    )
    values = text.channels[0].values()
    assert (text.channels[0].rate_hz, list(np.flatnonzero(np.isnan(values)))) == (4000, [638, 41463])
    assert "line 639" in text.warnings[0]
    assert np.nanmax(np.abs(values - record.channels[0].values())) < 1e-9


def test_spike2_decomposes_with_no_flags_and_keeps_its_force(shared_data):
    result = emgsort.decompose(shared_data / "unlabelled/Ramp_Piece.smr")
    assert (result.channel_names, result.force, result.auxiliary[0][0].rate_hz) == (["SMU"], "Force", 200)
    assert len(result.spike_times) >= 2


def test_spike2_agrees_with_neo(shared_data):
    path = shared_data / "unlabelled/Ramp_Piece.smr"
    signals = neo.io.Spike2IO(str(path)).read_segment().analogsignals
    for channel, signal in zip(emgsort.read(path).channels, signals, strict=True):
        assert (channel.rate_hz, channel.t_start_s) == (float(signal.sampling_rate), float(signal.t_start))
        np.testing.assert_allclose(channel.values(), signal.magnitude[:, 0], rtol=1e-5, atol=1e-7)
