"""Say why something cannot be written, and what to do about it."""

import errno
import os
from collections.abc import Iterable
from pathlib import Path

from emgsort.errors import InputError

IN_USE = (32, 33)  # Windows' codes for a file that another program has open, or has locked.


def remedy(error: OSError) -> str:
    if getattr(error, "winerror", None) in IN_USE:
        return "Close it in the program that has it open, such as Excel, and try again."
    if error.errno == errno.ENAMETOOLONG:
        return "Choose a shorter name."
    return "Choose a writable place with room."


def cannot_write(path: Path, error: OSError) -> InputError:
    reason = str(error.strerror or error).splitlines()[0].rstrip(".")
    return InputError(f"Cannot write {path}: {reason}. {remedy(error)}")


def check_closed(paths: Iterable[Path]) -> None:
    """Name a file among these, or within them, that is open in another program. Windows cannot replace such a one."""
    for path in paths:
        for file in path.rglob("*") if os.path.isdir(path) else [path]:
            if (error := _why_fixed(file)) and getattr(error, "winerror", None) in IN_USE:
                raise cannot_write(file, error)


def _why_fixed(file: Path) -> OSError | None:
    """Try to move a file onto itself, which changes nothing."""
    try:
        if os.name == "nt" and file.is_file():
            file.rename(file)
    except OSError as error:
        return error
    return None
