"""Find the numbers in delimited text, and the rows that describe them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emgsort.stages import InputError
from emgsort.stages.text import find_separator, is_comment, is_number, split_row, to_number

MAX_HEADER_LINES = 2000
MAX_COLUMNS = 4096
DAMAGED_SHARE, MAX_DAMAGED = 1e-4, 10  # So few garbled cells are damage, not another layout.
MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
Line = tuple[int, str]

_PAIR = re.compile(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.]\d{3})+")


@dataclass(frozen=True)
class Table:
    """The lines above the numbers, those lines in cells, and the numbers with NaN for empty cells."""

    above: list[str]
    header: list[list[str]]
    values: np.ndarray
    warnings: list[str]


def numbered(text: str) -> list[Line]:
    """Return the lines that hold anything, with their numbers."""
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]


def parse(path: Path, lines: list[Line], separator: str) -> Table:
    body = [line for _, line in lines[len(lines) // 2 :: len(lines) // 200 + 1] if not is_comment(line)]
    chosen = separator or find_separator(body)
    lines, warnings = _without_text_columns(path, lines, body, chosen)
    first = _first_numbers(path, lines, chosen)
    if not separator and chosen == "," and all(map(_PAIR.fullmatch, body)) and _commas_are_decimal(path, lines, first):
        chosen = "\t"
    rows = [(number, line) for number, line in lines[first:] if not is_comment(line)]
    above = [line for _, line in lines[:first]]
    values, damage = _numbers(path, rows, chosen)
    return Table(above, [split_row(line.lstrip("#% "), chosen) for line in above], values, warnings + damage)


def _without_text_columns(
    path: Path, lines: list[Line], body: list[str], separator: str
) -> tuple[list[Line], list[str]]:
    """Remove columns such as notes or dates, given a sample of the rows."""
    columns = list(zip(*(split_row(line, separator) for line in body), strict=False))
    words = [
        i for i, cells in enumerate(columns) if not any(map(is_number, cells)) and {*map(str.lower, cells)} - MISSING
    ]
    if len(words) in (0, len(columns)) or len(body) < 3 or separator == " ":
        return lines, []
    rows = ((number, line, split_row(line, separator)) for number, line in lines)

    def rest(cells: list[str]) -> str:
        return separator.join(f'"{one}"' if separator in one else one for i, one in enumerate(cells) if i not in words)

    kept = [(number, rest(cells) if len(cells) == len(columns) else line) for number, line, cells in rows]
    return kept, [f"Column {i + 1} of {path} holds text, and was left out." for i in words]


def _is_numeric(line: str, separator: str) -> bool:
    cells = split_row(line, separator)
    return any(map(is_number, cells)) and all(is_number(cell) or cell.lower() in MISSING for cell in cells)


def _first_numbers(path: Path, lines: list[Line], separator: str) -> int:
    """Return where the data start: at the first three rows of numbers alone, of one length."""
    for i in range(min(len(lines), MAX_HEADER_LINES)):
        run = [line for _, line in lines[i : i + 3]]
        if all(_is_numeric(line, separator) for line in run):
            widths = [len(split_row(line, separator)) for line in run]
            if widths[0] > 1 or max(widths) == 1 or _PAIR.fullmatch(run[-1]):
                return i
    raise InputError(
        f"{path} has no rows of numbers in its first {MAX_HEADER_LINES} lines. Check that it is the signal."
    )


def _commas_are_decimal(path: Path, lines: list[Line], first: int) -> bool:
    """Decide whether ``12,5`` is one number or two."""
    rows = [line.strip() for _, line in lines[first:]]
    if not any("," in row for row in rows) or any(",-" in row or row.count(",") > 1 or "." in row for row in rows):
        return False
    if any(re.match(r"-0,|[^,]*,0\d|[^,]*$", row) for row in rows):
        return True
    if first:
        return "," not in lines[first - 1][1]
    raise InputError(
        f"{path}, line {lines[first][0]}: {rows[0]!r} may be one number or two. Say which: "
        "--set reader.separator=comma for two columns, or reader.separator=tab for a decimal comma."
    )


def _numbers(path: Path, rows: list[Line], separator: str) -> tuple[np.ndarray, list[str]]:
    text = "\n".join(line for _, line in rows)
    if len(split_row(rows[0][1], separator)) > MAX_COLUMNS:
        raise InputError(f"{path} has over {MAX_COLUMNS} columns. Save it with one row for each sample.")
    if separator != "," and "," in text:
        _check_marks(path, rows, text, separator)
        text = text.replace(",", ".")
    try:
        return np.loadtxt(
            text.split("\n"), delimiter=None if separator == " " else separator, ndmin=2, comments=None
        ), []
    except ValueError:  # Quotes, empty cells or a fault: go cell by cell.
        return _cell_by_cell(path, rows, separator)


def _check_marks(path: Path, rows: list[Line], text: str, separator: str) -> None:
    """Refuse commas that group thousands: read as decimal marks, they would shrink only the large values."""
    sample = [(number, cell) for number, line in rows[:: len(rows) // 5000 + 1] for cell in split_row(line, separator)]
    marked = [(number, cell) for number, cell in sample if "," in cell]
    grouped = all(_GROUPED.fullmatch(cell) for _, cell in marked) and len(marked) < 0.9 * len(sample)
    if marked and ("." in text or grouped):
        number, cell = marked[0]
        raise InputError(
            f"{path}, line {number}: the comma in {cell!r} may group thousands. Save numbers without that."
        )


def _cell_by_cell(path: Path, rows: list[Line], separator: str) -> tuple[np.ndarray, list[str]]:
    width = len(split_row(rows[0][1], separator))
    values, damaged = np.full((len(rows), width), np.nan), []
    for row, (number, line) in zip(values, rows, strict=True):
        cells = split_row(line, separator)
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"{path}, line {number}: it has {len(cells)} cells, not {width}. Mend or remove that row.")
        for i, cell in enumerate(cells[:width]):
            if is_number(cell):
                row[i] = to_number(cell)
            elif cell.lower() not in MISSING:
                damaged.append(f"{path}, line {number}: {cell[:30]!r} is not a number.")
        if len(damaged) > min(DAMAGED_SHARE * len(rows), MAX_DAMAGED):
            raise InputError(f"{damaged[-1]} Mend or remove that row.")
    return values, [f"{place} It counts as a missing sample." for place in damaged]
