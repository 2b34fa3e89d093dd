"""The layouts in which acquisition programs export to MATLAB. Each function returns segments, or none."""

from typing import Any

import numpy as np

from emgsort.stages import Channel, Event
from emgsort.stages.reading import into_segments, split_label, stretches, timing
from emgsort_plugins.readers.arrays import samples_first
from emgsort_plugins.readers.marks import Marks, as_events


def _texts(value: Any) -> list[str]:
    return [str(text).strip() if np.size(text) else "" for text in np.atleast_1d(np.array(value, dtype=object)).ravel()]


def spike2(variables: dict[str, Any]) -> list[list[Channel]]:
    """One struct for each channel. Integer samples still need their scale and offset, and times show any pause."""
    channels = []
    for key, struct in variables.items():
        if (
            isinstance(struct, dict)
            and {"title", "interval", "values"} <= struct.keys()
            and np.ndim(struct["values"]) == 1
            and "codes" not in struct
        ):
            values = np.asarray(struct["values"])
            channel = Channel.from_values(
                values,
                float(f"{1 / float(struct['interval']):.12g}"),
                name="".join(_texts(struct["title"])) or key,
                unit="".join(_texts(struct.get("units", ""))),
                t_start_s=float(struct.get("start", 0)),
            )
            counts = values.dtype.kind in "iu" and "scale" in struct
            channel = channel.scaled(struct["scale"], struct.get("offset", 0)) if counts else channel
            if np.shape(struct.get("times", ())) == values.shape:
                found = timing(struct["times"], f"Channel {channel.name}", channel.rate_hz)
                channels.append(stretches(channel, found.firsts, found.starts_s))
            else:
                channels.append([channel])
    return into_segments(channels) if channels else []


def spike2_marks(variables: dict[str, Any]) -> list[Marks]:
    """A struct of marks has `times` and `resolution`. One of WaveMarks also has `values`, with a row for each mark."""
    channels = []
    for key, struct in variables.items():
        if isinstance(struct, dict) and {"title", "resolution", "times"} <= struct.keys() and np.size(struct["times"]):
            times_s = np.atleast_1d(struct["times"]).astype(float)
            marks = Marks("".join(_texts(struct["title"])) or key, "event", times_s)
            if "level" in struct:
                marks = marks._replace(kind="level", codes=np.atleast_1d(struct["level"]).astype(int))
            elif "codes" in struct:
                codes = np.reshape(struct["codes"], (times_s.size, -1))[:, 0].astype(int)
                marks = marks._replace(kind="waveform" if "interval" in struct else "code", codes=codes)
            texts = [text.partition("\0")[0] for text in _texts(struct.get("text", []))]
            channels.append(marks._replace(texts=texts) if len(texts) == times_s.size else marks)
    return channels


def markers(variables: dict[str, Any]) -> list[Event]:
    """Return Spike2's marks, or LabChart's comments: rows of channel, block, tick, kind and text, from 1."""
    if not {"com", "comtext", "tickrate", "datastart", "titles"} <= variables.keys():
        return as_events(spike2_marks(variables))
    texts = _texts(variables["comtext"])
    rates_hz = np.atleast_1d(variables["tickrate"])
    has_samples = np.reshape(variables["datastart"], (len(_texts(variables["titles"])), -1)).max(axis=0) > 0
    segments = np.cumsum(has_samples) - 1
    return [
        Event("comment", tick / rates_hz[block - 1], text=texts[text - 1], segment=segments[block - 1])
        for _, block, tick, _, text in np.reshape(variables["com"], (-1, 5)).astype(int).tolist()
        if has_samples[block - 1]
    ]


def labchart(variables: dict[str, Any]) -> list[list[Channel]]:
    """One vector of all samples, with tables by channel and block that index it from 1."""
    if not {"data", "datastart", "dataend", "samplerate", "titles"} <= variables.keys():
        return []
    titles, units = _texts(variables["titles"]), _texts(variables.get("unittext", ""))
    shape = np.reshape(variables["datastart"], (len(titles), -1)).shape

    def table(name: str, default: float = 0) -> np.ndarray:
        return np.reshape(variables[name], shape) if name in variables else np.full(shape, default)

    def channel(place: tuple[int, int]) -> Channel:
        first, last, unit = (int(table(name)[place]) for name in ("datastart", "dataend", "unittextmap"))
        if last > len(variables["data"]):
            raise ValueError(f"channel {titles[place[0]]} ends beyond the data")
        gain, rate_hz = float(table("scaleunits", 1)[place]), float(table("samplerate")[place])
        unscaled = Channel.from_values(
            variables["data"][first - 1 : last],
            rate_hz,
            name=titles[place[0]],
            unit=units[unit - 1] if unit > 0 else "",
        )
        return unscaled.scaled(gain, gain * table("scaleoffset")[place])

    blocks = [[channel((i, j)) for i in range(shape[0]) if table("datastart")[i, j] > 0] for j in range(shape[1])]
    return [block for block in blocks if block]


def ot_biolab(variables: dict[str, Any]) -> list[list[Channel]]:
    """A matrix, and for each column a description that ends in its unit."""
    if not {"Data", "Description", "SamplingFrequency"} <= variables.keys():
        return []
    data = variables["Data"]
    data = samples_first(np.asarray(data[0] if isinstance(data, list) and len(data) == 1 else data))
    labels = [split_label(text) for text in _texts(variables["Description"])]
    rate_hz = float(variables["SamplingFrequency"])
    columns = zip(data.reshape(len(data), -1).T, labels, strict=True)
    return [[Channel.from_values(column, rate_hz, name=name, unit=unit) for column, (name, unit) in columns]]
