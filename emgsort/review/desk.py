"""What the page can ask for. Each public method of `Desk` takes and returns plain values."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.analysis.trains import check_range
from emgsort.appraisal.stretch import span_of
from emgsort.data.change import Change
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing import picking
from emgsort.editing.alternatives import Alternative, displaced
from emgsort.editing.editor import Editor
from emgsort.editing.effects import middle_of, taking, touched, without_scraps
from emgsort.editing.place import WORTH, Place, question
from emgsort.editing.rerun import rerun
from emgsort.errors import InputError, unknown
from emgsort.report import title
from emgsort.review import evidence, views

WRITING = ("choose", "confirm", "edit", "make_rerun")
REQUESTS = (
    *("state", "figures", "locate", "traces", "raster", "evidence", "muap", "sound", "next_place", "alternatives"),
    *("revision", "displaced", "neighbour", "try_rerun"),
    *WRITING,
)
EDITS = (
    *("add", "remove", "move", "reassign", "resolve", "make_unit", "merge", "split"),
    *("accept", "reject", "reaverage", "mark_muap", "leave_out_muap", "rerun", "undo", "redo"),
)
SOUNDS = ("signal", "residual", "units")
SHOWN_HISTORY = 50
STALE = "The result was edited elsewhere, so your edit was not made. The page has caught up: look, and try again."


class Desk:
    """A request that writes may give the `revision` that its page shows, and is refused if that is not the last."""

    def __init__(self, folder: Path, recording: Path | None) -> None:
        self.folder, self.editor = folder, Editor(folder, recording=recording)
        self._listed: tuple[Decomposition | None, list[Place]] = None, []
        self._offered: tuple[object, list[Alternative]] = None, []
        self._tried: dict[str, Alternative] = {}

    @property
    def trains(self) -> Decomposition:
        """The edited result with the method's own figures. An edit shows before the new ones are known."""
        return self.editor._state.result

    def problem(self) -> str:
        """Return why the recording cannot be shown, or nothing."""
        try:
            self.trains.emg()
        except InputError as error:
            return str(error)
        return ""

    def locate(self, path: str) -> None:
        editor = Editor(self.folder, recording=Path(path.strip().strip('"')).expanduser())
        editor.result.emg()
        self.editor = editor

    def state(self, channel: int, cutoff_hz: float) -> dict[str, Any]:
        revision = self.revision()  # First, so that it is never newer than the rest.
        result = self.trains
        history = self.editor.history
        log = self.editor._state.log
        self._check(channel, cutoff_hz)
        return {
            "title": title(result),
            "problem": self.problem(),
            "channels": list(result.channel_names),
            "spans": [asdict(span) for span in result.analysed],
            "time_scale": result.run["method"]["time_scale"],
            "units": views.cards(result, channel, cutoff_hz),
            "history": history[-SHOWN_HISTORY:],
            "edits": len(history),
            "undone": len(log.undone),
            "undoes": _whereabouts(log.done[-1][1]) if log.done else None,
            "redoes": _whereabouts(log.undone[-1][1]) if log.undone else None,
            "revision": revision,
            "warnings": list(result.warnings),
        }

    def revision(self) -> str:
        return self.editor._state.revision()

    def displaced(self, units: list[int], segment: int, time_s: float) -> dict[str, Any]:
        """Tell what re-solving with these units would replace."""
        rows = displaced(self.trains, self._units(units), segment, time_s)
        return {"removed": rows, "added": [], "words": taking(rows, units)}

    def neighbour(self, unit: int, segment: int, time_s: float, by: int) -> float | None:
        """Return the time of a unit's next discharge, or with a negative `by` of its last before a time."""
        whose = picking.unit(self.trains, unit)
        times_s = whose.times_s[whose.segments == segment]
        beyond_s = times_s[by * (times_s - time_s) > 1e-6]
        return float(beyond_s[0 if by > 0 else -1]) if beyond_s.size else None

    def figures(self) -> dict[str, Any]:
        result, queue = self.editor._state.appraised(), self._queue()
        return {
            "explained": result.explained,
            "quality": {
                unit.id: {name: value for name, value in unit.quality.items() if np.isfinite(value)}
                for unit in result.units
            },
            "last_residual": self.editor.last_residual,
            "places": len(queue),
            "worthwhile": sum(place.gain >= WORTH for place in queue),
        }

    def traces(self, view: dict[str, Any], channel: int, cutoff_hz: float, close: bool) -> dict[str, Any]:
        self._check(channel, cutoff_hz)
        return views.traces(self.trains, self._view(view, views.MAX_SIGNAL_S), channel, cutoff_hz, close)

    def raster(self, view: dict[str, Any], units: list[int], most: int) -> list[dict[str, Any]]:
        return views.raster(self.trains, self._view(view, views.MAX_RASTER_S), self._units(units), most)

    def evidence(self, view: dict[str, Any], units: list[int], channel: int, cutoff_hz: float) -> dict[str, Any]:
        self._check(channel, cutoff_hz)
        return evidence.evidence(self.trains, self._units(units), self._view(view, evidence.MAX_S), channel, cutoff_hz)

    def muap(self, units: list[int]) -> dict[str, Any] | None:
        return next((evidence.marked_muap(self.trains, unit) for unit in self._units(units)), None)

    def sound(
        self, what: str, view: dict[str, Any], units: list[int], channel: int, cutoff_hz: float
    ) -> dict[str, Any]:
        self._check(channel, cutoff_hz)
        if what not in SOUNDS:
            raise InputError(unknown("sound", what, SOUNDS))
        return evidence.sound(
            self.trains, what, self._units(units), self._view(view, evidence.MAX_S), channel, cutoff_hz
        )

    def next_place(self, seen: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
        skipped = {question(Place(**place)) for place in seen}
        return next((asdict(place) for place in self._queue() if question(place) not in skipped), None)

    def alternatives(self, place: dict[str, Any]) -> dict[str, Any] | None:
        """Return None for a place that has left the queue."""
        asked = Place(**place)
        if question(asked) not in map(question, self._queue()):
            return None
        fields = ("summary", "residual", "rhythm", "intervals", "odds")
        offered = [
            {name: getattr(one, name) for name in fields} | {"added": one.change.added, "removed": one.change.removed}
            for one in self._alternatives(asked)
        ]
        return {"offered": offered, "worthwhile": asked.gain >= WORTH}

    def choose(self, place: dict[str, Any], summary: str, revision: str | None = None) -> None:
        with self._at(revision):
            offered = {one.summary: one for one in self._alternatives(Place(**place))}
            if summary not in offered:
                raise InputError("The result has changed since that alternative was offered. Choose again.")
            self.editor.choose(offered[summary])

    def confirm(self, place: dict[str, Any], revision: str | None = None) -> None:
        with self._at(revision):
            self.editor.confirm(Place(**place))

    def try_rerun(self, view: dict[str, Any]) -> dict[str, Any]:
        """Tell what a re-run would change, so that it can be seen before it is made."""
        result = self.trains
        change = rerun(result, picking.between(result, **view), self.editor._state.held())
        change = without_scraps(result, change)
        self._tried = {
            change.summary: Alternative(summary=change.summary, residual=np.nan, change=change, basis=result)
        }
        return {"summary": change.summary, "added": change.added, "removed": change.removed}

    def make_rerun(self, summary: str, revision: str | None = None) -> None:
        with self._at(revision):
            if summary not in self._tried:
                raise InputError("Another page has tried a re-run since. Try yours again.")
            self.editor.choose(self._tried[summary])

    def edit(self, name: str, arguments: dict[str, Any], revision: str | None = None) -> int | None:
        if name not in EDITS:
            raise InputError(unknown("edit", name, EDITS))
        with self._at(revision):
            return getattr(self.editor, name)(**arguments)

    @contextmanager
    def _at(self, revision: str | None) -> Iterator[None]:
        with self.editor._state.alone():
            if revision not in (None, self.revision()):
                raise InputError(STALE)
            yield

    def _queue(self) -> list[Place]:
        if self._listed[0] is not self.trains:
            self._listed = self.trains, self.editor.queue()
        return self._listed[1]

    def _alternatives(self, place: Place) -> list[Alternative]:
        if self._offered[0] != (self.trains, place):
            self._offered = (self.trains, place), self.editor.alternatives(place)
        return self._offered[1]

    def _units(self, numbers: Sequence[int]) -> list[MotorUnit]:
        """Return those that are still there: another window may have merged one away."""
        return [unit for number in numbers for unit in self.trains.units if unit.id == number]

    def _check(self, channel: int, cutoff_hz: float) -> None:
        check_range("channel", channel, 0, len(self.trains.channel_names) - 1)
        check_range("cutoff_hz", cutoff_hz, 0, 1e5)

    def _view(self, view: dict[str, Any], widest_s: float) -> Span:
        wanted, reach_s = Span(**view), 4 * widest_s
        span = span_of(self.trains, wanted.segment)
        check_range("start_s", wanted.start_s, span.start_s - reach_s, span.stop_s + reach_s)
        check_range("stop_s", wanted.stop_s, wanted.start_s, wanted.start_s + reach_s)
        return wanted


def _whereabouts(change: Change) -> dict[str, Any]:
    asked = [row[1] for row in change.settled]
    return {"units": touched(change) or asked, "at": middle_of(change)}
