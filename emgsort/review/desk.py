"""What the page can ask for. Each public method of `Desk` takes and returns plain values."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emgsort.analysis.trains import check_range
from emgsort.data.result import Span
from emgsort.editing.editor import Editor
from emgsort.editing.queue import Place
from emgsort.editing.stretch import span_of
from emgsort.errors import InputError, unknown
from emgsort.report import title
from emgsort.review import views

REQUESTS = ("state", "locate", "traces", "raster", "next_place", "alternatives", "choose", "confirm", "edit")
WRITING = ("choose", "confirm", "edit")
EDITS = (
    *("add", "remove", "move", "reassign", "resolve", "make_unit", "merge", "split"),
    *("accept", "reject", "reaverage", "rerun", "undo", "redo"),
)
SHOWN_HISTORY = 50


def _key(place: Place) -> tuple[object, ...]:
    return place.kind, place.unit, place.segment, place.time_s


class Desk:
    def __init__(self, folder: Path, recording: Path | None) -> None:
        self.folder, self.editor = folder, Editor(folder, recording=recording)

    def problem(self) -> str:
        """Return why the recording cannot be shown, or nothing."""
        try:
            self.editor.result.emg()
        except InputError as error:
            return str(error)
        return ""

    def locate(self, path: str) -> None:
        editor = Editor(self.folder, recording=Path(path.strip().strip('"')).expanduser())
        editor.result.emg()
        self.editor = editor

    def state(self, channel: int, cutoff_hz: float) -> dict[str, Any]:
        result, history = self.editor.result, self.editor.history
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
            "places": len(self.editor.queue()),
        }

    def traces(self, view: dict[str, Any], channel: int, cutoff_hz: float, close: bool) -> dict[str, Any]:
        self._check(channel, cutoff_hz)
        return views.traces(self.editor.result, self._view(view, views.MAX_SIGNAL_S), channel, cutoff_hz, close)

    def raster(self, view: dict[str, Any]) -> list[dict[str, Any]]:
        return views.raster(self.editor.result, self._view(view, views.MAX_RASTER_S))

    def next_place(self, seen: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
        skipped = {_key(Place(**place)) for place in seen}
        return next((asdict(place) for place in self.editor.queue() if _key(place) not in skipped), None)

    def alternatives(self, place: dict[str, Any]) -> list[dict[str, Any]] | None:
        """Return None for a place that has left the queue."""
        if _key(Place(**place)) not in map(_key, self.editor.queue()):
            return None
        return [
            {"summary": one.summary, "residual": one.residual, "added": one.change.added, "removed": one.change.removed}
            for one in self.editor.alternatives(Place(**place))
        ]

    def choose(self, place: dict[str, Any], summary: str) -> None:
        offered = {one.summary: one for one in self.editor.alternatives(Place(**place))}
        if summary not in offered:
            raise InputError("The result has changed since that alternative was offered. Choose again.")
        self.editor.choose(offered[summary])

    def confirm(self, place: dict[str, Any]) -> None:
        self.editor.confirm(Place(**place))

    def edit(self, name: str, arguments: dict[str, Any]) -> int | None:
        if name not in EDITS:
            raise InputError(unknown("edit", name, EDITS))
        return getattr(self.editor, name)(**arguments)

    def _check(self, channel: int, cutoff_hz: float) -> None:
        check_range("channel", channel, 0, len(self.editor.result.channel_names) - 1)
        check_range("cutoff_hz", cutoff_hz, 0, 1e5)

    def _view(self, view: dict[str, Any], widest_s: float) -> Span:
        wanted, reach_s = Span(**view), 4 * widest_s
        span = span_of(self.editor.result, wanted.segment)
        check_range("start_s", wanted.start_s, span.start_s - reach_s, span.stop_s + reach_s)
        check_range("stop_s", wanted.stop_s, wanted.start_s, wanted.start_s + reach_s)
        return wanted
