"""Where finished pieces wait until they are linked: in memory, or in a folder from which a stopped run goes on."""

import hashlib
import pickle
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from emgsort.errors import cannot_write
from emgsort.pipeline.pieces import Found
from emgsort.pipeline.rounds import Lesson
from emgsort.pipeline.timeline import Piece, Timeline

SUFFIX = ".piece"
IN_MEMORY_VALUES = 100_000_000  # The pieces of more samples than this would take over 100 MB.
# All that a piece is made of. Nothing else is loaded, so a file from elsewhere can run no code.
_PARTS = {
    "emgsort.data.result": {"Waveform"},
    "emgsort.data.unit": {"Doubt", "Unit"},
    "emgsort.model.identity.shapes": {"Shape"},
    "emgsort.pipeline.contacts": {"Fault"},
    "emgsort.pipeline.findings": {"Observations"},
    "emgsort.pipeline.pieces": {"Found", "Sighting"},
    "emgsort.pipeline.timeline": {"Piece"},
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
}


class _Loader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name not in _PARTS.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is no part of a piece")
        return super().find_class(module, name)


class Shelf:
    """Holds each piece's latest result. `run` stands for the signal, the settings and the versions."""

    def __init__(self, folder: Path | None, run: bytes) -> None:
        self._folder = folder
        self._run = run
        self._held: dict[Piece, Found | Path] = {}

    def __contains__(self, piece: Piece) -> bool:
        return piece in self._held

    def __getitem__(self, piece: Piece) -> Found:
        held = self._held[piece]
        if isinstance(held, Found):
            return held
        with held.open("rb") as file:
            found: Found = _Loader(file).load()
        return found

    def put(self, found: Found, lesson: Lesson) -> None:
        if self._folder is None:
            self._held[found.piece] = found
            return
        path = self._path(self._folder, found.piece, lesson)
        content = pickle.dumps(found, protocol=5)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content + _checksum(content))
        except OSError as error:
            raise cannot_write(path, error) from error
        self._held[found.piece] = path

    def recall(self, piece: Piece, lesson: Lesson) -> bool:
        """Take over what an earlier run made of a piece from this lesson. Tell whether that was there, and whole."""
        if self._folder is None:
            return False
        path = self._path(self._folder, piece, lesson)
        content = path.read_bytes() if path.is_file() else b""
        if len(content) <= 4 or _checksum(content[:-4]) != content[-4:]:
            return False
        self._held[piece] = path
        return True

    def _path(self, folder: Path, piece: Piece, lesson: Lesson) -> Path:
        digest = hashlib.sha256(self._run + repr((piece, lesson.is_continued, lesson.background)).encode())
        for muap in lesson.muaps:
            digest.update(muap.values.tobytes())
        return folder / f"{piece.first}-{digest.hexdigest()[:24]}{SUFFIX}"


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


@contextmanager
def shelf_for(timeline: Timeline, resume: str | PathLike[str] | None, run: bytes) -> Iterator[Shelf]:
    digest = hashlib.sha256(repr(timeline.spans).encode() + run)
    if resume is not None and timeline.duration_s > timeline.longest_s:
        yield Shelf(Path(resume), digest.digest())
    elif timeline.n_values > IN_MEMORY_VALUES:
        with TemporaryDirectory(prefix="emgsort-") as folder:
            yield Shelf(Path(folder), digest.digest())
    else:
        yield Shelf(None, digest.digest())


def clear(folder: Path) -> None:
    """Remove the pieces in a folder, and the folder if it holds nothing else."""
    for path in folder.glob(f"*{SUFFIX}"):
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
