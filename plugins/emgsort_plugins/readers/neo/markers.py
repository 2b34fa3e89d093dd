"""The events of Neo's formats. Each function takes Neo's parsed reader, and the block and segment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emgsort.stages import Channel, Event
from emgsort.stages.reading import edges

Place = tuple[int, int]

AXON_BLOCK_BYTES = 512
AXON_TAG = np.dtype([("tick", "<i4"), ("comment", "S56"), ("kind", "<i2"), ("number", "<i2")])


def as_neo_gives(raw: Any, place: Place) -> list[Event]:
    events: list[Event] = []
    for index, entry in enumerate(raw.header["event_channels"]):
        stamps, durations, labels = raw.get_event_timestamps(*place, index)
        if len(stamps):
            times_s = raw.rescale_event_timestamp(np.asarray(stamps), "float64", index)
            lengths_s = 0 * times_s if durations is None else raw.rescale_epoch_duration(durations, "float64", index)
            events += map(Event, [str(entry["name"])] * len(stamps), times_s, lengths_s, map(str, labels))
    return events


def axon(raw: Any, place: Place) -> list[Event]:
    """Neo drops a tag's comment and the unit of its time, and looks for the tags of version 1 in the wrong place."""
    info = raw._axon_info
    unit_us = info.get("protocol", info)["fSynchTimeUnit"]
    tick_s = unit_us * 1e-6 if unit_us else 1 / raw._sampling_rate
    section = info["sections"]["TagSection"] if "sections" in info else None
    block = section["uBlockIndex"] if section else info["lTagSectionPtr"]
    count = section["llNumEntries"] if section else info["lNumTagEntries"]
    tags = np.fromfile(raw.filename, AXON_TAG, max(int(count), 0), offset=AXON_BLOCK_BYTES * int(block))
    texts = (comment.partition(b"\0")[0].decode("cp1252", "replace") for comment in tags["comment"])
    return [Event("Tag", tick * tick_s, text=text) for tick, text in zip(tags["tick"].tolist(), texts, strict=True)]


def neuralynx(raw: Any, place: Place) -> list[Event]:
    """Neo's names hold the event's id and the port's value. Its text is what the user sees."""
    return [Event(event.text or event.name, event.time_s) for event in as_neo_gives(raw, place)]


def open_ephys_binary(raw: Any, place: Place) -> list[Event]:
    """Neo times events by the synchronised clock, and the signal by the numbers of its samples. Both take these."""
    events: list[Event] = []
    for stream in raw._evt_streams[place[0]][place[1]].values():
        path = stream.get("sample_numbers_npy") or stream["timestamps_npy"]
        times_s = np.load(path) / stream["sample_rate"]
        states = stream.get("channel_states", stream.get("states"))
        if states is not None:
            names = [f"TTL {abs(state)}{' falling' * (state < 0)}" for state in states.tolist()]
            events += map(Event, names, times_s)
        else:
            texts = zip(times_s, stream["labels"], strict=True)
            events += [Event(stream["channel_name"], time_s, text=text) for time_s, text in texts]
    return events


def spikeglx(raw: Any, place: Place) -> list[Event]:
    """Return the edges of the digital lines. Neo gives every segment those of the first, and knows only eight."""
    info = raw.signals_info_dict.get((place[1], "nidq"), {})
    words = [index for index, name in enumerate(info.get("channel_names", ())) if name.startswith("XD")]
    if not words:
        return []
    stream = raw.header["signal_streams"]["name"].tolist().index("nidq")
    samples = np.memmap(info["bin_file"], "<i2", "r").reshape(-1, info["num_chan"])

    def line(number: int) -> Channel:
        return Channel(
            name=f"line {number}",
            rate_hz=float(info["sampling_rate"]),
            n_samples=len(samples),
            t_start_s=float(raw.get_signal_t_start(*place, stream)),
            fetch=lambda start, stop: samples[start:stop, words[number // 16]] >> number % 16 & 1,
        )

    numbers = [int(name[2:]) for name in info.get("digital_channels", ())]
    lines = [line(number) for number in numbers if number < 16 * len(words)]
    return [Event(edge.name, edge.time_s) for one in lines for edge in edges([[one]], one.name)]


BY_FORMAT: dict[str, Callable[[Any, Place], list[Event]]] = {
    "Axon": axon,
    "Neuralynx": neuralynx,
    "OpenEphysBinary": open_ephys_binary,
    "SpikeGLX": spikeglx,
}
