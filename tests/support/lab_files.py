"""Write recordings in the formats of laboratories, with their own libraries where those can write."""

import json
import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np


@dataclass
class Trace:
    """A channel: its stretches are pairs of a start in seconds and 16-bit counts."""

    name: str
    stretches: list = field(repr=False)
    rate_hz: float = 10_000.0
    unit: str = "mV"
    gain: float = 1.0

    @property
    def start_s(self):
        return self.stretches[0][0]

    @property
    def counts(self):
        return np.concatenate([counts for _, counts in self.stretches]).astype("<i2")

    @property
    def values(self):
        return self.counts * self.gain

    @property
    def times_s(self):
        return np.concatenate([start_s + np.arange(len(counts)) / self.rate_hz for start_s, counts in self.stretches])

    def blocks(self, size):
        for start_s, counts in self.stretches:
            for first in range(0, len(counts), size):
                yield start_s + first / self.rate_hz, counts[first : first + size].astype("<i2")


def matrix(traces):
    return np.column_stack([trace.counts for trace in traces])


def packed(layout, **fields):
    record = np.zeros((), layout)
    for name, value in fields.items():
        record[name] = value
    return record.tobytes()


def spike2(folder, traces, marks=()):
    """`marks` are the kind, the title and the items of other channels. An item is a time, a code and some bytes."""
    from neo.rawio import spike2rawio as io

    def short(text):
        return bytes([len(text)]) + text.encode("latin-1")

    head = packed(io.headerDescription, system_id=6, us_per_time=1, channels=len(traces) + len(marks), dtime_base=1e-6)
    head, body, offset = head.ljust(512, b"\0"), b"", 512 + 140 * (len(traces) + len(marks))
    for trace in traces:
        step, blocks = round(1e6 / trace.rate_hz), list(trace.blocks(150))
        places = offset + len(body) + np.cumsum([0, *(20 + counts.nbytes for _, counts in blocks)])
        links = [-1, *places[:-1], -1]
        for i, (start_s, counts) in enumerate(blocks):
            tick = round(start_s * 1e6)
            body += struct.pack("<4i2h", links[i], links[i + 2], tick, tick + step * (counts.size - 1), 0, counts.size)
            body += counts.tobytes()
        chain = {"firstblock": places[0], "lastblock": places[-2], "blocks": len(blocks)}
        entry = packed(io.channelHeaderDesciption1, kind=1, l_chan_dvd=step, title=short(trace.name), **chain)
        head += entry + struct.pack("<2f6sh", trace.gain * 6553.6, 0, short(trace.unit), 1)
    for kind, title, items in marks:
        chain = dict.fromkeys(["firstblock", "lastblock"], offset + len(body)) | {"blocks": 1}
        entry = packed(io.channelHeaderDesciption1, kind=kind, title=short(title), n_extra=len(items[0][2]), **chain)
        head += entry + b"\1".ljust(16, b"\0")  # A channel of levels starts low.
        body += struct.pack("<4i2h", -1, -1, 0, 0, 0, len(items))
        for time_s, code, extra in items:
            body += struct.pack("<i", round(time_s * 1e6)) + (struct.pack("<B3x", code) + extra if kind > 4 else b"")
    (folder / "a.smr").write_bytes(head + body)
    return folder / "a.smr"


def neuroexplorer(folder, traces):
    from neo.rawio import neuroexplorerrawio as io

    head, body = packed(io.GlobalHeader, version=104, freq=1e6, nvar=len(traces)).ljust(544, b"\0"), b""
    for trace in traces:
        place = {"offset": 544 + 208 * len(traces) + len(body), "n": len(trace.stretches)}
        signal = {"WFrequency": trace.rate_hz, "ADtoMV": trace.gain, "NPointsWave": trace.counts.size}
        head += packed(io.EntityHeader, type=5, name=trace.name, **place, **signal).ljust(208, b"\0")
        ticks = [round(start_s * 1e6) for start_s, _ in trace.stretches]
        firsts = np.cumsum([0, *(len(counts) for _, counts in trace.stretches[:-1])])
        body += np.array([ticks, firsts], "<i4").tobytes() + trace.counts.tobytes()
    (folder / "a.nex").write_bytes(head + body)
    return folder / "a.nex"


