"""Text as people save it: any common encoding, line end, separator and decimal mark."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from emgsort.errors import InputError

PIECE = 2**20  # Characters that are read at once.
ROWS_AT_ONCE = 10_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/[AV]|[A-Z/0]+[!?]|###)")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("emgsort.cp1252", _as_windows_1252)


def _encoding(head: bytes) -> str:
    """Go by the byte-order mark, else by the zeros of UTF-16."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _pieces(path: Path, limit_mb: int) -> Iterator[str]:
    """Yield a text in pieces, with line feeds for line ends. What is not valid Unicode is Windows-1252."""
    try:
        if path.stat().st_size > limit_mb * 2**20:
            raise InputError(f"{path} is over the limit of {limit_mb} MB for this kind of file. Check the path.")
        with path.open("rb") as raw:
            encoding = _encoding(raw.peek(2000)[:2000])
            held = ""
            with io.TextIOWrapper(raw, encoding, errors="emgsort.cp1252", newline="") as file:
                while piece := file.read(PIECE):
                    if "\0" in piece:
                        raise InputError(
                            f"{path} holds binary data where text is expected. Check that it is the right file."
                        )
                    whole = (held + piece).rstrip("\r")  # A line feed may follow in the next piece.
                    held = (held + piece)[len(whole) :][-2:]
                    yield _plain(whole)
            yield _plain(held)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _plain(text: str) -> str:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ").replace("\ufeff", "")


def read_text(path: Path, limit_mb: int) -> str:
    """Return a text file's content; refuse one that is missing, binary or over the limit."""
    return "".join(_pieces(path, limit_mb))


def read_lines(path: Path, limit_mb: int) -> Iterator[tuple[int, str]]:
    """Like `read_text`, but yield each line with its number, and keep none in memory."""
    count = 0
    rest = ""
    for piece in _pieces(path, limit_mb):
        *lines, rest = (rest + piece).split("\n")
        if len(rest) > PIECE:
            raise InputError(f"{path} has a line of over {PIECE:,} characters. Save it with one row for each sample.")
        yield from enumerate(lines, count + 1)
        count += len(lines)
    if rest:
        yield count + 1, rest


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_comment(line: str) -> bool:
    """Tell a line that starts with # or %, but not with a spreadsheet's error such as #N/A."""
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line)


def to_number(cell: str) -> float:
    """Read a number with a decimal point or a decimal comma. Raise ValueError for anything else."""
    if not is_number(cell):
        raise ValueError(f"{cell!r} is not a number")
    return float(cell.replace(",", "."))


def split_row(line: str, separator: str) -> list[str]:
    """Return a line's cells, unquoted and trimmed. A space as separator means any white space."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def find_separator(lines: Sequence[str]) -> str:
    """Return the first separator that divides most lines into cells with a number among them.

    The comma comes last, because it may be a decimal mark.
    """
    for separator in "\t;| ":
        rows = [split_row(line, separator) for line in lines]
        divided = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        if separator == " ":  # Not "1.5, 2.5", where spaces only pad the cells.
            divided = [row for row in divided if not any(_is_cut(cell) for cell in row)]
        if 2 * len(divided) >= len(lines) > 0:
            return separator
    return ","


def _is_cut(cell: str) -> bool:
    return "," in cell and (cell.strip(",") != cell or not is_number(cell))


def write_csv(path: Path, table: Mapping[str, Iterable[object]]) -> None:
    """Write named columns so that text stays text when a spreadsheet opens it, and NaN is empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, table))
        writer.writerows(zip(*map(_cells, table.values()), strict=True))


def _cells(column: Iterable[object]) -> Iterable[object]:
    """Python's own numbers are written several times as fast as those of numpy, and look the same."""
    if isinstance(column, np.ndarray) and column.dtype in (int, float):
        blocks = (column[first : first + ROWS_AT_ONCE] for first in range(0, len(column), ROWS_AT_ONCE))
        return chain.from_iterable(np.where(np.isnan(block), "", block.astype(object)) for block in blocks)
    return map(_cell, column)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("=") else value
    return "" if value != value else value
