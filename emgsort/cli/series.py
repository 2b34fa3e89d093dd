"""What the commands on many results share."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emgsort.analysis.train_sources import importer_for
from emgsort.cli.console import printable
from emgsort.data.text import write_csv
from emgsort.errors import InputError
from emgsort.store import load
from emgsort.store.export import check_target, writing
from emgsort.store.folders import results_in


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
    return [path] if is_of_another_program(path) else results_in(path) or [path]


def check_output(path: Path, series: Mapping[str, Any], overwrite: bool, others: Sequence[Path] = ()) -> None:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the table's own name, such as {path / 'table.csv'}.")
    check_target(path, [*others, *series.values()], overwrite)


def write_table(path: Path, table: Mapping[str, Any], recordings: int, overwrite: bool) -> None:
    with writing(path, [], overwrite) as draft:
        write_csv(draft, table)
    print(printable(f"Wrote {path} with {len(table['recording'])} rows from {recordings} recordings."))
