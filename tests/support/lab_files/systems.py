"""The files of Plexon, NeuroExplorer, BrainVision, Blackrock, Neuralynx, TDT and Axon."""

import struct
from datetime import datetime, timedelta

import numpy as np

from lab_files.trace import matrix, packed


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
