"""LabChart's text export: blocks of numbers, each under its own rows of `Key=` and values."""

import re
from itertools import pairwise
from pathlib import Path

from emgsort.stages import Channel, InputError, Recording
from emgsort.stages.text import to_number
from emgsort_plugins.readers.clock import SCALES_S, rate_from_times
from emgsort_plugins.readers.text.table import Line, parse

_KEY = re.compile(r"(\w+)=(?:\t|$)")


def is_labchart(lines: list[Line]) -> bool:
    return any(line.startswith("Interval=\t") for _, line in lines[:20])


def read(path: Path, lines: list[Line]) -> Recording:
    starts = [i for i, (_, line) in enumerate(lines) if line.startswith("Interval=")]
    blocks = [_block(path, lines[start:stop]) for start, stop in pairwise([*starts, len(lines)])]
    return Recording(
        segments=[block.channels for block in blocks], warnings=[note for block in blocks for note in block.warnings]
    )


def _block(path: Path, lines: list[Line]) -> Recording:
    fields = {match[1]: line.split("\t")[1:] for _, line in lines[:30] if (match := _KEY.match(line))}
    rows = [(number, line.partition("\t#")[0].rstrip(" ")) for number, line in lines[len(fields) :]]  # Less comments.
    table = parse(path, rows, "\t")
    values = table.values
    interval, unit = fields["Interval"][0].split()
    rate_hz = float(f"{1 / (to_number(interval) * SCALES_S[unit]):.12g}")
    names = [name.strip() for name in fields.get("ChannelTitle") or fields.get("Range", []) if name.strip()]
    timed = values.shape[1] - len(names)
    if timed not in (0, 1) or "ChannelTitle" not in fields:
        raise InputError(
            f"{path}, line {lines[0][0]}: the titles do not match the columns. Export with the block header."
        )
    if timed:
        rate_from_times(values[:, 0], f"The block at line {lines[0][0]} of {path}")
    channels = [
        Channel.from_values(
            values[:, timed + i],
            rate_hz,
            name=name,
            unit=_unit(fields, i),
            t_start_s=float(values[0, 0]) if timed else 0.0,
        )
        for i, name in enumerate(names)
    ]
    return Recording(segments=[channels], warnings=table.warnings)


def _unit(fields: dict[str, list[str]], index: int) -> str:
    """Return the unit after LabChart's conversion; `*` means that there was none, and the range has it."""
    converted, span = ([*fields.get(key, [])[index : index + 1], "*"][0].strip() for key in ("UnitName", "Range"))
    return span.partition(" ")[2] if converted == "*" else converted
