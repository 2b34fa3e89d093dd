"""Text as people save it: any common encoding, line end, separator and decimal mark."""

import codecs
import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from emgsort.errors import InputError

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


def decode(data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or Windows-1252. Lines end in a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:2000]
    if encoding == "utf-8" and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ").replace("\ufeff", "")


def read_text(path: Path, limit_mb: int) -> str:
    """Return a text file's content; refuse one that is missing, binary or over the limit."""
    try:
        if path.stat().st_size > limit_mb * 2**20:
            raise InputError(f"{path} is over the limit of {limit_mb} MB for this kind of file. Check the path.")
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text is expected. Check that it is the right file.")
    return text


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
        writer.writerows(map(_cell, row) for row in zip(*table.values(), strict=True))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("=") else value
    return "" if value != value else value
