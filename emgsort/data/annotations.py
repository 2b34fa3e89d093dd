"""Read reference discharges: a table, an EMGLAB `.eaf`, or a two-column `.ann`."""

import math
import re
from pathlib import Path
from xml.parsers import expat

import numpy as np

from emgsort.data.text import find_separator, is_comment, is_number, read_text, split_row, to_number
from emgsort.errors import InputError

LIMIT_MB = 200
MAX_XML_DEPTH = 32

_TIME = re.compile(r"(?:spike|discharge)?[ _]*t(?:ime)?s?(?:[ _(\[]+(s|sec|seconds|ms|msec)[)\]]?)?")
_UNIT = re.compile(r"(?:motor[ _]?)?unit(?:[ _]?id)?|mu")
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}

Rows = list[tuple[int, list[str]]]


def read_trains(path: Path, *, every: bool = False) -> dict[str, np.ndarray]:
    """Return each unit's sorted discharge times in seconds.

    Rows whose `accepted` or `scored` is 0 are left out, unless `every` is true. Where the rows are
    of several channels, which EMGLAB numbers apart, a unit is named ``channel:unit``.
    """
    return {name: np.sort(rows[:, 1]) for name, rows in read_discharges(path, every=every).items()}


def read_discharges(path: Path, *, every: bool = False) -> dict[str, np.ndarray]:
    """Like `read_trains`, but return rows of segment and time, as they come in the file."""
    text = read_text(path, LIMIT_MB)
    columns, rows = _eaf_rows(path, text) if text.lstrip().startswith("<") else _table_rows(path, text)
    time, unit = (_column(columns, pattern) for pattern in (_TIME, _UNIT))
    if time is None or unit is None:
        raise InputError(f"{path} has the columns {', '.join(columns)}. It needs time_s and unit.")
    scale = 1e-3 if re.search(r"[ _(\[]ms", columns[time]) else 1.0
    flags = [] if every else [i for i, name in enumerate(columns) if name in ("accepted", "scored")]
    channel, segment = (_column(columns, re.compile(pattern)) for pattern in ("chan(nel)?", "segment"))
    trains: dict[tuple[str, str], list[tuple[int, float]]] = {}
    for number, cells in rows:
        try:
            if len(cells) > len(columns) and any(cells[len(columns) :]):
                raise ValueError("it has more cells than there are columns")
            time_s = to_number(cells[time]) * scale
            name = _label(cells[unit])
            if not (math.isfinite(time_s) and name):
                raise ValueError("it needs a time and a unit")
            if all(_FLAGS[_label(cells[i]).lower()] for i in flags):
                key = ("" if channel is None else _label(cells[channel]), name)
                trains.setdefault(key, []).append((0 if segment is None else _segment(cells[segment]), time_s))
        except (ValueError, IndexError, KeyError) as error:
            reason = error if isinstance(error, ValueError) else "a cell is missing, or a flag is not 0 or 1"
            raise InputError(f"{path}, line {number}: {reason}. Mend the row {' '.join(cells)[:60]!r}.") from None
    several = len({channel for channel, _ in trains}) > 1
    order = sorted(trains, key=lambda key: (key[0], len(key[1]), key[1]))
    return {":".join(key) if several else key[1]: np.array(trains[key]) for key in order}


def _segment(cell: str) -> int:
    if not _label(cell).isdecimal():
        raise ValueError("its segment is not a whole number")
    return int(_label(cell))


def _label(cell: str) -> str:
    """Spell a whole number one way: 3, 03 and 3.0 are one unit."""
    return str(int(to_number(cell))) if is_number(cell) and to_number(cell).is_integer() else cell


def _column(columns: list[str], pattern: re.Pattern[str]) -> int | None:
    return next((i for i, name in enumerate(columns) if pattern.fullmatch(name)), None)


def _table_rows(path: Path, text: str) -> tuple[list[str], Rows]:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    separator = find_separator([line for _, line in lines[-50:]])
    rows = [(number, split_row(line, separator)) for number, line in lines]
    for i, (_, cells) in enumerate(rows[:50]):
        names = [cell.lower().lstrip("#% ") for cell in cells if cell not in ("#", "%")]
        if _column(names, _TIME) is not None and _column(names, _UNIT) is not None:
            return _with_units(names, [row for row in rows[i + 1 :] if not is_comment(row[1][0])])
    rows = [row for row in rows if not is_comment(row[1][0])]
    if rows and is_number(rows[0][1][0]) and len([cell for cell in rows[0][1] if cell]) == 2:
        if all(_label(cells[0]).isdecimal() for _, cells in rows):
            raise InputError(f"The first column of {path} holds whole numbers, not seconds. Add a header: time_s,unit.")
        return ["time_s", "unit"], rows
    raise InputError(f"{path} is not a table of discharges. Give it a header with the columns time_s and unit.")


def _with_units(names: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """Move the time's unit from a row of units, if there is one, into its column's name."""
    time = _column(names, _TIME) or 0
    unit = "".join(rows[0][1][time : time + 1]).strip("()[]").lower() if rows else ""
    if unit in ("s", "sec", "ms", "msec"):
        return [f"time_{unit}" if i == time else name for i, name in enumerate(names)], rows[1:]
    return names, rows


def _eaf_rows(path: Path, text: str) -> tuple[list[str], Rows]:
    columns: list[str] = []
    events: list[str] = []
    inside: list[str] = []
    first_line = 0
    parser = expat.ParserCreate()

    def refuse(*_: object) -> None:
        raise expat.ExpatError(f"it declares a document type, or is nested over {MAX_XML_DEPTH} deep")

    def start(name: str, _: object) -> None:
        nonlocal first_line
        if inside[-1:] == ["emglab_spike_header"]:
            columns.append(name)
        inside.append(name.rpartition(":")[2])
        if inside[-1] == "emglab_spike_events":
            first_line = parser.CurrentLineNumber
        if len(inside) > MAX_XML_DEPTH:
            refuse()

    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: inside.pop()
    parser.CharacterDataHandler = lambda data: events.append(data) if inside[-1] == "emglab_spike_events" else None
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is not a usable EMGLAB annotation file: {error}. Save it again.") from None
    if not columns:
        raise InputError(f"{path} is XML without an emglab_spike_header. Give an EMGLAB annotation file.")
    lines = enumerate("".join(events).split("\n"), first_line)
    return columns, [(number, line.split()) for number, line in lines if line.strip()]
