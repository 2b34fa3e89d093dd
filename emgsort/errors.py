"""The one exception that means: the input or the settings are at fault, not the program."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

IN_USE = (32, 33)  # Windows' codes for a file that another program has open, or has locked.


class InputError(ValueError):
    """A mistake that the user can mend. The message gives the cause and the remedy."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is not known, and which are."""
    names = list(known)
    close = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    choice = f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
    return f"Unknown {what} {name!r}.{hint} {choice}"


def is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in IN_USE


def cannot_write(path: Path, error: OSError) -> InputError:
    """Say why something cannot be written, and what to do about it."""
    reason = str(error.strerror or error).splitlines()[0].rstrip(".")
    if is_in_use(error):
        remedy = "Close it in the program that has it open, such as Excel, and try again."
    elif error.errno == errno.ENAMETOOLONG:
        remedy = "Choose a shorter name."
    else:
        remedy = "Choose a writable place with room."
    return InputError(f"Cannot write {path}: {reason}. {remedy}")
