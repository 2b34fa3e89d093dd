"""Write a file or a folder whole or not at all."""

import shutil
import uuid
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path

from emgsort.errors import InputError


@contextmanager
def replacing(path: Path, obsolete: Container[str] = ()) -> Iterator[Path]:
    """Yield a hidden path for a file or folder, which takes the place of `path` once the block has finished.

    What an old folder held under other names, such as a user's notes, is kept, unless it is `obsolete`.
    """
    path = path.resolve()
    hidden = path.with_name(f".emgsort-draft-{uuid.uuid4().hex[:12]}")
    try:
        hidden.mkdir(parents=True)
        yield hidden / path.name
        _swap(hidden / path.name, path, obsolete)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write {path}: {reason}. Choose a writable place with room.") from error
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


def _swap(draft: Path, folder: Path, obsolete: Container[str]) -> None:
    if not (folder.is_dir() and draft.is_dir()):
        draft.replace(folder)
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
        if entry.name not in obsolete and not (folder / entry.name).exists():
            entry.rename(folder / entry.name)
    shutil.rmtree(former)
