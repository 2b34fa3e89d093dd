"""NWB has one clock, which starts at zero. Segments that do not fit it are moved, and a table says how far."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

from emgsort.stages import Decomposition, Span

logger = logging.getLogger(__name__)

APART_S = 1.0  # The least time between two segments that had to be moved apart.


def shifts(result: Decomposition) -> dict[int, float]:
    """Return by how many whole seconds each decomposed segment lies later in the file than on its own clock."""
    found: dict[int, float] = {}
    free_s = 0.0
    for span in (result.segments[one.segment] for one in result.analysed):
        fits = span.start_s >= free_s - 1e-9
        found[span.segment] = 0.0 if fits else float(math.ceil(free_s + APART_S * bool(found) - span.start_s))
        free_s = span.stop_s + found[span.segment]
    if any(found.values()):
        logger.warning("NWB has one clock from zero, so segments were moved. The table `segments` has their shifts.")
    return found


def observed(result: Decomposition, shifts_s: Mapping[int, float]) -> list[list[float]]:
    """Return the start and stop of each stretch that was searched for discharges."""
    stretches = []
    for span in result.analysed:
        holes = sorted((hole.start_s, hole.stop_s) for hole in result.left_out if hole.segment == span.segment)
        edges_s = [span.start_s, *(edge_s for hole in holes for edge_s in hole), span.stop_s]
        for start_s, stop_s in zip(edges_s[::2], edges_s[1::2], strict=True):
            if stop_s - start_s > 1 / result.rate_hz:
                stretches.append([start_s + shifts_s[span.segment], stop_s + shifts_s[span.segment]])
    return stretches


def add_intervals(content: Any, result: Decomposition, shifts_s: Mapping[int, float]) -> None:
    """Add the tables of the segments, of the signal that was left out, and of the events."""

    def moved(spans: Sequence[Span]) -> list[tuple[Span, dict[str, float]]]:
        return [
            (one, {"start_time": one.start_s + shifts_s[one.segment], "stop_time": one.stop_s + shifts_s[one.segment]})
            for one in spans
            if one.segment in shifts_s
        ]

    if len(result.segments) > 1 or any(shifts_s.values()):
        table = content.create_time_intervals("segments", "The recording's sweeps, or its stretches between pauses")
        table.add_column("segment", "Its number in the recording, from 0")
        table.add_column("clock_shift", "By how many seconds times here are later than on the recording's clock")
        for span, times in moved(result.segments):
            table.add_row(**times, segment=span.segment, clock_shift=shifts_s[span.segment])
    for _, times in moved(result.left_out):
        content.add_invalid_time_interval(**times)
    events = [event for event in result.events if event.segment in shifts_s]
    if events:
        table = content.create_time_intervals("events", "The recording's markers, and the edges of its triggers")
        table.add_column("label", "What events of one kind share")
        table.add_column("text", "The event's own code or comment")
        table.add_column("duration", "In seconds. An event of 0 stops a sample after its start, as NWB asks")
        spans = [
            Span(event.segment or 0, event.time_s, event.time_s + max(event.duration_s, 1 / result.rate_hz))
            for event in events
        ]
        for event, (_, times) in zip(events, moved(spans), strict=True):
            table.add_row(**times, label=event.name, text=event.text, duration=event.duration_s)
