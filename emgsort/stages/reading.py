"""The rules for clocks, pauses, columns and tables of times, which every reader shares."""

from emgsort.data.annotations import read_annotations
from emgsort.data.clock import clock, seconds_in, timing
from emgsort.data.columns import Column, from_columns, rises
from emgsort.data.event_tables import read_events
from emgsort.data.events import edges
from emgsort.data.labels import split_label, time_unit
from emgsort.data.pauses import filled, into_segments, part_of, stretches

__all__ = [
    "Column",
    "clock",
    "edges",
    "filled",
    "from_columns",
    "into_segments",
    "part_of",
    "read_annotations",
    "read_events",
    "rises",
    "seconds_in",
    "split_label",
    "stretches",
    "time_unit",
    "timing",
]
