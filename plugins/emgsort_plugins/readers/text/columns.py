"""Turn a table's columns into channels."""

import re
from pathlib import Path

import numpy as np

from emgsort.stages import Channel, InputError, require_rate
from emgsort.stages.text import is_number, to_number
from emgsort_plugins.readers.clock import SCALES_S, clock
from emgsort_plugins.readers.labels import split_label, time_unit
from emgsort_plugins.readers.text.table import Table

_UNIT = re.compile(
    r"[(\[]?\s*([muµμnk]?(?:v|volts?|s|secs?|n|nm|g)|seconds|%\s*\w*|deg|°.*|a\.?u\.?|-|)\s*[)\]]?", re.I
)
_COUNTER = re.compile(r"|index|idx|samples?|n|no\.?|#|frame|unnamed: 0", re.IGNORECASE)
_RATE = re.compile(
    r"\b(?:sampl\w*[ _]*(?:rate|freq\w*)|fs|rate)\b\W*?(k?hz)?\W*?(\d+(?:[.,]\d+)?(?:e\+?\d+)?)\W*(k?hz)?", re.I
)
_DELSYS = re.compile(r"Label: (.*) Sampling frequency: (\S+) .* Unit: (.*) Domain Unit")


def to_channels(path: Path, table: Table, given_hz: float | None) -> tuple[list[Channel], list[str]]:
    """Return the channels and any warnings. A time column serves the columns up to the next one."""
    values, labels = _labelled(path, table)
    described = {match[1]: match for line in table.above if (match := _DELSYS.search(line))}
    stated_hz = None if described else _stated_rate(table.above)
    clocks, skipped, warnings = {}, set(), table.warnings
    for i, (name, unit) in enumerate(labels):
        column, kind = _trimmed(values[:, i]), time_unit(name, unit)
        if (column.size == 0 and not name) or (
            len(labels) > 1
            and _COUNTER.fullmatch(name)
            and column.size > 1
            and np.all(np.diff(column) == 1)
            and not unit
        ):
            skipped.add(i)
        elif len(labels) > 1 and _is_time(column, name, unit, kind, first=i == len(skipped)):
            *found, notes = clock(column, kind or unit, stated_hz or given_hz, f"Column {i + 1} of {path}")
            clocks[i], warnings = (*found, column.size), warnings + notes
    channels: list[Channel] = []
    for i, (name, unit) in enumerate(labels):
        if i not in clocks and i not in skipped:
            own = clocks[max((k for k in clocks if k < i), default=min(clocks))] if clocks else None
            rate_hz, t_start_s, count = own or (require_rate(path, stated_hz, given_hz), 0.0, len(values))
            if name in described:
                rate_hz, unit = to_number(described[name][2]), described[name][3]
            name = name or str(len(channels) + 1)
            channels.append(Channel.from_values(values[:count, i], rate_hz, name=name, unit=unit, t_start_s=t_start_s))
    return channels, warnings


def _trimmed(column: np.ndarray) -> np.ndarray:
    return column[: np.flatnonzero(~np.isnan(column)).max(initial=-1) + 1]


def _is_time(column: np.ndarray, name: str, unit: str, kind: str | None, first: bool) -> bool:
    if kind is not None and (name.lower() != "x" or unit in SCALES_S):
        return True
    # Whatever its name, a first column that keeps rising is no signal.
    steps = np.diff(column)
    return bool(first and column.size > 2 and np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.1)


def _labelled(path: Path, table: Table) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Return the numbers, and each column's name and unit from the rows just above them."""
    values, width = table.values, table.values.shape[1]
    filled = int(np.flatnonzero(~np.isnan(values).all(axis=0)).max(initial=0)) + 1
    rows = [[*row, *[""] * (width - len(row))] for row in table.header if len(row) >= filled and not any(row[width:])]
    rows = [
        row
        for row in rows
        if (filled == 1 or sum(map(bool, row)) > 1 or not row[0]) and not _RATE.search(" ".join(row))
    ]
    if any(_is_data(row[:filled]) for row in rows[-2:]):
        raise InputError(f"{path} has a row that is not numbers among its first rows of data. Mend or remove it.")
    if not rows and width > 1 and len(values) > 2 and _is_numbering(values[0]) and np.any(values[1:] % 1 > 0):
        return values[1:], [("" if np.isnan(number) else f"{number:g}", "") for number in values[0]]
    if not rows:
        return values, [("", "")] * width
    units = [_UNIT.fullmatch(cell) for cell in rows[-1][:width]]
    if all(units):
        names = map(split_label, rows[-2] if len(rows) > 1 else [""] * width)
        given = [unit[1].strip("-") if unit else "" for unit in units]
        return values, [(name, unit or own) for (name, own), unit in zip(names, given, strict=False)]
    return values, [split_label(cell) for cell in rows[-1][:width]]


def _is_data(row: list[str]) -> bool:
    """Tell a damaged row of data from a header, whose names may be whole numbers but no other."""
    return all(map(is_number, row)) or any(is_number(cell) and not cell.isdecimal() for cell in row)


def _is_numbering(row: np.ndarray) -> bool:
    """Tell a header such as ``0,1,2``, which pandas writes for columns without names."""
    numbers = row[1:] if np.isnan(row[0]) else row
    return bool(numbers[0] in (0, 1) and np.all(np.diff(numbers) == 1))


def _stated_rate(lines: list[str]) -> float | None:
    """Return the rate in a title row, if it comes with its unit or is named a sampling rate."""
    for match in filter(None, map(_RATE.search, lines)):
        unit = (match[1] or match[3] or "").lower()
        if (unit or not match[0].lower().startswith("rate")) and not re.fullmatch(r"[1-9]\d?[.,]000", match[2]):
            return to_number(match[2]) * (1000 if unit == "khz" else 1)
    return None
