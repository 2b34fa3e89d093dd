"""What happened during a recording: markers, annotations, comments and the edges of trigger channels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emgsort.errors import InputError, unknown

if TYPE_CHECKING:
    from emgsort.data.recording import Channel

BLOCK = 2**18  # Samples of a trigger channel that are read at once.
LEVEL_SAMPLES = 100_000  # So many show its resting level and its noise.
# A pulse begins at this share of the largest, so that weak stimuli count too, and at this multiple of the noise.
PULSE_SHARE = 0.1
PULSE_SD = 8.0
MAX_EDGES = 200_000  # A channel with more carries a clock or a signal.
FALLING = " falling"

_TRIGGER = re.compile(
    r"trig|marker|(?<![a-z])(ttl|sync|stim|stimulus|stimulator|din|dig(ital)?[-_ ]?(in|out))(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True)
class Event:
    """One moment or stretch of a recording.

    Attributes
    ----------
    name : str
        What events of one kind share, such as the title of their channel.
    time_s : float
        On the recording's clock.
    duration_s : float
    text : str
        What tells this one from others of its name, such as a code or a comment.
    segment : int or None
        A reader may leave it open where the time tells it.
    """

    name: str
    time_s: float
    duration_s: float = 0.0
    text: str = ""
    segment: int | None = None

    @property
    def full_name(self) -> str:
        return f"{self.name}/{self.text}" if self.text else self.name


def nearest_segments(times_s: np.ndarray, extents_s: Sequence[tuple[float, float]]) -> np.ndarray:
    """Return for each time the first segment that holds it, or else the nearest, given their starts and stops."""
    nearest = np.zeros(times_s.size, int)
    least_s = np.full(times_s.size, np.inf)
    for number, (start_s, stop_s) in enumerate(extents_s):
        distances_s = np.maximum(start_s - times_s, times_s - (stop_s - 1e-9)).clip(min=0)
        nearest[distances_s < least_s] = number
        least_s = np.minimum(least_s, distances_s)
    return nearest


def on_segments(events: Sequence[Event], segments: Sequence[Sequence["Channel"]]) -> list[Event]:
    """Return the events in order, each with its segment and with plain numbers. One without a time is dropped."""
    events = [event for event in events if np.isfinite(event.time_s)]
    fastest = [max(channels, key=lambda channel: channel.rate_hz) for channels in segments] if events else []
    extents_s = [(channel.t_start_s, channel.t_start_s + channel.duration_s) for channel in fastest]
    nearest = nearest_segments(np.array([event.time_s for event in events]), extents_s)
    return _in_order(
        [
            Event(
                name=str(event.name).strip() or "event",
                time_s=float(event.time_s),
                duration_s=float(event.duration_s) if np.isfinite(event.duration_s) else 0.0,
                text=str(event.text).strip(),
                segment=int(number if event.segment is None else event.segment),
            )
            for event, number in zip(events, nearest, strict=True)
        ]
    )


def _in_order(events: Sequence[Event]) -> list[Event]:
    return sorted(events, key=lambda event: (event.segment, event.time_s))


def with_edges(markers: Sequence[Event], segments: Sequence[Sequence["Channel"]]) -> list[Event]:
    """Return the markers, and the edges of the channels whose names say that they are triggers."""
    marked = {event.name for event in markers}
    names = dict.fromkeys(one.name for some in segments for one in some if _TRIGGER.search(f"{one.name} {one.alias}"))
    names = {name: None for name in names if "emg" not in name.lower() and name not in marked}
    return _in_order([*markers, *(edge for name in names for edge in edges(segments, name))])


def edges(segments: Sequence[Sequence["Channel"]], name: str) -> list[Event]:
    """Return a channel's rising edges under its name, and its falling ones under ``NAME falling``."""
    parts = [(number, one) for number, some in enumerate(segments) for one in some if one.name == name]
    levels = _levels([channel for _, channel in parts])
    found = []
    for number, channel in parts if levels else ():
        for sample, rises in _crossings(channel, *levels):
            found.append(
                Event(name + FALLING * (not rises), channel.t_start_s + sample / channel.rate_hz, segment=number)
            )
            if len(found) > MAX_EDGES:
                return []
    return found


def _blocks(channel: "Channel") -> Iterator[tuple[int, np.ndarray]]:
    for first in range(0, channel.n_samples, BLOCK):
        yield first, channel.values(first, first + BLOCK)


def _levels(parts: Sequence["Channel"]) -> tuple[float, ...]:
    """Return the values below which a channel is low and above which it is high; none if it has no clear pulse."""
    step = sum(channel.n_samples for channel in parts) // LEVEL_SAMPLES + 1
    extremes = []
    some = []
    for _, values in (block for channel in parts for block in _blocks(channel)):
        values = values[np.isfinite(values)]
        if values.size:
            extremes += [values.min(), values.max()]
            some.append(values[::step].copy())
    if not some:
        return ()
    values = np.concatenate(some)
    rest = np.quantile(values, 0.5, method="lower")
    # With pulses for half the time, the nearest quarter of the samples still lies at rest: within 0.32 to 0.67 SD.
    noise_sd = np.quantile(np.abs(values - rest), 0.25, method="lower") / 0.32
    # A biphasic pulse counts by its upward phase.
    height = max(extremes) - rest if max(extremes) - rest >= (rest - min(extremes)) / 2 else min(extremes) - rest
    if abs(height) <= 2 * PULSE_SD * noise_sd or not height:
        return ()
    threshold = np.sign(height) * max(PULSE_SHARE * abs(height), PULSE_SD * noise_sd)
    return tuple(sorted([rest + threshold / 2, rest + threshold]))


def _crossings(channel: "Channel", low: float, high: float) -> Iterator[tuple[int, bool]]:
    """Yield the first sample of each new state, and whether that is the high one."""
    state = np.empty(0, bool)
    for first, values in _blocks(channel):
        clear = np.flatnonzero((values <= low) | (values >= high))
        states = values[clear] >= high
        changes = np.flatnonzero(np.diff(states, prepend=state if state.size else states[:1]))
        yield from zip((first + clear[changes]).tolist(), states[changes].tolist(), strict=True)
        state = states[-1:] if states.size else state


def named(events: Sequence[Event], name: str, channels: Sequence[Sequence["Channel"]] = ()) -> list[Event]:
    """Return the events that have this name, full name or text, or else the edges of the channel of that name."""
    for key in ("name", "full_name", "text"):
        if found := [event for event in events if getattr(event, key).split() == name.split() != []]:
            return found
    if found := [edge for edge in edges(channels, name.removesuffix(FALLING)) if edge.name == name]:
        return found
    raise InputError(unknown("event", name, list(dict.fromkeys(event.full_name for event in events))[:40]))
