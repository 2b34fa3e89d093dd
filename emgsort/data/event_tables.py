"""Read events from a table, as people, spreadsheets and BIDS write it."""

import math
import re
from pathlib import Path

from emgsort.data.clock import seconds_in
from emgsort.data.events import Event
from emgsort.data.labels import split_label
from emgsort.data.text import is_comment, is_number, read_text, split_row, to_number
from emgsort.errors import InputError

LIMIT_MB = 10
MAX_TITLE_ROWS = 20

_TIME = re.compile(r"(?:(?:event|stim|stimulus|trigger|onset)[ _]?)?(?:t|times?)|events?|onsets?", re.IGNORECASE)
_NAMES = ("trial_type", "event_type", "name", "label", "type")
_MISSING = ("", "n/a")


def read_events(path: Path) -> list[Event]:
    """Return the events of a table with a column of times, or of a file with one time in seconds on each line."""
    lines = [
        (number, line) for number, line in enumerate(read_text(path, LIMIT_MB).split("\n"), 1) if line.strip(' \t,;|"')
    ]
    for row, (_, line) in enumerate(lines[:MAX_TITLE_ROWS]):
        separator = next((mark for mark in "\t;|," if mark in line), ";")
        labels = [split_label(cell) for cell in split_row(line.lstrip("#% "), separator)]
        if _time_column(labels) is not None:
            return _from_table(path, labels, separator, lines[row + 1 :])
    return _from_table(path, [("time", "s")], ";", lines)


def _time_column(labels: list[tuple[str, str]]) -> int | None:
    """A column that is just called `event` holds times only if it has their unit, or is the only one."""
    fitting = [
        i
        for i, (name, unit) in enumerate(labels)
        if _TIME.fullmatch(name) and (unit or len(labels) == 1 or not name.lower().startswith("event") or name[6:])
    ]
    return next(iter(fitting), None)


def _from_table(path: Path, labels: list[tuple[str, str]], separator: str, lines: list[tuple[int, str]]) -> list[Event]:
    time = _time_column(labels) or 0
    names = [name.lower() for name, _ in labels]
    unit = labels[time][1]
    events: list[Event] = []
    for number, line in (one for one in lines if not is_comment(one[1])):
        cells = split_row(line.rstrip("\t,; ") if len(labels) == 1 else line, separator)
        row = dict(zip(names, cells, strict=False))
        cell = "".join(cells[time : time + 1])
        if not events and seconds_in(cell.strip("()[]")):  # A row of units.
            unit = cell.strip("()[]")
            continue
        scale_s = seconds_in(unit or "s")
        if scale_s is None:
            raise InputError(f"{path} has its times in {unit!r}. Give them in seconds, under time_s.")
        if cell == "n/a" and names[time] == "onset":  # BIDS writes this for an event whose time is not known.
            continue
        is_whole = not any(cells[len(labels) :]) and not (separator == "," and names[-1] == "" and any(cells[-1:]))
        if not (is_number(cell) and math.isfinite(to_number(cell)) and is_whole):
            raise InputError(
                f"{path}, line {number}, holds {line.strip()[:40]!r}. "
                "Give one time in seconds on each line, under time_s or alone."
            )
        events.append(_event(to_number(cell) * scale_s, row, scale_s))
    return events


def _event(time_s: float, row: dict[str, str], scale_s: float) -> Event:
    name = next((row[key] for key in _NAMES if row.get(key, "") not in _MISSING), "event")
    duration = row.get("duration", "")
    value = row.get("value", "")
    return Event(
        name=name,
        time_s=time_s,
        duration_s=to_number(duration) * scale_s if is_number(duration) else 0.0,
        text="" if value in _MISSING else value,
        segment=int(row["segment"]) if row.get("segment", "").isdecimal() else None,
    )
