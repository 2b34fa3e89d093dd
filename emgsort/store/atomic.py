"""Write a file or a folder whole or not at all."""

import os
import shutil
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from emgsort.errors import InputError, cannot_write, is_in_use
from emgsort.store.lock import HIDDEN, locked, tag_of

BEING_REPLACED = ".being-replaced"
LONGEST_NAME = 255  # In bytes, on the usual file systems.


@contextmanager
def replacing(path: Path, obsolete: Container[str] = ()) -> Iterator[Path]:
    """Yield a hidden path for a file or folder, which takes the place of `path` once the block has finished.

    What an old folder held under other names, such as a user's notes, is kept, unless it is `obsolete`.
    """
    path = path.resolve()
    hidden = path.with_name(_draft_name(path))
    with locked(path):
        recover(path, obsolete)
        try:
            hidden.mkdir()
            yield hidden / path.name
            check_closed([path])
            _swap(hidden / path.name, path, obsolete)
        except OSError as error:
            raise cannot_write(path, error) from error
        finally:
            shutil.rmtree(hidden, ignore_errors=True)


def check_closed(paths: Iterable[Path]) -> None:
    """Name a file among these, or within them, that is open in another program. Only Windows cannot replace one."""
    if os.name != "nt":
        return
    for path in paths:
        for file in path.rglob("*") if os.path.isdir(path) else [path]:
            try:
                if file.is_file():
                    file.rename(file)  # A move onto itself changes nothing.
            except OSError as error:
                if is_in_use(error):
                    raise cannot_write(file, error) from error


def _draft_name(path: Path) -> str:
    return f"{HIDDEN}draft-{tag_of(path.name)}"


def former_of(folder: Path) -> Path:
    """Return where a folder lies while it is being replaced. The name is visible, so that a person finds it too."""
    folder = folder.resolve()
    name = folder.name
    if len(os.fsencode(name + BEING_REPLACED)) > LONGEST_NAME:
        name = f"{name[:50]}-{tag_of(name)}"
    return folder.parent / (name + BEING_REPLACED)


def unused_name(folder: Path, stem: str) -> str:
    """Return the first of `stem-1`, `stem-2` and so on that a folder lacks."""
    return next(name for number in count(1) if not (folder / (name := f"{stem}-{number}")).exists())


def _swap(draft: Path, folder: Path, obsolete: Container[str]) -> None:
    if not (folder.is_dir() and draft.is_dir()):
        draft.replace(folder)
        return
    try:
        folder.rename(former_of(folder))
        draft.rename(folder)
    finally:
        _end_replacement(folder, obsolete)


def recover(path: Path, obsolete: Container[str] = ()) -> None:
    """Clear away what a killed writer of a file or a folder left behind."""
    path = path.resolve()
    drafts = list(path.parent.glob(f"{_draft_name(path)}*")) if os.path.isdir(path.parent) else []
    if drafts or os.path.isdir(former_of(path)):
        with locked(path):  # They may be those of a writer that still runs.
            _end_replacement(path, obsolete)
            for draft in drafts:
                shutil.rmtree(draft, ignore_errors=True)


def _end_replacement(folder: Path, obsolete: Container[str]) -> None:
    """If the new folder is not in place, the old one goes back. Otherwise what is kept of that moves into the new."""
    former = former_of(folder)
    if not os.path.isdir(former):
        return
    try:
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
        if not folder.exists():
            former.rename(folder)
            return
        for entry in former.iterdir():
            is_kept = entry.name not in obsolete and not entry.name.startswith(HIDDEN)
            if is_kept and not os.path.lexists(folder / entry.name):
                entry.rename(folder / entry.name)
        shutil.rmtree(former)
    except OSError as error:
        raise InputError(
            f"Cannot move the files of {former} to {folder}: {error.strerror}. Check the permissions, and run again."
        ) from error
