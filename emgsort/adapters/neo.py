"""Neo objects in, and a Block of SpikeTrains out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy

from emgsort.analysis.summary import unit_table
from emgsort.data.events import Event
from emgsort.data.recording import VOLTS, Channel, Recording
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.errors import InputError

__all__ = ["from_neo"]

_SIGNALS = (neo.AnalogSignal, AnalogSignalProxy)


def from_neo(source: Any) -> Recording:
    """Wrap an AnalogSignal, a lazy proxy, a list of those, a Segment or a Block."""
    if isinstance(source, neo.core.dataobject.DataObject) and not isinstance(source, _SIGNALS):
        raise InputError(f"A Neo {type(source).__name__} is not an evenly sampled signal. Give an AnalogSignal.")
    if not isinstance(source, neo.Block | neo.Segment):
        signals = [source] if isinstance(source, _SIGNALS) else source
        return Recording(segments=[_channels(signals)] if len(signals) else [])
    every = source.segments if isinstance(source, neo.Block) else [source]
    segments = [segment for segment in every if len(segment.analogsignals)]
    uneven = {str(one.name or "one without a name") for segment in every for one in segment.irregularlysampledsignals}
    return Recording(
        segments=[_channels(segment.analogsignals) for segment in segments],
        markers=[event for number, segment in enumerate(segments) for event in _markers(segment, number)],
        warnings=[f"These unevenly sampled signals were left out: {', '.join(sorted(uneven))}."] if uneven else [],
    )


def _markers(segment: neo.Segment, number: int) -> list[Event]:
    events = []
    for series in (one.load() if hasattr(one, "load") else one for one in (*segment.events, *segment.epochs)):
        times_s = series.times.rescale("s").magnitude
        durations_s = series.durations.rescale("s").magnitude if hasattr(series, "durations") else 0 * times_s
        labels = series.labels if len(series.labels) else [""] * times_s.size
        for time_s, duration_s, label in zip(times_s, durations_s, labels, strict=True):
            text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
            events.append(Event(series.name or "event", time_s, duration_s, text, number))
    return events


def _channels(signals: Iterable[Any]) -> list[Channel]:
    channels: list[Channel] = []
    for signal in signals:
        count, title = signal.shape[1], str(signal.name or "")
        numbers = range(len(channels) + 1, len(channels) + count + 1)
        names = [title] if title and count == 1 else [f"{title} {number}".strip() for number in numbers]
        ids = [str(one) for one in signal.array_annotations.get("channel_ids", [""] * count)]
        for column, name in enumerate(signal.array_annotations.get("channel_names", names)):
            channel = _channel(signal, column, str(name) or names[column])
            channels.append(replace(channel, alias="" if ids[column].isdecimal() else ids[column]))
    return channels


def _channel(signal: Any, column: int, name: str) -> Channel:
    rate_hz, t_start_s = float(signal.sampling_rate.rescale("Hz")), float(signal.t_start.rescale("s"))

    def fetch(start: int, stop: int) -> np.ndarray:
        if isinstance(signal, neo.AnalogSignal):
            return signal.magnitude[start:stop, column]
        # A proxy slices by time and rounds in its own way: ask for a little more, and cut by sample.
        limits = [(t_start_s + sample / rate_hz) * pq.s for sample in (start - 2, stop + 2)]
        part = signal.load(time_slice=limits, strict_slicing=False, channel_indexes=[column])
        first = start - round((float(part.t_start.rescale("s")) - t_start_s) * rate_hz)
        return part.magnitude[first : first + stop - start, 0]

    unit = signal.units.dimensionality.string.replace("dimensionless", "")
    return Channel(name=name, unit=unit, rate_hz=rate_hz, n_samples=signal.shape[0], t_start_s=t_start_s, fetch=fetch)


def to_neo(result: Decomposition) -> neo.Block:
    """Return every unit of a result. Annotations are flat and never None, as NIX needs."""
    block = neo.Block(name="emgsort", method=result.run["method"]["name"], file_origin=result.run["input"]["path"])
    table = unit_table(result)
    groups = [neo.Group(name=f"MU {unit.id}", unit_id=unit.id) for unit in result.units]
    for span in result.analysed:
        segment = neo.Segment(name=result.segment_name(span.segment), index=span.segment)
        for row, (unit, group) in enumerate(zip(result.units, groups, strict=True)):
            train = _train(result, unit, span)
            figures = {name: column[row] for name, column in table.items() if name != "unit" and column[row] != ""}
            train.annotate(unit_id=unit.id, **figures)
            segment.spiketrains.append(train)
            group.add(train)
        segment.analogsignals.extend([_signal(channel) for channel in result.auxiliary[span.segment]])
        segment.events.extend(_events([event for event in result.events if event.segment == span.segment]))
        block.segments.append(segment)
    block.groups.extend(groups)
    return block


def _events(events: Sequence[Event]) -> list[neo.Event]:
    by_name: dict[str, list[Event]] = {}
    for event in events:
        by_name.setdefault(event.name, []).append(event)
    return [
        neo.Event([one.time_s for one in own] * pq.s, labels=np.array([one.text for one in own]), name=name)
        for name, own in by_name.items()
    ]


def _train(result: Decomposition, unit: MotorUnit, span: Span) -> neo.SpikeTrain:
    inside = unit.segments == span.segment
    times_s = np.clip(unit.times_s[inside], span.start_s, span.stop_s)
    first = result.channel_units[0]
    if set(result.channel_units) <= VOLTS.keys():
        muap = unit.muap.values * np.array([VOLTS[name] / VOLTS[first] for name in result.channel_units], np.float32)
    else:
        muap, first = unit.muap.values, "dimensionless"
    # One MUAP stands for every discharge, without a copy for each.
    waveforms = np.broadcast_to(muap.T, (times_s.size, *muap.T.shape))
    return neo.SpikeTrain(
        times_s * pq.s,
        t_start=span.start_s * pq.s,
        t_stop=span.stop_s * pq.s,
        name=f"MU {unit.id}",
        sampling_rate=result.rate_hz * pq.Hz,
        waveforms=pq.Quantity(waveforms, first) if times_s.size else None,
        left_sweep=unit.muap.anchor / unit.muap.rate_hz * pq.s,
        array_annotations={"amplitude": unit.amplitudes[inside], "probability": unit.probabilities[inside]}
        if times_s.size
        else None,
    )


def _signal(channel: Channel) -> neo.AnalogSignal:
    # quantities evaluates a unit's text, and misreads many: it is given only those known to be right.
    known = {**{name: name for name in (*VOLTS, "N", "A", "pA", "deg")}, "Nm": "N*m", "%": "percent"}
    return neo.AnalogSignal(
        channel.values(),
        units=known.get(channel.unit, "dimensionless"),
        sampling_rate=channel.rate_hz * pq.Hz,
        t_start=channel.t_start_s * pq.s,
        name=channel.name,
        original_unit=channel.unit or "none",
    )
