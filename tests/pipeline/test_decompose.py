from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort.pipeline.selection import select
from emgsort.stages import Channel, Recording


def test_a_record_gives_its_trains_muaps_and_force(simulation, result):
    comparison = emgsort.compare(result.spike_times, simulation.reference)
    assert comparison.accuracy > 0.99
    for match in comparison.matches:
        muap = result.units[match.found - 1].muap.values
        np.testing.assert_allclose(np.ptp(muap, axis=0), np.ptp(simulation.muaps[match.reference], axis=0), rtol=0.12)
    assert (result.channel_names, result.channel_units, result.force) == (["EMG1", "EMG2"], ["mV", "mV"], "Force")
    assert result.explained > 0.9


def test_the_same_input_gives_the_same_result_on_any_number_of_threads(record, result):
    again = emgsort.decompose(record, jobs=3).discharge_table()
    for name, column in result.discharge_table().items():
        np.testing.assert_array_equal(again[name], column)


@pytest.mark.parametrize("gain", [1e-9, -1e20])
def test_gain_and_polarity_change_nothing_and_the_input_is_untouched(simulation, result, gain):
    traces = gain * (simulation.traces.astype(float) + 7)
    traces.flags.writeable = False
    found = emgsort.decompose(traces, sampling_rate=10_000).spike_times
    assert emgsort.compare(found, result.spike_times, tolerance_ms=0.05).accuracy > 0.99


def test_times_stay_on_the_recording_s_clock_in_parts_and_segments(simulation):
    emg = simulation.recording.channels[:2]
    recording = Recording(segments=[[replace(channel, t_start_s=start_s) for channel in emg] for start_s in (10, 20)])
    result = emgsort.decompose(recording, start_s=11.5, stop_s=23)
    both = {unit: np.append(train + 10, train + 20) for unit, train in simulation.reference.items()}
    reference = {unit: train[(train > 11.5) & (train < 23)] for unit, train in both.items()}
    assert emgsort.compare(result.spike_times, reference).accuracy > 0.97
    assert all(np.array_equal(unit.segments, unit.times_s > 15) for unit in result.units)
    assert result.left_out == []


def test_flat_and_copied_channels_and_missing_samples_are_left_out_with_a_warning(simulation, caplog):
    traces = np.column_stack([np.full(40_000, 3.0), simulation.traces, -2 * simulation.traces[:, 0]])
    traces[10_000:15_000, 1:3] = np.nan
    result = emgsort.decompose(traces, sampling_rate=10_000)
    assert result.channel_names == ["2", "3"]
    assert [(span.start_s, span.stop_s) for span in result.left_out] == [(1.0, 1.5)]
    assert all(words in caplog.text for words in ("Channel 1 is flat", "Channel 4 only repeats", "1.000 to 1.500 s"))
    reference = {unit: train[np.abs(train - 1.25) > 0.25] for unit, train in simulation.reference.items()}
    assert emgsort.compare(result.spike_times, reference).accuracy > 0.97


@pytest.mark.parametrize(
    ("traces", "stage"),
    [
        (np.zeros(9000), "the input"),
        (np.full(9000, np.nan), "the input"),
        (np.random.default_rng(0).normal(size=6000), "the classifier density"),
    ],
)
def test_no_units_is_a_valid_result_that_names_the_stage(tmp_path, traces, stage):
    result = emgsort.load(emgsort.decompose(traces, sampling_rate=10_000).save(tmp_path / "empty"))
    assert (result.units, result.spike_times) == ([], {})
    assert result.warnings[-1].startswith(f"No units: {stage}")


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        (9000, {"sampling_rate": None}, "Pass sampling_rate"),
        (9000, {"sampling_rate": 2048}, "too low to resolve MUAPs"),
        (9000, {"sampling_rate": 10}, "in Hz, not kHz"),
        (9000, {"sampling_rate": float("nan")}, "above 0 Hz"),
        (1000, {}, "too short"),
        (0, {}, "too short"),
        ((9000, 129), {}, "the limit is 128.*--group"),
        ((2, 9000), {}, "Transpose"),
        ((9000, 2, 2), {}, "shaped"),
        ((9000, 2), {"channels": ["EMG"]}, "Unknown channel 'EMG'"),
        ((9000, 2), {"channels": [1, 1]}, "once"),
        (9000, {"force": "grip"}, "Unknown channel"),
        (9000, {"method": "atuo"}, "Did you mean 'auto'"),
        (9000, {"start_s": 5, "stop_s": 9}, "runs from 0 to 0.9 s"),
        (9000, {"start_s": 0.7, "stop_s": 0.1}, "before"),
        (9000, {"jobs": 0}, "1 or more"),
    ],
)
def test_bad_input_is_explained(shape, options, message):
    with pytest.raises(emgsort.InputError, match=message):
        emgsort.decompose(np.zeros(shape), **{"sampling_rate": 10_000, **options})


def chosen(*channels):
    made = [Channel.from_values(np.zeros(9), rate_hz, name=name, unit=unit) for name, unit, rate_hz in channels]
    selection = select(Recording(segments=[made]), None, None)
    return [channel.name for channel in selection.emg[0]], selection.force


def test_emg_is_told_from_the_other_channels():
    assert chosen(("slow", "V", 200), ("wire", " volt", 20_000)) == (["wire"], None)
    assert chosen(("Torque", "V", 1e4), ("a", "µV", 1e4), ("trigger", "V", 1e4)) == (["a"], "Torque")
    assert chosen(("EMG1", "mV", 1e4), ("other", "mV", 1e4), ("grip", "N", 1e4)) == (["EMG1"], "grip")
    with pytest.raises(emgsort.InputError, match=r"--channels, out of: a \(10000 Hz, mV\), b"):
        chosen(("a", "mV", 1e4), ("b", "mV", 2e4))
