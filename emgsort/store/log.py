"""`edits.jsonl`: one line for each edit, undo and redo. Lines are only ever appended."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from emgsort.data.change import Change
from emgsort.data.result import Decomposition
from emgsort.errors import InputError, cannot_write

LOG = "edits.jsonl"


@dataclass
class Log:
    """The changes that stand, and those that can be redone, each with the number of its line."""

    path: Path
    done: list[tuple[int, Change]] = field(default_factory=list)
    undone: list[tuple[int, Change]] = field(default_factory=list)
    steps: list[Change | None] = field(default_factory=list)  # Each line's edit or redo, or None for an undo.
    n_lines: int = 0
    n_bytes: int = 0  # Of whole lines.

    @classmethod
    def read(cls, folder: Path) -> "Log":
        log = cls(folder / LOG)
        try:
            lines = log.path.read_bytes().splitlines(keepends=True) if log.path.exists() else []
        except OSError as error:
            raise InputError(f"Cannot read {log.path}: {error.strerror}. Check its permissions.") from None
        for line in lines:
            try:
                log._take(line)
            except (ValueError, KeyError, IndexError, TypeError, RecursionError) as error:
                # A line without its end was cut short by a crash, before its edit was reported as made.
                if line.endswith((b"\n", b"\r")):
                    raise log._damaged(log.n_lines + 1, error) from None
        return log

    def replayed(self, result: Decomposition) -> Decomposition:
        for number, change in self.done:
            try:
                result = change.applied_to(result)
                change.places  # noqa: B018  Reading them checks them.
            except (ValueError, KeyError, IndexError, TypeError) as error:
                raise self._damaged(number, error) from None
        return result

    def states(self, automatic: Decomposition) -> Iterator[Decomposition]:
        """Yield the result before the first line, and after each edit, undone ones too."""
        yield automatic
        standing = [automatic]
        for change in self.steps:
            if change is None:
                standing.pop()
                continue
            try:
                standing.append(change.applied_to(standing[-1]))
            except (ValueError, KeyError, IndexError, TypeError):  # It was undone, or `replayed` has told of it.
                standing.append(standing[-1])
            yield standing[-1]

    def append(self, action: str, change: Change | None = None) -> None:
        """Write a line, and return once it is on the disk."""
        stamp = datetime.now(UTC).isoformat(timespec="seconds")
        content = {name: value for name, value in vars(change).items() if value} if change else {}
        line = json.dumps({"action": action, "at": stamp, **content}, allow_nan=False).encode() + b"\n"
        try:
            with self.path.open("a+b") as file:
                file.truncate(self.n_bytes)
                file.seek(max(self.n_bytes - 1, 0))
                line = line if file.read(1) in (b"", b"\n") else b"\n" + line
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            with suppress(OSError):
                os.truncate(self.path, self.n_bytes)
            raise InputError(f"The edit was not made. {cannot_write(self.path, error)}") from None
        self._take(line)

    def _take(self, line: bytes) -> None:
        if line.strip():
            self._act(dict(json.loads(line)))
        self.n_lines, self.n_bytes = self.n_lines + 1, self.n_bytes + len(line)

    def _act(self, entry: Mapping[str, Any]) -> None:
        if entry["action"] == "undo":
            self.undone.append(self.done.pop())
        elif entry["action"] == "redo":
            self.done.append(self.undone.pop())
        elif entry["action"] == "edit":
            content = {name: value for name, value in entry.items() if name not in ("action", "at")}
            self.done.append((self.n_lines + 1, Change(**content)))
            self.undone.clear()
        else:
            raise ValueError(f"unknown action {entry['action']!r}")
        self.steps.append(None if entry["action"] == "undo" else self.done[-1][1])

    def _damaged(self, number: int, error: Exception) -> InputError:
        return InputError(
            f"{self.path}, line {number}, is damaged or of another result ({type(error).__name__}: {error}). "
            "Keep a copy of the file, then delete that line and those after it."
        )
