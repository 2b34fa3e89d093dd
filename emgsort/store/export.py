"""Write a result in another program's format, whole or not at all."""

from collections.abc import Mapping
from pathlib import Path

from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.stages.registry import installed
from emgsort.store.atomic import replacing

RESULT_FILES = ("spikes.csv", "units.csv", "templates.npz", "signals.npz", "run.json", "report.html")


def export(result: Decomposition, to: str, path: Path, options: Mapping[str, object], overwrite: bool) -> Path:
    exporter = installed().build("exporter", to, options)
    if path.exists():
        if not overwrite:
            raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite.")
        _check_expendable(result, path.resolve())
    with replacing(path) as draft:
        exporter.export(result, draft)
    return path


def _check_expendable(result: Decomposition, path: Path) -> None:
    own_file = (path.parent / "run.json").is_file() and path.name in RESULT_FILES
    if own_file or (path / "run.json").is_file() or path in map(Path, result.run["input"]["files"]):
        raise InputError(f"{path} belongs to a recording or a result. Choose another name for the export.")
