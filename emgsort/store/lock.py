"""One writer at a time for a file or a folder, among all threads and processes.

The lock is the operating system's, on a hidden file beside the path, so it ends with the process that holds it.
That file is there only while it is needed.
"""

import os
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from emgsort.errors import InputError, cannot_write

HIDDEN = ".emgsort-"  # The start of every name that is there only while something is written.
WAIT_S = 60.0
POLL_S = 0.01


class _Held(threading.local):
    def __init__(self) -> None:
        self.paths: set[Path] = set()


_held = _Held()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until nobody else writes `path`, and keep others waiting. A thread that has the lock may take it again."""
    path = path.resolve()
    if path in _held.paths:
        yield
        return
    with ExitStack() as stack:
        try:
            stack.enter_context(_holding(_lock_file(path)))
        except TimeoutError:
            raise InputError(
                f"Another emgsort is still writing {path}, after {WAIT_S:g} s. Let it finish, and try again."
            ) from None
        except OSError as error:
            raise cannot_write(path, error) from error
        _held.paths.add(path)
        stack.callback(_held.paths.remove, path)
        yield


def tag_of(name: str) -> str:
    """Return eight characters that stand for a name of any length."""
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _lock_file(path: Path) -> Path:
    """It lies beside a folder, which may be renamed. Where nothing can be written there, it lies inside."""
    name = f"{HIDDEN}lock-{tag_of(path.name.casefold())}"
    if os.path.isdir(path) and not os.access(path.parent, os.W_OK):
        return path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.parent / name


@contextmanager
def _holding(file: Path) -> Iterator[None]:
    from filelock import FileLock

    lock = FileLock(file, timeout=WAIT_S, poll_interval=POLL_S)
    if os.name == "nt":  # There, filelock removes the file itself.
        with lock:
            yield
        return
    while True:
        with file.open("ab") as wanted, lock:
            # If the last writer has removed the file in the meantime, a lock on it keeps nobody out.
            if _is_at(file, os.fstat(wanted.fileno())):
                try:
                    yield
                finally:
                    with suppress(OSError):
                        file.unlink()
                return


def _is_at(file: Path, opened: os.stat_result) -> bool:
    try:
        return os.path.samestat(opened, file.stat())
    except FileNotFoundError:
        return False
