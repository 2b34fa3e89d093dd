"""What the commands on many results share."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emgsort.analysis.train_sources import importer_for
from emgsort.cli.console import printable
from emgsort.data.text import write_csv
from emgsort.errors import InputError
from emgsort.store import load
from emgsort.store.atomic import replacing
from emgsort.store.export import check_target


def open_series(paths: Sequence[Path]) -> dict[str, Any]:
    """Return results, and paths of files of trains, by name. A folder of results stands for all that are in it.

    A name is the path below the folder that all share, so `anna/trial1` and `ben/trial1` stay apart.
    """
    found = list(dict.fromkeys(Path(os.path.abspath(inner)) for path in paths for inner in _inside(path)))
    top = os.path.commonpath([path.parent for path in found])
    names = (path.relative_to(top).as_posix().encode(errors="replace").decode() for path in found)
    return {name: path if is_of_another_program(path) else load(path) for name, path in zip(names, found, strict=True)}


def is_of_another_program(path: Path) -> bool:
    """Tell a file or a folder of trains from a result, and from a path that holds neither."""
    return path.exists() and not (path / "run.json").is_file() and importer_for(path) is not None


def _inside(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Give result folders that `emgsort decompose` wrote.")
    if is_of_another_program(path) or (path / "run.json").is_file():
        return [path]
    inner = (run.parent for run in path.glob("*/run.json") if not run.parent.name.startswith("."))
    return sorted(inner, key=_in_counting_order) or [path]


def _in_counting_order(path: Path) -> list[str]:
    """Put trial2 before trial10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]


def check_output(path: Path, series: Mapping[str, Any], overwrite: bool, others: Sequence[Path] = ()) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the table's own name, such as {path / 'table.csv'}.")
    files = ([one] if isinstance(one, Path) else one.run["input"]["files"] for one in series.values())
    check_target(path, [*others, *(Path(file) for own in files for file in own)], overwrite)


def write_table(path: Path, table: Mapping[str, Any], recordings: int) -> None:
    with replacing(path) as draft:
        write_csv(draft, table)
    print(printable(f"Wrote {path} with {len(table['recording'])} rows from {recordings} recordings."))
