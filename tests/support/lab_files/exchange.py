"""The formats in which recordings pass from one program to another."""

from datetime import UTC, datetime

import numpy as np

from lab_files.trace import matrix


def edf(folder, traces, suffix="edf", record_s=0.01):
    """The library writes EDF+ without pauses. They are then put into the onsets of its records."""
    import edfio

    signal, file = (edfio.EdfSignal, edfio.Edf) if suffix == "edf" else (edfio.BdfSignal, edfio.Bdf)
    signals = [
        signal(
            one.values,
            one.rate_hz,
            label=one.name,
            physical_dimension=one.unit,
            physical_range=(-8192 * one.gain, 8192 * one.gain),
            digital_range=(-8192, 8192),
        )
        for one in traces
    ]
    content = file(
        signals, data_record_duration=record_s, annotations=[edfio.EdfAnnotation(0, None, "room for onsets")]
    )
    data = bytearray(content.to_bytes())
    if len(traces[0].stretches) > 1:
        data[196:197], first = b"D", content.bytes_in_header_record
        size = (len(data) - first) // content.num_data_records
        at = sum(one.samples_per_data_record for one in content.signals) * (2 if suffix == "edf" else 3)
        for i, (onset_s, _) in enumerate(traces[0].blocks(round(record_s * traces[0].rate_hz))):
            onset = f"+{onset_s:.6f}\x14\x14".encode().ljust(size - at, b"\0")
            data[first + i * size + at : first + (i + 1) * size] = onset
    (folder / f"a.{suffix}").write_bytes(data)
    return folder / f"a.{suffix}"


def bdf(folder, traces):
    return edf(folder, traces, "bdf")


def nwb(folder, traces):
    import pynwb

    content = pynwb.NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    for one in traces:
        even = {"rate": one.rate_hz, "starting_time": one.start_s}
        clock = even if len(one.stretches) == 1 else {"timestamps": one.times_s}
        series = pynwb.TimeSeries(name=one.name, data=one.counts, unit=one.unit, conversion=one.gain, **clock)
        content.add_acquisition(series)
    with pynwb.NWBHDF5IO(folder / "a.nwb", "w") as file:
        file.write(content)
    return folder / "a.nwb"


def nix(folder, traces):
    import neo
    import quantities as pq

    block = neo.Block()
    for number in range(len(traces[0].stretches)):
        block.segments.append(neo.Segment())
        for one in traces:
            start_s, counts = one.stretches[number]
            clock = {"sampling_rate": one.rate_hz * pq.Hz, "t_start": start_s * pq.s}
            block.segments[-1].analogsignals.append(
                neo.AnalogSignal(counts * one.gain, one.unit, name=one.name, **clock)
            )
    with neo.io.NixIO(str(folder / "a.nix"), mode="ow") as file:
        file.write_block(block)
    return folder / "a.nix"


def wfdb(folder, traces):
    """A record of 100 frames a second, with a part for each stretch."""
    parts, frames = [], 0
    for number, (start_s, counts) in enumerate(traces[0].stretches):
        length, name = round(100 * len(counts) / traces[0].rate_hz), f"part{number}"
        np.hstack([one.stretches[number][1].reshape(length, -1) for one in traces]).astype("<i2").tofile(folder / name)
        signals = [f"{name} 16x{one.rate_hz / 100:g} {1 / one.gain}/{one.unit} 16 0 0 0 0 {one.name}" for one in traces]
        (folder / f"{name}.hea").write_text("\n".join([f"{name} {len(traces)} 100 {length}", *signals]))
        parts += [f"~ {round(100 * start_s) - frames}", f"{name} {length}"]
        frames = round(100 * start_s) + length
    (folder / "a.hea").write_text("\n".join([f"a/{len(parts)} {len(traces)} 100 {frames}", *parts]))
    return folder / "a.hea"


def spikeinterface_recording(traces):
    from spikeinterface.core import NumpyRecording

    recording = NumpyRecording(matrix(traces), traces[0].rate_hz, t_starts=[traces[0].start_s])
    if len(traces[0].stretches) > 1:
        recording.set_times(traces[0].times_s)
    recording.set_property("channel_name", [one.name for one in traces])
    recording.set_property("physical_unit", [one.unit for one in traces])
    recording.set_property("gain_to_physical_unit", [one.gain for one in traces])
    return recording


def spikeinterface(folder, traces):
    spikeinterface_recording(traces).save(folder=folder / "a", progress_bar=False)
    return folder / "a"


def zarr(folder, traces):
    spikeinterface_recording(traces).save(folder=folder / "a.zarr", format="zarr", progress_bar=False)
    return folder / "a.zarr"


def text(folder, traces):
    """A time column for each channel."""
    columns = [
        [label, *map(repr, values.tolist())]
        for one in traces
        for label, values in (("Time (s)", one.times_s.round(9)), (f"{one.name} ({one.unit})", one.values))
    ]
    rows = (",".join("".join(column[i : i + 1]) for column in columns) for i in range(max(map(len, columns))))
    (folder / "a.csv").write_text("\n".join(rows))
    return folder / "a.csv"


def labchart(folder, traces):
    lines = []
    for number, (start_s, _) in enumerate(traces[0].stretches):
        lines.append(f"Interval=\t{1 / traces[0].rate_hz} s")
        lines.append("\t".join(["ChannelTitle=", *(one.name for one in traces)]))
        lines.append("\t".join(["Range=", *(f"10.0 {one.unit}" for one in traces)]))
        rows = np.column_stack([one.stretches[number][1] * one.gain for one in traces]).tolist()
        lines += ["\t".join(map(repr, [round(start_s + i / traces[0].rate_hz, 9), *row])) for i, row in enumerate(rows)]
    (folder / "a.txt").write_text("\n".join(lines))
    return folder / "a.txt"


def wav(folder, traces):
    from scipy.io import wavfile

    wavfile.write(folder / "a.wav", round(traces[0].rate_hz), matrix(traces))
    return folder / "a.wav"


def npy(folder, traces):
    np.save(folder / "a.npy", matrix(traces))
    return folder / "a.npy"


def raw(folder, traces):
    matrix(traces).tofile(folder / "a.raw")
    return folder / "a.raw"
