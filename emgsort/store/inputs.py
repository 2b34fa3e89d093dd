"""No output may replace an input, by whatever name either is given."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

from emgsort.data.result import Decomposition
from emgsort.errors import InputError

FOUND_AT = "found_at"  # The key of a loaded result's `run["input"]` that tells where its recording has moved.


def check_spared(path: Path, inputs: Iterable[Path | Decomposition]) -> None:
    """Refuse a path that is an input, holds one, or is a part of one. A result stands for what it was made from."""
    if not os.path.exists(path):
        return
    for one in inputs:
        if isinstance(one, Decomposition):
            is_input = any(_overlap(path, source) for source in _sources(one)) or _is_recording(path, one)
        else:
            is_input = _overlap(path, one)
        if is_input:
            raise InputError(f"{path} belongs to a recording or a result, or is another input. Choose another name.")


def _sources(result: Decomposition) -> list[Path]:
    described = result.run["input"]
    paths = [Path(file) for file in described["files"]]
    if FOUND_AT in described:
        # The files of one recording move together. They keep their names, or else their suffixes.
        found = Path(described[FOUND_AT])
        names = [PureWindowsPath(file) for file in described["files"]]
        if "joined" in described:
            paths += [path for path in found.rglob("*") if path.name in {name.name for name in names}]
        else:
            paths += [found, *(found.with_name(name.name) for name in names)]
            paths += [found.with_suffix(name.suffix) for name in names]
    trains = result.run.get("trains", {}).get("path")
    return [*paths, Path(trains)] if trains else paths


def _overlap(output: Path, source: Path) -> bool:
    """Tell whether one is the other or lies within it. Links and the case of letters make no difference."""
    if not os.path.exists(source):
        return False
    # A result that is kept in its recording's folder is no part of the recording.
    is_of_result = (output.resolve().parent / "run.json").is_file()
    return _is_within(source, output) or (_is_within(output, source) and not is_of_result)


def _is_within(inner: Path, outer: Path) -> bool:
    inner = inner.resolve()
    return any(outer.samefile(place) for place in (inner, *inner.parents))


def _is_recording(path: Path, result: Decomposition) -> bool:
    """Know a recording of one file by its content, wherever it has moved."""
    described = result.run["input"]
    if not path.is_file() or [PureWindowsPath(file).suffix for file in described["files"]] != [path.suffix]:
        return False
    with path.open("rb") as file:
        return bool(hashlib.file_digest(file, "sha256").hexdigest() == described["sha256"])
