"""Hand pieces to the workers, each as soon as the one that it learns from is finished."""

from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from emgsort.errors import InputError
from emgsort.pipeline.pieces import Found, Setup, decompose_piece
from emgsort.pipeline.reopening import Files
from emgsort.pipeline.rounds import Lesson
from emgsort.pipeline.shelf import Shelf
from emgsort.pipeline.timeline import Piece, Timeline
from emgsort.pipeline.workers import Workers

Value = TypeVar("Value")

PASS_SHARE = 0.95  # Of the progress that is left, what one pass over some pieces takes.


class Task(NamedTuple):
    lesson: Callable[[], Lesson]
    after: Piece | None = None  # What must be finished before the lesson is known.


@dataclass
class Dispatcher:
    setup: Setup
    timeline: Timeline
    columns: list[int]
    files: Files | None  # Where the workers read for themselves.
    workers: Workers
    shelf: Shelf
    progress: Callable[[float], None]
    _done: float = 0.0

    def run(self, tasks: Mapping[Piece, Task]) -> None:
        """Put the result of each task on the shelf. A task comes after the one that it waits for."""
        waiting = dict(tasks)
        running: dict[Future[Found], tuple[Piece, Lesson]] = {}
        unfinished = set(tasks)
        step = (1 - self._done) * PASS_SHARE / max(sum(piece.stop - piece.first for piece in tasks), 1)

        def finish(piece: Piece) -> None:
            unfinished.remove(piece)
            self._done += step * (piece.stop - piece.first)
            self.progress(self._done)

        while unfinished:
            ready = [piece for piece, task in waiting.items() if task.after not in unfinished]
            if ready and len(running) <= self.workers.size():  # One more waits, so that no worker does.
                piece = ready[0]
                lesson = waiting.pop(piece).lesson()
                if self.shelf.recall(piece, lesson):
                    finish(piece)
                elif self.workers.submit is None or (len(running) + len(ready) == 1 and not self.workers.is_elsewhere):
                    self.shelf.put(self._here(piece, lesson, step * (piece.stop - piece.first)), lesson)
                    finish(piece)
                else:
                    threads = max(self.workers.threads // (len(running) + len(ready)), 1)
                    running[self.workers.submit(*self._call(piece, lesson, threads))] = piece, lesson
                continue
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                piece, lesson = running.pop(future)
                self.shelf.put(result_of(future), lesson)
                finish(piece)

    def _here(self, piece: Piece, lesson: Lesson, weight: float) -> Found:
        def advance(share: float) -> None:
            self.progress(self._done + weight * share)

        read = partial(self.timeline.read, piece.first, piece.stop, self.columns)
        return decompose_piece(self.setup, piece, read, lesson, self.workers.threads, advance)

    def _call(self, piece: Piece, lesson: Lesson, threads: int) -> tuple[object, ...]:
        """No reader promises to serve several threads, so only this one reads, or else another process."""
        if not self.workers.is_elsewhere:
            return decompose_piece, self.setup, piece, self._sent(piece), lesson, threads, no_progress
        if self.files:
            return _elsewhere, self.setup, piece, partial(self.files.read, piece, self.columns), lesson, threads
        return _elsewhere, self.setup, piece, self._sent(piece), lesson, threads

    def _sent(self, piece: Piece) -> Callable[[], np.ndarray]:
        return partial(np.asarray, self.timeline.read(piece.first, piece.stop, self.columns))


def result_of(future: Future[Value]) -> Value:
    try:
        return future.result()
    except Exception as error:
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            raise InputError(
                "A worker process died. If memory ran out, use fewer --jobs or larger workers. "
                "The same command goes on from the pieces that are finished."
            ) from error
        raise


def _elsewhere(setup: Setup, piece: Piece, read: Callable[[], np.ndarray], lesson: Lesson, threads: int) -> Found:
    with threadpool_limits(1):
        return decompose_piece(setup, piece, read, lesson, threads, no_progress)


def no_progress(share: float) -> None:
    pass
