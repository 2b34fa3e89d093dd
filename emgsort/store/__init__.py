"""The result folder. `docs/results.md` describes its files."""

from os import PathLike
from pathlib import Path
from zipfile import BadZipFile

from emgsort.analysis.discharges import with_examples
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.store.atomic import replacing
from emgsort.store.files import read_files, write_files


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a folder whose content would be harmed by saving a result there."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} exists and is not an emgsort result. Choose another place for the output.")
    if not overwrite:
        raise InputError(
            f"{folder} already holds a result. Choose another place, or replace it with "
            "--overwrite (overwrite=True in Python)."
        )


def save(result: Decomposition, folder: Path, *, overwrite: bool) -> Path:
    from emgsort.report import render

    check_destination(folder, overwrite)
    result = with_examples(result)
    with replacing(folder) as draft:
        draft.mkdir()
        write_files(result, draft)
        (draft / "report.html").write_text(render(result), encoding="utf-8")
    return folder


def load(folder: str | PathLike[str], *, recording: str | PathLike[str] | None = None) -> Decomposition:
    """Open a result folder.

    The recording is needed only by what shows or copies the EMG. Name it in `recording` if it has moved.
    """
    folder = Path(folder)
    if not (folder / "run.json").is_file():
        inner = sorted(path.parent for path in folder.glob("*/run.json"))
        remedy = f"Did you mean {inner[0]}?" if inner else "Give a folder that `emgsort decompose` wrote."
        raise InputError(f"{folder} is not an emgsort result: it has no run.json. {remedy}")
    try:
        return read_files(folder, recording)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, IndexError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(
            f"The result in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or decompose the recording again."
        ) from error
