"""A result folder under review: the automatic result, its log, and what the two give."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path

import numpy as np

from emgsort.appraisal.figures import Appraiser
from emgsort.appraisal.stretch import KEPT_BLOCKS, Stretch, block_at, has_signal, make_stretch
from emgsort.data.change import Change
from emgsort.data.result import Decomposition, Span, Waveform
from emgsort.editing.effects import middle_of, touched, without_scraps
from emgsort.editing.moment import Moment
from emgsort.errors import InputError
from emgsort.store import open_folder, refresh
from emgsort.store.figures import with_stored_figures
from emgsort.store.lock import locked
from emgsort.store.log import LOG, Log

logger = logging.getLogger(__name__)

VERDICT = {"id", "accepted", "reason"}


class State:
    """Keeps up with the folder, so that a script and an open editor do not write over each other."""

    def __init__(self, folder: Path, recording: str | PathLike[str] | None) -> None:
        self.folder = folder
        self._recording = recording
        self._stretches: dict[tuple[Span, tuple[Waveform, ...]], Stretch] = {}
        self._open()

    def _open(self) -> None:
        stamp = self._on_disk()
        opened = open_folder(self.folder, self._recording)
        self._emg = cache(opened.automatic.emg)  # Opening it reads all of it, for its hash.
        self._automatic = replace(opened.automatic, emg=self._emg)
        self._result = replace(opened.edited, emg=self._emg) if opened.log.done else self._automatic
        self._log = opened.log
        self._disagreements = opened.disagreements
        for warning in self._disagreements:
            logger.warning(warning)
        self._stamp = stamp
        self.appraiser = Appraiser(self._automatic)
        self._last_residual: Callable[[], float | None] | None = None  # It is measured when first asked for.
        self._appraised: tuple[Decomposition, Decomposition] | None = None

    def _on_disk(self) -> list[tuple[int, int]]:
        paths = (self.folder / name for name in ("run.json", LOG))
        return [(path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()]

    def _catch_up(self) -> None:
        if self._on_disk() != self._stamp:
            self._open()

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Keep other writers waiting, so that what is read of the result still holds when its change is written."""
        with locked(self.folder):
            self._catch_up()
            yield

    def save(self) -> None:
        with self.alone():
            result = self.appraised() if self._log.done else self._result
            refresh(result, self.folder, keep_tables=bool(self._disagreements))
            self._disagreements = []

    def let_go(self) -> None:
        """Close the recording until it is needed again."""
        self._emg.cache_clear()
        self._stretches.clear()
        self.appraiser = Appraiser(self._automatic)

    @property
    def automatic(self) -> Decomposition:
        self._catch_up()
        return self._automatic

    @property
    def log(self) -> Log:
        self._catch_up()
        return self._log

    @property
    def result(self) -> Decomposition:
        self._catch_up()
        return self._result

    def appraised(self) -> Decomposition:
        """Return `result`, whose figures are the method's, with those of the present trains."""
        result = self.result
        if self._appraised is None or self._appraised[0] is not result:
            stored = with_stored_figures(result, self.folder) if self.log.done else None
            self._appraised = result, stored or self.appraiser.applied(result)
        return self._appraised[1]

    def settled(self) -> set[tuple[object, ...]]:
        """Return the questions about whole units that have an answer. A person's verdict is one."""
        changes = [change for _, change in self.log.done]
        judged = (entry["id"] for change in changes for entry in change.units if entry.keys() == VERDICT)
        return {tuple(row) for change in changes for row in change.settled} | {("doubtful", one) for one in judged}

    def held(self) -> np.ndarray:
        return np.array([row for _, change in self.log.done for row in change.held], dtype=float).reshape(-1, 2)

    def next_id(self) -> int:
        """Return an id that no unit has had, so that a merged unit's id never comes to mean another."""
        made = [entry["id"] for _, change in self.log.done for entry in change.units]
        return max([0, *made, *(unit.id for unit in self._automatic.units)]) + 1

    def commit(self, change: Change) -> None:
        try:
            change = without_scraps(self.result, change)
            after = change.applied_to(self.result)
        except (ValueError, KeyError) as error:
            raise InputError(f"This edit does not fit the result as it is now ({error}). Make it anew.") from None
        self._write("edit", change)
        self._last_residual = cache(partial(self._residual_ratio, self._result, after, change))
        self._result = after

    def last_residual(self) -> float | None:
        """Return the energy left near the discharges that the last edit touched, over that left before it."""
        self._catch_up()
        return self._last_residual() if self._last_residual else None

    def _residual_ratio(self, before: Decomposition, after: Decomposition, change: Change) -> float | None:
        rows = (*change.removed, *change.added)
        if not rows or (middle := middle_of(change)) is None:
            return None
        span = block_at(after, *middle)
        if not has_signal(after, span):
            return None
        times_s = np.array([row[2] for row in rows if row[1] == span.segment and span.start_s <= row[2] <= span.stop_s])
        block = self.appraiser.block(span)
        was, left = (block.left(one.units, touched(change), times_s).energy for one in (before, after))
        return left / was

    def revision(self) -> str:
        """Return a mark that changes with each edit, undo and redo, whoever makes it."""
        self._catch_up()
        return str(self._stamp)

    def step(self, action: str) -> None:
        """Undo or redo."""
        if not (self.log.done if action == "undo" else self.log.undone):
            raise InputError(f"There is nothing to {action}.")
        self._write(action)
        self._last_residual = None
        self._result = self._log.replayed(self._automatic)

    def _write(self, action: str, change: Change | None = None) -> None:
        self._log.append(action, change)
        self._stamp = self._on_disk()

    def stretch(self, block: Span) -> Stretch:
        key = block, tuple(unit.muap for unit in self.result.units)
        if key[1] == tuple(unit.muap for unit in self._automatic.units):
            return self.appraiser.stretch(block)
        self._stretches[key] = self._stretches.pop(key) if key in self._stretches else make_stretch(self.result, block)
        self._stretches = dict(list(self._stretches.items())[-KEPT_BLOCKS:])
        return self._stretches[key]

    def moment(self, segment: int, start_s: float, stop_s: float) -> Moment:
        stretch = self.stretch(block_at(self.result, segment, (start_s + stop_s) / 2))
        return Moment(self.result, stretch, start_s, stop_s)
