"""Write a result in another program's format, or any other output, whole or not at all."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.stages.registry import installed
from emgsort.store import RESULT_FILES
from emgsort.store.atomic import check_closed, former_of, replacing, unused_name
from emgsort.store.files import AUTOMATIC
from emgsort.store.inputs import check_spared
from emgsort.store.lock import locked

EARLIER = "earlier-export"
TABLE_SUFFIXES = {".csv", ".tsv"}  # Phy and SpikeInterface read every table that they find in a folder.


def export(result: Decomposition, to: str, path: Path, options: Mapping[str, object], overwrite: bool) -> Path:
    exporter = installed().build("exporter", to, options)
    with writing(path, [result, *named_files(options)], overwrite) as draft:
        exporter.export(result, draft)
        if draft.is_dir() and path.is_dir():
            _set_aside_earlier(path, draft)
    return path


def named_files(options: Mapping[str, object]) -> list[Path]:
    """Return the files that some settings name, such as one of events."""
    return [Path(value) for value in options.values() if isinstance(value, str | Path) and os.path.isfile(value)]


@contextmanager
def writing(path: Path, inputs: Sequence[Path | Decomposition], overwrite: bool) -> Iterator[Path]:
    """Like `replacing`, for a path that passes `check_target`."""
    with locked(path):
        check_target(path, inputs, overwrite)
        with replacing(path) as draft:
            yield draft


def check_target(path: Path, inputs: Sequence[Path | Decomposition], overwrite: bool) -> None:
    """Refuse to replace anything unasked, and ever to replace an input or a part of a result."""
    if (os.path.exists(path) or os.path.exists(former_of(path))) and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite.")
    path = path.resolve()
    inner = path.parent if path.parent.name == AUTOMATIC else path
    own_file = os.path.isfile(inner.parent / "run.json") and path.name.casefold() in RESULT_FILES
    is_result = any(os.path.isfile(folder / "run.json") for folder in (path, former_of(path)))
    if own_file or is_result:
        raise InputError(f"{path} belongs to a recording or a result. Choose another name for the export.")
    check_spared(path, inputs)
    check_closed([path])


def _set_aside_earlier(folder: Path, draft: Path) -> None:
    """Move an earlier export into a folder of its own, if it holds data that the new one does not replace.

    Those would be read with the new export, and may be a person's curation. Notes and figures stay where they are.
    """
    new = {path.relative_to(draft) for path in draft.rglob("*")}
    suffixes = TABLE_SUFFIXES | {path.suffix for path in new if path.suffix}
    earlier = [
        entry
        for entry in folder.iterdir()
        if Path(entry.name) in new or entry.suffix in suffixes or entry.name == ".phy"
    ]
    held = {path.relative_to(folder) for entry in earlier for path in (entry, *entry.rglob("*"))}
    if held - new:
        check_closed(earlier)
        aside = folder / unused_name(folder, EARLIER)
        aside.mkdir()
        for entry in earlier:
            entry.rename(aside / entry.name)
