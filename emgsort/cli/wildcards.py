"""Expand `*` and `?` in the paths of a command, which Windows' shells leave as they are."""

import glob
import os
from argparse import Namespace
from pathlib import Path

from emgsort.errors import InputError


def expand_wildcards(arguments: Namespace) -> None:
    """Put the matching paths in the place of each pattern, but for the output's."""
    for name, value in vars(arguments).items():
        if isinstance(value, list) and all(isinstance(one, Path) for one in value):
            setattr(arguments, name, [path for pattern in value for path in _matches(pattern)])
        elif isinstance(value, Path) and name != "output":
            first, *others = _matches(value)
            if others:
                raise InputError(f"{value} matches {first} and {len(others)} more, where one is wanted. Name that one.")
            setattr(arguments, name, first)


def _matches(pattern: Path) -> list[Path]:
    text = str(pattern)
    if os.path.lexists(text) or not {"*", "?"} & set(text):
        return [pattern]
    from emgsort.store.folders import in_counting_order

    found = glob.glob(text.replace("[", "[[]"))  # On Windows, a bracket is a letter like any other.
    if not found:
        raise InputError(f"No file or folder matches {pattern}. Check the pattern, and the folder that you are in.")
    return sorted(map(Path, found), key=in_counting_order)
