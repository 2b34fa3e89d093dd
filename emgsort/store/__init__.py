"""The result folder. `docs/results.md` describes its files."""

import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

from emgsort.analysis.discharges import with_examples
from emgsort.appraisal.figures import Appraiser, is_outdated
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.store.atomic import check_closed, former_of, recover, replacing, unused_name
from emgsort.store.damage import SavedTables
from emgsort.store.figures import FIGURES, with_stored_figures, write_figures
from emgsort.store.files import AUTOMATIC, TABLES, has_edited_tables, read_files, write_files, write_tables
from emgsort.store.folders import results_in
from emgsort.store.inputs import check_spared
from emgsort.store.lock import locked
from emgsort.store.log import LOG, Log

logger = logging.getLogger(__name__)

RESULT_FILES = (*TABLES, "signals.npz", "run.json", "report.html", LOG, FIGURES, AUTOMATIC)


def recover_result(folder: Path) -> None:
    """Put a result's folder in order, if a process was killed while it replaced it."""
    recover(folder, RESULT_FILES)


def check_destination(folder: Path, overwrite: bool, inputs: Sequence[Path | Decomposition] = ()) -> None:
    """Refuse a folder whose content would be harmed by saving a result there."""
    recover_result(folder)
    if not os.path.exists(folder) or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} exists and is not an emgsort result. Choose another place for the output.")
    if not overwrite:
        raise InputError(
            f"{folder} already holds a result. Choose another place, or replace it with "
            "--overwrite (overwrite=True in Python)."
        )
    for name in RESULT_FILES:
        check_spared(folder / name, inputs)
    check_closed([folder])


def save(result: Decomposition, folder: Path, *, overwrite: bool) -> Path:
    from emgsort.report import render

    with locked(folder):
        check_destination(folder, overwrite, [result])
        result = with_examples(result)
        with replacing(folder, obsolete=RESULT_FILES) as draft:
            draft.mkdir()
            write_files(result, draft)
            (draft / "report.html").write_text(render(result), encoding="utf-8")
            if (folder / LOG).exists():  # No run can make a person's edits again.
                _copy(folder, draft / unused_name(folder, "earlier-review"), RESULT_FILES)
    return folder


def _copy(source: Path, target: Path, names: tuple[str, ...]) -> None:
    target.mkdir()
    for name in names:
        if (source / name).is_dir():
            shutil.copytree(source / name, target / name)
        elif (source / name).exists():
            shutil.copyfile(source / name, target / name)


def refresh(result: Decomposition, folder: Path, *, keep_tables: bool = False) -> None:
    """Make a folder's report, and its tables if it was ever edited, show a result. The caller holds its lock.

    With `keep_tables`, the present tables are first copied, as they hold something that the result does not.
    """
    from emgsort.report import render

    edited = (folder / LOG).exists() or has_edited_tables(folder)
    check_closed(folder / name for name in ("report.html", *((*TABLES, FIGURES) if edited else ())))
    if edited and keep_tables:
        with replacing(folder / unused_name(folder, "earlier-tables")) as draft:
            _copy(folder, draft, TABLES)
    if edited and not has_edited_tables(folder):
        with replacing(folder / AUTOMATIC) as draft:
            _copy(folder, draft, TABLES)
    with replacing(folder / "report.html") as draft:
        draft.write_text(render(result), encoding="utf-8")
        if edited:
            write_tables(result, draft.parent)
            for name in TABLES:
                (draft.parent / name).replace(folder / name)
            if not is_outdated(result):
                write_figures(result, draft.parent)
                (draft.parent / FIGURES).replace(folder / FIGURES)


def load(
    folder: str | PathLike[str], *, recording: str | PathLike[str] | None = None, edits: bool = True
) -> Decomposition:
    """Open a result folder, with its edits unless `edits` is false.

    The recording is needed only by what shows or copies the EMG, and for the figures of edits that were never
    saved. Name it in `recording` if it has moved. If the folder's files disagree, the result has a warning.
    """
    if not edits:
        automatic, warnings = _read(Path(folder), recording)
        return _warned(automatic, warnings)
    opened = open_folder(Path(folder), recording)
    return _warned(opened.appraised(), opened.disagreements)


class Opened(NamedTuple):
    """All that a result folder holds."""

    folder: Path
    automatic: Decomposition
    log: Log
    edited: Decomposition  # With the method's own figures.
    disagreements: list[str]  # Warnings about tables that neither of those explains.

    def appraised(self) -> Decomposition:
        if self.edited is self.automatic:
            return self.edited
        return with_stored_figures(self.edited, self.folder) or Appraiser(self.automatic).applied(self.edited)


def open_folder(folder: Path, recording: str | PathLike[str] | None) -> Opened:
    automatic = load(folder, recording=recording, edits=False)
    tables = SavedTables(folder)
    log = Log.read(folder)
    edited = log.replayed(automatic)
    return Opened(folder, automatic, log, edited, tables.warnings(automatic, log, edited))


def _warned(result: Decomposition, warnings: list[str]) -> Decomposition:
    for warning in warnings:
        logger.warning(warning)
    return replace(result, warnings=[*result.warnings, *warnings]) if warnings else result


def _read(folder: Path, recording: str | PathLike[str] | None) -> tuple[Decomposition, list[str]]:
    if not os.path.isfile(folder / "run.json"):
        if os.path.isdir(former_of(folder)):
            raise InputError(
                f"A run was stopped while it replaced {folder}. Run it again, or rename {former_of(folder)} to it."
            )
        inner = results_in(folder)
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