def plexon(folder, traces):
    from neo.rawio import plexonrawio as io

    scale = {"SlowMaxMagnitudeMV": 2048, "BitsPerSpikeSample": 12, "ADFrequency": 1_000_000}
    head = packed(io.GlobalHeader, Version=105, NumSlowChannels=len(traces), Year=2020, Month=1, Day=1, **scale)
    body = b""
    for number, trace in enumerate(traces):
        signal = {"ADFreq": trace.rate_hz, "Gain": round(1 / trace.gain), "PreampGain": 1}
        head += packed(io.SlowChannelHeader, Name=trace.name, Channel=number, **signal)
        for start_s, counts in trace.blocks(150):
            size = {"NumberOfWaveforms": 1, "NumberOfWordsInWaveform": counts.size}
            body += packed(io.DataBlockHeader, Type=5, TimeStamp=round(start_s * 1e6), Channel=number, **size)
            body += counts.tobytes()
    (folder / "a.plx").write_bytes(head + body)
    return folder / "a.plx"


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


def spike2_structs(traces):
    return {
        f"trial_Ch{number}": {"title": one.name, "units": one.unit, "interval": 1 / one.rate_hz, "values": one.counts}
        | {"scale": one.gain, "offset": 0.0, "start": one.start_s}
        | ({"times": one.times_s} if len(one.stretches) > 1 else {})
        for number, one in enumerate(traces, 1)
    }


def matlab(folder, traces):
    from scipy.io import savemat

    savemat(folder / "a.mat", spike2_structs(traces), do_compression=True)
    return folder / "a.mat"


