"""Write a folder whole or not at all."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emgsort.errors import InputError


@contextmanager
def replacing_folder(folder: Path) -> Iterator[Path]:
    """Yield a hidden draft folder that takes the place of `folder` once the block has finished.

    What the old folder held under other names, such as a user's notes, is kept.
    """
    folder = folder.resolve()
    draft = folder.with_name(f".emgsort-draft-{uuid.uuid4().hex[:12]}")
    try:
        draft.mkdir(parents=True)
        yield draft
        _swap(draft, folder)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Choose a writable place with room.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swap(draft: Path, folder: Path) -> None:
    if not folder.exists():
        draft.rename(folder)
        return
    # A visible name: if the process is killed between the two renames, the old result is easy to find.
    former = folder.with_name(f"{folder.name}.replaced-{uuid.uuid4().hex[:6]}")
    try:
        folder.rename(former)
        draft.rename(folder)
    finally:
        if not folder.exists():
            former.rename(folder)
    for entry in former.iterdir():
        if not (folder / entry.name).exists():
            entry.rename(folder / entry.name)
    shutil.rmtree(former)
