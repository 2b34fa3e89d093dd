"""The files of CED's Spike2, and its exports for MATLAB."""

import struct

import numpy as np

from lab_files.trace import packed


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