def matlab_7_3(folder, traces):
    import h5py

    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        for name, fields in spike2_structs(traces).items():
            file.create_group(name).attrs["MATLAB_class"] = np.bytes_("struct")
            for key, value in fields.items():
                text = isinstance(value, str)
                data = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None] if text else np.atleast_2d(value)
                kind = "char" if text else "int16" if key == "values" else "double"
                file[name].create_dataset(key, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
    with (folder / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return folder / "a.mat"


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


def intan(folder, amplifier, analogue=()):
    """A folder with a file for each kind of signal. The traces keep their names, but get the board's gains."""

    def string(text):
        return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")

    groups = [("A-00", 0, amplifier, "amplifier.dat"), ("ANALOG-IN-", 3, analogue, "analogin.dat")]
    head = struct.pack("<I2hf", 0xC6912702, 3, 0, amplifier[0].rate_hz) + bytes(36) + string("") * 3
    head += struct.pack("<2h", 0, 13) + string("n/a") + struct.pack("<h", 1 + bool(analogue))
    folder.mkdir(exist_ok=True)
    for prefix, kind, traces, name in groups[: 1 + bool(analogue)]:
        head += string(prefix) * 2 + struct.pack("<3h", 1, len(traces), 0)
        for i, trace in enumerate(traces):
            head += string(f"{prefix}{i}") + string(trace.name) + struct.pack("<4h", i, i, kind, 1) + bytes(20)
        matrix(traces).tofile(folder / name)
    np.round(amplifier[0].times_s * amplifier[0].rate_hz).astype("<i4").tofile(folder / "time.dat")
    (folder / "info.rhd").write_bytes(head)
    return folder / "info.rhd"


def open_ephys(folder, traces):
    """The older format. Stretches are whole records of 1024 samples."""
    for number, one in enumerate(traces, 1):
        head = f"header.format = 'Open Ephys Data Format';header.version = 0.4;header.sampleRate = {one.rate_hz};"
        head += f"header.bitVolts = {one.gain};header.channel = 'CH{number}';header.date_created = '1-Jan-2020 000000';"
        records = (
            struct.pack("<q2H", round(start_s * one.rate_hz), 1024, 0) + counts.astype(">i2").tobytes() + bytes(10)
            for start_s, counts in one.blocks(1024)
        )
        (folder / f"100_CH{number}.continuous").write_bytes(head.encode().ljust(1024) + b"".join(records))
    return folder


def open_ephys_binary(folder, traces):
    recording = folder / "experiment1" / "recording1"
    (stream := recording / "continuous" / "board").mkdir(parents=True)
    channels = [{"channel_name": one.name, "bit_volts": one.gain, "units": one.unit} for one in traces]
    described = {"folder_name": "board/", "sample_rate": traces[0].rate_hz, "channels": channels}
    (recording / "structure.oebin").write_text(json.dumps({"continuous": [described], "events": [], "spikes": []}))
    matrix(traces).tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", np.round(traces[0].times_s * traces[0].rate_hz).astype(np.int64))
    return folder


def brainvision(folder, traces, kind="<i2", markers=()):
    """Each stretch begins with a dated New Segment."""
    first = traces[0]
    matrix(traces).astype(kind).tofile(folder / "a.eeg")
    channels = [
        f"Ch{i}={one.name.replace(',', chr(92) + '1')},,{one.gain},{one.unit}" for i, one in enumerate(traces, 1)
    ]
    common = ["DataFile=a.eeg", "MarkerFile=a.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    common += [f"NumberOfChannels={len(traces)}", f"SamplingInterval={1e6 / first.rate_hz}"]
    binary = f"BinaryFormat={'INT_16' if kind == '<i2' else 'IEEE_FLOAT_32'}"
    lines = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", *common, "[Binary Infos]", binary]
    (folder / "a.vhdr").write_text("\n".join([*lines, "[Channel Infos]", "; A comment=1", *channels]), "utf-8")
    rows = np.cumsum([1, *(len(counts) for _, counts in first.stretches)])
    dates = [datetime(2024, 1, 2) + timedelta(seconds=start_s) for start_s, _ in first.stretches]
    entries = [
        *(f"New Segment,,{row},1,0,{date:%Y%m%d%H%M%S%f}" for row, date in zip(rows, dates, strict=False)),
        *markers,
    ]
    (folder / "a.vmrk").write_text("\n".join(["[Marker Infos]", *(f"Mk{i}={one}" for i, one in enumerate(entries, 1))]))
    return folder / "a.vhdr"


def brainvision_floats(folder, traces):
    return brainvision(folder, traces, "<f4")


def smrx(folder, traces, add_marks=None):
    """Written by CED's own library: every other channel as RealWave, after a channel of WaveMarks."""
    import sonpy

    file = sonpy.SonFile(str(folder / "a.smrx"), nChans=32)
    file.SetTimeBase(1e-6)
    file.SetWaveMarkChannel(0, 10.0, 4, 1, tSubDvd=100)
    for number, one in enumerate(traces, 1):
        file.SetWaveChannel(number, round(1e6 / one.rate_hz), sonpy.Adc if number % 2 else sonpy.RealWave)
        file.SetChannelTitle(number, one.name)
        file.SetChannelUnits(number, one.unit)
        file.SetChannelScale(number, one.gain * 6553.6)
        for start_s, counts in one.stretches:
            if number % 2:
                file.WriteInts(number, counts.astype("<i2"), round(start_s * 1e6))
            else:
                file.WriteFloats(number, (counts * one.gain).astype("<f4"), round(start_s * 1e6))
    if add_marks:
        add_marks(file)
    del file
    return folder / "a.smrx"


def blackrock(folder, traces, ptp=False):
    """NSx 2.3 with a packet for each stretch, or 3.0 with a time in nanoseconds for each sample."""
    first = traces[0]
    fields = (b"BRSMPGRP", 3, 0) if ptp else (b"NEURALCD", 2, 3)
    clock = round(30_000 / first.rate_hz), 10**9 if ptp else 30_000
    data = struct.pack("<8s2BI272x2I8HI", *fields, 314 + 66 * len(traces), *clock, 2024, 1, 2, 2, *[0] * 4, len(traces))
    for number, one in enumerate(traces, 1):
        ranges = -8000, 8000, round(-8000 * one.gain), round(8000 * one.gain)
        data += struct.pack(
            "<2sH16s2B4h16s20x", b"CC", number, one.name.encode(), 1, number, *ranges, one.unit.encode()
        )
    if ptp:
        packets = np.ones(
            first.counts.size, [("flag", "u1"), ("ns", "<u8"), ("n", "<u4"), ("v", "<i2", (len(traces),))]
        )
        packets["ns"], packets["v"] = np.round(first.times_s * 1e9), matrix(traces)
        data += packets.tobytes()
    for number, (start_s, counts) in enumerate([] if ptp else first.stretches):
        data += struct.pack("<B2I", 1, round(start_s * 30_000), len(counts))
        data += np.column_stack([one.stretches[number][1] for one in traces]).astype("<i2").tobytes()
    (folder / "a.ns5").write_bytes(data)
    return folder / "a.ns5"


def blackrock_ptp(folder, traces):
    return blackrock(folder, traces, ptp=True)


def neuralynx(folder, traces, events=()):
    """Stretches are whole records of 512 samples. The clock starts with the first, or with the first event."""
    head = "######## Neuralynx Data File Header\r\n-FileVersion 3.4\r\n-TimeCreated 2024/01/02 10:00:00\r\n"
    head += '-TimeClosed 2024/01/02 10:10:00\r\n-ApplicationName Cheetah "6.3.2 "\r\n'
    for number, one in enumerate(traces):
        own = {"FileType": "NCS", "RecordSize": 1044, "AcquisitionSystem": "AcqSystem1 DigitalLynxSX"}
        own |= {"SamplingFrequency": f"{one.rate_hz:g}", "ADMaxValue": 32767, "ADBitVolts": f"{one.gain * 1e-6:.12f}"}
        own |= {
            "AcqEntName": one.name,
            "NumADChannels": 1,
            "ADChannel": number,
            "InputRange": 1,
            "InputInverted": False,
        }
        text = head + "".join(f"-{key} {value}\r\n" for key, value in own.items())
        records = (
            struct.pack("<Q3I", 10**9 + round(start_s * 1e6), number, round(one.rate_hz), 512) + counts.tobytes()
            for start_s, counts in one.blocks(512)
        )
        (folder / f"CSC{number + 1}.ncs").write_bytes(text.encode().ljust(16384, b"\0") + b"".join(records))
    if events:
        text = head + "-FileType Event\r\n-RecordSize 184\r\n-AcqEntName Events\r\n"
        records = (
            struct.pack("<3hQ2H38x128s", 0, 0, 2, 10**9 + round(at * 1e6), 4, 0, one.encode()) for at, one in events
        )
        (folder / "Events.nev").write_bytes(text.encode().ljust(16384, b"\0") + b"".join(records))
    return folder


def tdt(folder, traces):
    """One store of floats in volts. Stretches are whole chunks of 256 samples."""
    from neo.rawio.tdtrawio import tsq_dtype

    (folder := folder / "Tank" / "Block-1").mkdir(parents=True)
    store = {"StoreName": "EMG1", "HeadName": "EMG1", "Enabled": 1, "CircType": 0, "NumChan": len(traces)}
    store |= {"StrobeMode": 0, "TankEvType": 33025, "NumPoints": 256, "DataFormat": 0, "SampleFreq": traces[0].rate_hz}
    notes = "".join(f"NAME={key};TYPE=T;VALUE={value};\n" for key, value in store.items())
    (folder / "Tank_Block-1.Tbk").write_text(notes + "[STOREHDRITEM][USERNOTEDELIMITER]")
    index = [packed(tsq_dtype), packed(tsq_dtype, evname=b"\1", timestamp=1.7e9)]
    samples = b""
    for number, one in enumerate(traces, 1):
        for start_s, counts in one.blocks(256):
            chunk = {"channel": number, "timestamp": 1.7e9 + start_s, "offset": len(samples), "frequency": one.rate_hz}
            index.append(packed(tsq_dtype, size=266, evtype=33025, evname=b"EMG1", **chunk))
            samples += (counts * one.gain).astype("<f4").tobytes()
    (folder / "Tank_Block-1.tsq").write_bytes(b"".join([*index, packed(tsq_dtype, evname=b"\2", timestamp=1.8e9)]))
    (folder / "Tank_Block-1.tev").write_bytes(samples)
    (folder / "Tank_Block-1.Tdx").touch()
    return folder


def spikeglx(folder, traces):
    """A file for each stretch. The last trace is the digital word, and the others are analogue, of 5 V in 32768."""
    count = len(traces) - 1
    for number, (start_s, counts) in enumerate(traces[0].stretches):
        path = folder / f"run_g0_t{number}.nidq.bin"
        np.column_stack([one.stretches[number][1] for one in traces]).astype("<i2").tofile(path)
        names = "".join(f"(XA{i};{i}:{i})" for i in range(count)) + f"(XD0;{count}:{count})"
        meta = {"appVersion": 20230905, "fileCreateTime": "2024-01-02T10:00:00", "fileName": f"D:/run_g0/{path.name}"}
        meta |= {"fileSizeBytes": path.stat().st_size, "fileTimeSecs": len(counts) / traces[0].rate_hz}
        meta |= {"firstSample": round(start_s * traces[0].rate_hz), "niSampRate": traces[0].rate_hz, "typeThis": "nidq"}
        meta |= {"nSavedChans": count + 1, "niAiRangeMax": 5, "niAiRangeMin": -5, "niMaxInt": 32768, "niMAGain": 1}
        meta |= {"niMNGain": 200, "niXDChans1": "0:9", "snsSaveChanSubset": "all", "~snsChanMap": f"(0,0,1,1,1){names}"}
        meta |= dict.fromkeys(["acqMnMaXaDw", "snsMnMaXaDw"], f"0,0,{count},1")
        path.with_suffix(".meta").write_text("".join(f"{key}={value}\n" for key, value in meta.items()))
    return folder


def abf(folder, traces, step_s=0.0, tags=()):
    """ABF 1 in the episodic mode, with a sweep for each stretch and no table of their starts."""
    count, length = len(traces), len(traces[0].stretches[0][1])
    head = bytearray(6144)
    fields = [
        (0, "4sfhi", b"ABF ", 1.65, 5, matrix(traces).size),
        (16, "i", len(traces[0].stretches)),
        (40, "3i", 12, 11, len(tags)),
        (120, "hf", count, 1e6 / traces[0].rate_hz / count),
        (130, "f", 12.5),
        (138, "i", length * count),
        (178, "f", step_s),
        (244, "f", 8.0),
        (252, "i", 32768),
        (378, "32h", *range(16), *range(count), *[-1] * (16 - count)),
        (442, "10s" * count, *(one.name.encode().ljust(10) for one in traces)),
        (602, "8s" * count, *(one.unit.encode().ljust(8) for one in traces)),
        (922, "f" * count, *(8 / 32768 / one.gain for one in traces)),
        *((at, "16f", *[1] * 16) for at in (730, 1050)),
        *((5632 + 64 * i, "i56sh", round(at / 12.5e-6), text.encode(), 1) for i, (at, text) in enumerate(tags)),
    ]
    for at, layout, *values in fields:
        struct.pack_into("<" + layout, head, at, *values)
    (folder / "a.abf").write_bytes(head + matrix(traces).tobytes())
    return folder / "a.abf"
