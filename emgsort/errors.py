"""The one exception that means: the input or the settings are at fault, not the program."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake that the user can mend. The message gives the cause and the remedy."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is not known, and which are."""
    names = list(known)
    close = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    choice = f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
    return f"Unknown {what} {name!r}.{hint} {choice}"
