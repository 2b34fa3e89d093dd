"""Read discharges from text: a table, BIDS events, an EMGLAB `.eaf`, or a two-column `.ann`."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from emgsort.data.text import find_separator, is_comment, is_number, read_text, split_row, to_number
from emgsort.data.trains import TrainSet, UnitTrain
from emgsort.errors import InputError

LIMIT_MB = 200
MAX_XML_DEPTH = 32

_TIME = re.compile(r"(?:spike|discharge)?[ _]*t(?:ime)?s?(?:[ _(\[]+(s|sec|seconds|ms|msec)[)\]]?)?")
_UNIT = re.compile(r"(?:motor[ _]?)?unit(?:[ _]?id)?|mu")
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}

Rows = list[tuple[int, list[str]]]


class _Eaf(NamedTuple):
    columns: list[str]
    rows: Rows
    variables: dict[str, list[float]]  # Those that our own export added, without their prefix.


class _Key(NamedTuple):
    """What the rows of one train share."""

    channel: str
    unit: str
    segment: int | None
    accepted: bool


def read_trains(path: Path, *, every: bool = False) -> dict[str, np.ndarray]:
    """Return each unit's sorted discharge times in seconds. Doubtful rows are left out, unless `every` is true."""
    found: dict[str, list[np.ndarray]] = {}
    for train in read_annotations(path).trains:
        if every or train.accepted:
            found.setdefault(str(train.unit), []).append(train.times_s)
    return {name: np.sort(np.concatenate(parts)) for name, parts in found.items()}


def read_annotations(path: Path) -> TrainSet:
    """Return the trains of a table, of BIDS events, of an `.eaf` or of an `.ann`.

    Rows whose `accepted` or `scored` is 0 are doubtful. Where the rows are of several channels, which EMGLAB
    numbers apart, a unit is named ``channel:unit``.
    """
    text = read_text(path, LIMIT_MB)
    if text.lstrip().startswith("<"):
        eaf = _eaf_rows(path, text)
        return _as_exported(_trains(path, eaf.columns, eaf.rows), eaf.variables)
    columns, rows = _table_rows(path, text)
    from_start = path.suffix.lower() == ".ann" or columns[_time_column(columns) or 0] == "onset"
    return TrainSet(trains=_trains(path, columns, rows), from_start=from_start)


def _trains(path: Path, columns: list[str], rows: Rows) -> list[UnitTrain]:
    time = _time_column(columns)
    unit = _column(columns, _UNIT)
    if time is None or unit is None:
        raise InputError(f"{path} has the columns {', '.join(columns)}. It needs time_s and unit.")
    scale = 1e-3 if re.search(r"[ _(\[]ms", columns[time]) else 1.0
    flags = [i for i, name in enumerate(columns) if name in ("accepted", "scored")]
    channel, segment = (_column(columns, re.compile(pattern)) for pattern in ("chan(nel)?", "segment"))
    trains: dict[_Key, list[float]] = {}
    for number, cells in rows:
        try:
            if len(cells) > len(columns) and any(cells[len(columns) :]):
                raise ValueError("it has more cells than there are columns")
            if columns[time] == "onset" and cells[unit] == "n/a":  # In BIDS, an event of another kind.
                continue
            time_s = to_number(cells[time]) * scale
            if not (math.isfinite(time_s) and _label(cells[unit])):
                raise ValueError("it needs a time and a unit")
            key = _Key(
                channel="" if channel is None else _label(cells[channel]),
                unit=_label(cells[unit]),
                segment=None if segment is None else _segment(cells[segment]),
                accepted=all(_FLAGS[_label(cells[i]).lower()] for i in flags),
            )
            trains.setdefault(key, []).append(time_s)
        except (ValueError, IndexError, KeyError) as error:
            reason = error if isinstance(error, ValueError) else "a cell is missing, or a flag is not 0 or 1"
            raise InputError(f"{path}, line {number}: {reason}. Mend the row {' '.join(cells)[:60]!r}.") from None
    several = len({key.channel for key in trains}) > 1
    return [
        UnitTrain(
            unit=f"{key.channel}:{key.unit}" if several else key.unit,
            times_s=np.array(trains[key]),
            segment=key.segment,
            accepted=key.accepted,
        )
        for key in sorted(trains, key=lambda key: (key.channel, len(key.unit), key.unit, key.segment))
    ]


def _as_exported(trains: list[UnitTrain], variables: dict[str, list[float]]) -> TrainSet:
    """Give the trains of our own `.eaf` their segment and clock again, and their ids unless units came or went."""
    ids = variables.get("unit", [])
    if [train.unit for train in trains] == [str(place + 1) for place in range(len(ids))]:
        verdicts = variables.get("accepted", [1.0] * len(ids))
        trains = [
            replace(train, unit=str(int(number)), accepted=bool(verdict))
            for train, number, verdict in zip(trains, ids, verdicts, strict=False)
        ]
    if len(variables.get("place", [])) != 2:
        return TrainSet(trains=trains, from_start=True)
    segment, start_s = variables["place"]
    return TrainSet(trains=[replace(one, times_s=one.times_s + start_s, segment=int(segment)) for one in trains])


def _time_column(columns: list[str]) -> int | None:
    found = _column(columns, _TIME)
    return columns.index("onset") if found is None and "onset" in columns else found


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
        if _time_column(names) is not None and _column(names, _UNIT) is not None:
            return _with_units(names, [row for row in rows[i + 1 :] if not is_comment(row[1][0])])
    rows = [row for row in rows if not is_comment(row[1][0])]
    if rows and is_number(rows[0][1][0]) and len([cell for cell in rows[0][1] if cell]) == 2:
        if all(_label(cells[0]).isdecimal() for _, cells in rows):
            raise InputError(f"The first column of {path} holds whole numbers, not seconds. Add a header: time_s,unit.")
        return ["time_s", "unit"], rows
    raise InputError(f"{path} is not a table of discharges. Give it a header with the columns time_s and unit.")


def _with_units(names: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """Move the time's unit from a row of units, if there is one, into its column's name."""
    time = _time_column(names) or 0
    unit = "".join(rows[0][1][time : time + 1]).strip("()[]").lower() if rows else ""
    if unit in ("s", "sec", "ms", "msec"):
        return [f"time_{unit}" if i == time else name for i, name in enumerate(names)], rows[1:]
    return names, rows


def _eaf_rows(path: Path, text: str) -> _Eaf:
    columns: list[str] = []
    contents: dict[str, list[str]] = {}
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
    parser.CharacterDataHandler = lambda data: contents.setdefault(inside[-1], []).append(data)
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is not a usable EMGLAB annotation file: {error}. Save it again.") from None
    if not columns:
        raise InputError(f"{path} is XML without an emglab_spike_header. Give an EMGLAB annotation file.")
    lines = enumerate("".join(contents.get("emglab_spike_events", [])).split("\n"), first_line)
    variables = {
        name.removeprefix("emgsort_"): [to_number(cell) for cell in "".join(parts).split() if is_number(cell)]
        for name, parts in contents.items()
        if name.startswith("emgsort_")
    }
    return _Eaf(columns, [(number, line.split()) for number, line in lines if line.strip()], variables)
