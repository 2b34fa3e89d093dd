"""The folders of Intan, Open Ephys and SpikeGLX."""

import json
import struct

import numpy as np

from lab_files.trace import matrix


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
