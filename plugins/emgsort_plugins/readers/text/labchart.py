"""LabChart's text export: blocks of numbers, each under its own rows of `Key=` and values."""

import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from pathlib import Path

from emgsort.stages import Channel, Event, InputError, Recording
from emgsort.stages.reading import clock, seconds_in
from emgsort.stages.text import split_row, to_number
from emgsort_plugins.readers.text.columns import samples
from emgsort_plugins.readers.text.numbers import Line, is_empty
from emgsort_plugins.readers.text.table import parse

_KEY = re.compile(r'"?(\w+)="?(?:([\t;,])|$)')
_COMMENT = re.compile(r" #(?:\*|\d+) ")  # For all channels, or for one.
_START = re.compile(r'"?interval="?[\t;,]', re.IGNORECASE)


def is_labchart(lines: Iterator[Line]) -> bool:
    return any(_START.match(line) for _, line in islice(lines, 40))


def read(path: Path, lines: Iterator[Line], decimal: str) -> Recording:
    following = list(islice((row for row in lines if _START.match(row[1])), 1))
    comments: list[list[tuple[int, str]]] = []  # For each block, the row and the text of each.

    def rows(first: Line) -> Iterator[Line]:
        """Yield one block's lines, less their comments, and put by the first of the next block."""
        comments.append([])
        count = 0
        yield first
        for number, line in lines:
            if _START.match(line):
                following.append((number, line))
                return
            numbers, *notes = line.split("\t#")
            if not (_KEY.match(line) or is_empty(numbers)):
                comments[-1] += [(count, text) for note in notes for text in _COMMENT.split(f" #{note}")[1:] or [note]]
                count += 1
            yield number, numbers.rstrip(" ")

    blocks = []
    while following:
        blocks.append(_block(path, rows(following.pop()), decimal))
    markers = [
        Event("comment", block.channels[0].t_start_s + row / block.channels[0].rate_hz, text=text, segment=number)
        for number, (block, own) in enumerate(zip(blocks, comments, strict=True))
        for row, text in own
    ]
    warnings = [note for block in blocks for note in block.warnings]
    return Recording(segments=[block.channels for block in blocks], warnings=warnings, markers=markers)


def _block(path: Path, lines: Iterator[Line], decimal: str) -> Recording:
    head = list(islice((row for row in lines if not is_empty(row[1])), 30))
    keys = list(takewhile(bool, (_KEY.match(line) for _, line in head)))
    separator, place = head[0][1].partition("=")[2].lstrip('"')[0], f"The block at line {head[0][0]} of {path}"
    fields = {key[1].lower(): split_row(key.string, separator)[1:] for key in keys if key}
    table = parse(path, chain(head[len(keys) :], lines), separator, decimal)
    values, warnings = samples(path, table)
    interval, unit = fields["interval"][0].split()
    rate_hz = float(f"{1 / (to_number(interval) * (seconds_in(unit) or 0)):.12g}")
    names = [name for name in fields.get("channeltitle", []) if name]
    columns = [values[:, i] for i in range(values.shape[1]) if i not in table.notes]
    timed = len(columns) - len(names)
    if timed not in (0, 1) or not names:
        raise InputError(f"{place} has titles that do not match the columns. Export with the block header.")
    t_start_s = clock(columns[0], "s", rate_hz, place)[1] if timed else 0.0
    channels = [
        Channel.from_values(columns[timed + i], rate_hz, name=name, unit=_unit(fields, i), t_start_s=t_start_s)
        for i, name in enumerate(names)
    ]
    return Recording(segments=[channels], warnings=table.warnings + warnings)


def _unit(fields: dict[str, list[str]], index: int) -> str:
    """Return the unit after LabChart's conversion; `*` means that there was none, and the range has it."""
    converted, span = ([*fields.get(key, [])[index : index + 1], "*"][0] for key in ("unitname", "range"))
    return span.partition(" ")[2] if converted == "*" else converted
