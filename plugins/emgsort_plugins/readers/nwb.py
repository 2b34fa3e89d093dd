"""Neurodata Without Borders."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import Channel, Event, InputError, Recording, parameter, require
from emgsort.stages.reading import into_segments, stretches, timing

_PART = re.compile(r" \(segment \d+\)$")  # How our export ends the names of one signal's series.
_LABELS = ("label", "annotation", "trial_type", "condition", "name")


@dataclass(frozen=True, kw_only=True)
class Nwb:
    """Read the time series that an NWB file holds as its acquisition."""

    series: str = parameter("", "The name of the one series to read; it may be anywhere in the file.")

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".nwb"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        pynwb = require("pynwb")
        file = pynwb.NWBHDF5IO(path, mode="r")
        content = file.read()
        every = sorted(content.objects.values(), key=lambda one: (one.name, one.object_id))
        found = [
            one
            for one in every
            if isinstance(one, pynwb.TimeSeries) and one.data.ndim <= 2 and one.data.dtype.kind in "iuf"
        ]
        acquired = {id(child) for top in content.acquisition.values() for child in top.all_children()}
        signals = _signals([one for one in found if (one.name == self.series if self.series else id(one) in acquired)])
        electrical = [parts for parts in signals if isinstance(parts[0], pynwb.ecephys.ElectricalSeries)]
        if not signals or len(electrical) > 1:
            names = ", ".join(one.name for one in found) or "none"
            raise InputError(f"Choose a series of {path} with --set reader.series=NAME, out of: {names}.")
        channels: list[list[Channel]] = []
        warnings: list[str] = []
        for parts in [*electrical, *(one for one in signals if one not in electrical)]:
            try:
                own, notes = zip(*(_stretches(file, series) for series in parts), strict=True)
                channels += [[part for some in column for part in some] for column in zip(*own, strict=True)]
                warnings += [note for some in notes for note in some]
            except InputError as error:
                if parts in electrical or len(signals) == 1:
                    raise
                warnings.append(f"The series {parts[0].name} was left out: {error}")
        notes_in_text = [one for one in every if isinstance(one, pynwb.misc.AnnotationSeries)]
        recording = Recording(
            segments=into_segments(channels), warnings=warnings, markers=_markers(content, notes_in_text)
        )
        return _moved_back(recording, clock_shifts(content))


def _signals(chosen: Sequence[Any]) -> list[list[Any]]:
    """Return the series of each signal, in order of time."""
    signals: dict[object, list[Any]] = {}
    for series in chosen:
        signals.setdefault(_PART.sub("", series.name) if _PART.search(series.name) else id(series), []).append(series)
    return [sorted(parts, key=lambda series: series.starting_time or 0) for parts in signals.values()]


def _stretches(file: Any, series: Any) -> tuple[list[list[Channel]], list[str]]:
    """Return the stretches of each column of a series, and any warning."""
    even = series.rate, [0], [series.starting_time], ()
    rate_hz, firsts, starts_s, warnings = (
        even if series.rate else timing(series.timestamps, f"The series {series.name}")
    )
    count = series.data.shape[1] if series.data.ndim == 2 else 1
    own = getattr(series, "channel_conversion", None)
    gains = series.conversion * (np.ones(count) if own is None else np.asarray(own))
    title = _PART.sub("", series.name)
    numbered = [title] if count == 1 else [f"{title} {column + 1}" for column in range(count)]
    names = _of_electrodes(series, "channel_name", count) or numbered
    places = [values for axis in ("rel_x", "rel_y", "rel_z") if (values := _of_electrodes(series, axis, count))]

    def channel(column: int) -> Channel:
        def fetch(start: int, stop: int, keep_open: Any = file) -> np.ndarray:
            counts = series.data[start:stop, column] if series.data.ndim == 2 else series.data[start:stop]
            return counts.astype(float) * gains[column] + series.offset

        return Channel(
            name=str(names[column]) or numbered[column],
            alias="" if names is numbered else numbered[column],
            unit=series.unit,
            rate_hz=float(rate_hz),
            n_samples=series.data.shape[0],
            position_um=tuple(float(axis[column]) for axis in places) if np.isfinite(places).all() else (),
            fetch=fetch,
        )

    return [stretches(channel(column), firsts, starts_s) for column in range(count)], list(warnings)


def _of_electrodes(series: Any, column: str, count: int) -> list[Any]:
    """Return a column of the electrodes' table for each channel of a series; nothing if it has none."""
    region = getattr(series, "electrodes", None)
    if region is None or column not in region.table.colnames or len(region.data) != count:
        return []
    values = [region.table[column][int(row)] for row in region.data[:]]
    return [value.decode() if isinstance(value, bytes) else value for value in values]


def _markers(content: Any, annotations: Sequence[Any]) -> list[Event]:
    """Return the annotations, and the rows of each table of events or intervals under the table's name."""
    events = [
        Event(series.name, time_s, text=text)
        for series in annotations
        for time_s, text in zip(series.get_timestamps()[:], series.data[:], strict=True)
    ]
    for name, table in (getattr(content, "events", None) or {}).items():  # Newer files have tables of events.
        durations_s = table["duration"][:] if "duration" in table.colnames else np.zeros(len(table))
        events += map(Event, [name] * len(table), table["timestamp"][:], durations_s, _labels(table))
    for name, table in content.intervals.items():
        if name == "segments" and len(clock_shifts(content)):
            continue
        starts_s = table["start_time"][:]
        if name == "events" and {"label", "text", "duration"} <= set(table.colnames):  # Our own export.
            events += map(Event, table["label"][:], starts_s, table["duration"][:], table["text"][:])
        else:
            labels = _labels(table)
            events += map(Event, [name] * len(table), starts_s, np.subtract(table["stop_time"][:], starts_s), labels)
    return events


def _labels(table: Any) -> Sequence[str]:
    return next((table[key][:] for key in _LABELS if key in table.colnames), [""] * len(table))


def clock_shifts(content: Any) -> np.ndarray:
    """Return rows of start, stop, segment and shift, for an export of ours, which lays segments on one clock."""
    table = content.intervals.get("segments")
    names = ("start_time", "stop_time", "segment", "clock_shift")
    if table is None or not set(names) <= set(table.colnames):
        return np.empty((0, 4))
    return np.column_stack([table[name][:] for name in names])


def rows_at(shifts: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Return the row of `clock_shifts` that lies nearest to each time."""
    return np.searchsorted([(one[1] + following[0]) / 2 for one, following in pairwise(shifts)], times_s, "right")


def _moved_back(recording: Recording, shifts: np.ndarray) -> Recording:
    if not shifts[:, 3].any():
        return recording
    by_s = shifts[rows_at(shifts, np.array([channels[0].t_start_s for channels in recording.segments])), 3].tolist()
    segments = [
        [replace(channel, t_start_s=channel.t_start_s - shift_s) for channel in channels]
        for channels, shift_s in zip(recording.segments, by_s, strict=True)
    ]
    markers = [replace(event, time_s=event.time_s - by_s[event.segment or 0]) for event in recording.markers]
    return replace(recording, segments=segments, markers=markers)
