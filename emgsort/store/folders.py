"""Find the results that a folder stands for."""

import os
import re
from pathlib import Path

from emgsort.store.atomic import BEING_REPLACED


def results_in(folder: Path) -> list[Path]:
    """Return the results in and below a folder, in counting order.

    What a killed run has moved aside is listed under its own name, so it counts once, and `load` tells if it is gone.
    """
    found = set()
    seen = set()  # Links may lead in a circle.
    for top, folders, files in os.walk(folder, followlinks=True):
        if "run.json" in files:
            found.add(Path(top.removesuffix(BEING_REPLACED)))
        is_end = "run.json" in files or os.path.realpath(top) in seen
        folders[:] = [] if is_end else [name for name in folders if not name.startswith(".")]
        seen.add(os.path.realpath(top))
    return sorted(found, key=in_counting_order)


def in_counting_order(path: Path) -> list[list[str]]:
    """Put trial2 before trial10."""
    return [[text.zfill(20) if text.isdecimal() else text for text in re.split(r"(\d+)", part)] for part in path.parts]
