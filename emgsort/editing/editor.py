"""Every edit, as a Python call."""

from collections.abc import Callable, Sequence
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Concatenate, ParamSpec, Self, TypeVar

import numpy as np

from emgsort.analysis.muaps import marked_rows
from emgsort.data.change import Change, Rows, near, places_of
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.editing import picking
from emgsort.editing import units as whole
from emgsort.editing.alternatives import OVERLAP_S, SNAP_S, Alternative, alternatives, displaced, too_close
from emgsort.editing.effects import taking
from emgsort.editing.moment import exchange
from emgsort.editing.picking import Times
from emgsort.editing.place import WHOLE, Place, question
from emgsort.editing.queue import Queue
from emgsort.editing.rerun import rerun
from emgsort.editing.state import State
from emgsort.editing.verdicts import verdicts
from emgsort.errors import InputError
from emgsort.model.firing import MIN_DISCHARGES

MAX_SUPERPOSED = 6

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _edit(
    method: Callable[Concatenate["Editor", Arguments], Returned],
) -> Callable[Concatenate["Editor", Arguments], Returned]:
    """Make an edit the folder's only writer, from its first look at the result to its line in the log."""

    @wraps(method)
    def alone(editor: "Editor", /, *arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        with editor._state.alone():
            return method(editor, *arguments, **options)

    return alone


class Editor:
    """Edit a result folder. Each edit is in its log by the time the call returns.

    Units are given by id, and times in seconds on the recording's clock. `segment` may be left out
    where the time tells it. `save`, or the end of a `with` block, brings the folder's tables and report up to date.
    Several editors of one folder take turns, and each sees the others' edits.

    Parameters
    ----------
    folder : path
    recording : path, optional
        Where the recording is, if it has moved.
    """

    def __init__(self, folder: str | PathLike[str], *, recording: str | PathLike[str] | None = None) -> None:
        self._state = State(Path(folder).absolute(), recording)
        self._queue = Queue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.save()
        self._state.let_go()

    @property
    def result(self) -> Decomposition:
        """The result with the edits so far, and the figures of its present trains."""
        return self._state.appraised() if self._state.log.done else self._state.result

    @property
    def history(self) -> list[str]:
        """A line on each edit that stands, the oldest first."""
        return [change.summary for _, change in self._state.log.done]

    @property
    def last_residual(self) -> float | None:
        """The energy left near the discharges that the edit just made has touched, over that left before it.

        Above 1, the fit is worse. It is None after an undo or redo, and after an edit that touched no discharge.
        """
        return self._state.last_residual()

    def save(self) -> None:
        """Write `spikes.csv`, `units.csv`, `templates.npz` and the report as edited."""
        self._state.save()

    @_edit
    def undo(self) -> None:
        """Take back the last edit, even one from an earlier day."""
        self._state.step("undo")

    @_edit
    def redo(self) -> None:
        """Make the last undone edit again."""
        self._state.step("redo")

    @_edit
    def add(self, unit: int, time_s: float, *, snap: bool = False, segment: int | None = None) -> None:
        """Add a discharge: at that time, or with `snap` where its template fits best within 1.5 ms."""
        added = self._placed([unit], *self._when(time_s, segment), SNAP_S if snap else 0, [])
        self._exchange(f"Add unit {unit} at {added[0][2]:.4f} s", [], added)

    @_edit
    def remove(self, unit: int, time_s: Times, *, segment: int | None = None) -> None:
        """Remove the unit's discharge nearest to a time, within 2 ms, or to each of several."""
        rows = picking.discharges(self._state.result, unit, time_s, segment)
        self._exchange(f"Remove {_named(rows)}", rows, [])

    @_edit
    def move(self, unit: int, time_s: float, to_s: float, *, snap: bool = False, segment: int | None = None) -> None:
        """Move a discharge. `snap` is as for `add`."""
        row = picking.discharge(self._state.result, unit, time_s, segment)
        added = self._placed([unit], *self._when(to_s, row[1]), SNAP_S if snap else 0, [row])
        self._exchange(f"Move unit {unit} from {row[2]:.4f} to {added[0][2]:.4f} s", [row], added)

    @_edit
    def reassign(self, unit: int, time_s: Times, to_unit: int, *, segment: int | None = None) -> None:
        """Give one or more discharges to another unit, each where that unit's template fits best within 3 ms.

        Of several, those stay at which the other unit already discharges.
        """
        rows = picking.discharges(self._state.result, unit, time_s, segment)
        if to_unit == unit:
            raise InputError(f"That discharge is of unit {unit} already. Choose another unit.")
        moves = [(row, self._placed([to_unit], row[1], row[2], OVERLAP_S, [row])[0]) for row in rows]
        # Beside the other unit's own discharge the fit flees to the edge of its reach, so both times must be free.
        free = [(old, new) for old, new in moves if not too_close(self._state.result, [], [new, [to_unit, *old[1:]]])]
        if not free:
            raise InputError(f"Unit {to_unit} already discharges at {rows[0][2]:.4f} s. Remove one of the two instead.")
        removed, added = zip(*free, strict=True)
        summary = f"Reassign {_named(removed)} to unit {to_unit}"
        if len(removed) < len(rows):
            summary += f", but not {len(rows) - len(removed)} at which it already discharges"
        self._exchange(summary, removed, added)

    @_edit
    def resolve(self, time_s: float, units: Sequence[int], *, segment: int | None = None) -> None:
        """Replace the discharges within 3 ms of a time by the best fit of one discharge of each of these units.

        Units on other contacts than theirs keep their discharges.
        """
        segment, time_s = self._when(time_s, segment)
        if not (isinstance(units, Sequence | np.ndarray) and 0 < len(set(units)) == len(units) <= MAX_SUPERPOSED):
            raise InputError(f"Choose from 1 to {MAX_SUPERPOSED} different units for the superposition.")
        removed = displaced(self._state.result, list(map(self._unit, units)), segment, time_s)
        added = self._placed(units, segment, time_s, OVERLAP_S, removed)
        summary = f"Re-solve {time_s:.4f} s with units {', '.join(map(str, units))}{taking(removed, units)}"
        self._exchange(summary, removed, added)

    @_edit
    def make_unit(self, time_s: float, *, segment: int | None = None) -> int:
        """Make a doubtful unit from the residual at a time, and return its id. `rerun` finds its other discharges."""
        number = self._state.next_id()
        self._state.commit(whole.made(self._state.result, number, *self._when(time_s, segment)))
        return number

    @_edit
    def merge(self, unit: int, other: int) -> None:
        """Give a unit all discharges of another, which is dropped, and average it anew."""
        self._state.commit(whole.merged(self._state.result, self._unit(unit), self._unit(other), self._state.appraiser))

    @_edit
    def split(
        self, unit: int, *, from_s: float | None = None, times_s: Times | None = None, segment: int | None = None
    ) -> int:
        """Split a unit by shape, at the time `from_s`, or into those at `times_s` and the rest. Return the new id."""
        old = self._unit(unit)
        number = self._state.next_id()
        if times_s is not None:
            if from_s is not None:
                raise InputError("Both from_s and times_s say where to split. Give one of them.")
            rows = picking.discharges(self._state.result, unit, times_s, segment)
            leaving = near(places_of(old), np.array([row[1:3] for row in rows]), 1e-6)
        elif from_s is None:
            leaving = whole.other_shape(self._state.result, old)
        else:
            leaving = whole.from_time(old, *self._when(from_s, segment))
        self._state.commit(whole.split(self._state.result, old, number, leaving, self._state.appraiser))
        return number

    @_edit
    def accept(self, unit: int, reason: str = whole.ACCEPTED) -> None:
        """Mark a unit as accepted. It needs five discharges or more."""
        if (count := self._unit(unit).times_s.size) < MIN_DISCHARGES:
            raise InputError(
                f"Unit {unit} has too few discharges to be accepted: {count}, and a train needs {MIN_DISCHARGES}. "
                "Add others, or re-run the resolver to find them."
            )
        self._judge(unit, True, reason)

    @_edit
    def reject(self, unit: int, reason: str = whole.REJECTED) -> None:
        """Mark a unit as rejected. It stays in the model, and out of the exports."""
        self._judge(unit, False, reason)

    @_edit
    def reaverage(self, unit: int) -> None:
        """Average a unit's MUAP anew, from its discharges as they are now."""
        self._state.commit(whole.reaveraged(self._state.result, self._unit(unit), self._state.appraiser))

    @_edit
    def mark_muap(self, unit: int, markers_ms: tuple[float, float] | None) -> None:
        """Set the onset and end of a unit's MUAP, in ms from the discharge. None gives the automatic ones again."""
        whose = self._unit(unit)
        summary = f"Mark the MUAP of unit {unit} automatically"
        if markers_ms is not None:
            onset_ms, end_ms = whose.muap.times_ms[list(marked_rows(whose.muap, markers_ms))].round(4).tolist()
            markers_ms = (onset_ms, end_ms)
            summary = f"Mark the MUAP of unit {unit} from {onset_ms:g} to {end_ms:g} ms"
        self._state.commit(Change(summary=summary, units=[{"id": whose.id, "markers_ms": markers_ms}]))

    @_edit
    def leave_out_muap(self, unit: int, left_out: bool = True) -> None:
        """Leave a unit's MUAP out of its muscle's summary, or take that back. Its train and its verdict stay."""
        entry = {"id": self._unit(unit).id, "muap_left_out": bool(left_out)}
        summary = f"{'Leave out' if left_out else 'Take back'} the MUAP of unit {unit}"
        self._state.commit(Change(summary=summary, units=[entry]))

    @_edit
    def rerun(self, start_s: float | None = None, stop_s: float | None = None, *, segment: int | None = None) -> None:
        """Run the method's resolver again with the present units. Nothing changes within 3 ms of an edit."""
        spans = picking.between(self._state.result, start_s, stop_s, segment)
        self._state.commit(rerun(self._state.result, spans, self._state.held()))

    def queue(self) -> list[Place]:
        """Return the places that are still undecided, first those where an answer is expected to mend most."""
        return self._queue.places(self._state)

    def alternatives(self, place: Place) -> list[Alternative]:
        """Return up to four edits that would explain a place otherwise, the likeliest by shape and rhythm first."""
        if place.unit is not None:
            self._unit(place.unit)
        return (verdicts if place.kind in WHOLE else alternatives)(self._state, place)

    @_edit
    def choose(self, alternative: Alternative) -> None:
        """Make one of the `alternatives`."""
        if alternative.basis not in (None, self._state.result):
            raise InputError("This alternative does not fit the result as it is now. Ask for the alternatives again.")
        self._state.commit(alternative.change)

    @_edit
    def confirm(self, place: Place) -> None:
        """Log that a place is right as it is. It leaves the queue, and `rerun` holds a single discharge's place."""
        segment, time_s = self._when(place.time_s, place.segment)
        if place.kind in WHOLE:
            units = f"unit {place.unit}" if place.other is None else f"units {place.unit} and {place.other}"
            summary = f"Confirm {units}"
            self._state.commit(Change(summary=summary, settled=[question(place)]))
        else:
            self._state.commit(Change(summary=f"Confirm {time_s:.4f} s", held=[[segment, time_s]]))

    def _unit(self, number: int) -> MotorUnit:
        return picking.unit(self._state.result, number)

    def _when(self, time_s: float, segment: int | None) -> tuple[int, float]:
        return picking.when(self._state.result, time_s, segment)

    def _placed(self, units: Sequence[int], segment: int, time_s: float, reach_s: float, removed: Rows) -> Rows:
        numbers = [self._unit(unit).id for unit in units]
        if not reach_s:
            return [[numbers[0], segment, time_s, removed[0][3] if removed else 1.0, 1.0]]
        return self._state.moment(segment, time_s - reach_s, time_s + reach_s).fit(numbers, time_s, reach_s, removed)

    def _exchange(self, summary: str, removed: Rows, added: Rows) -> None:
        for number, _, time_s, *_ in too_close(self._state.result, removed, added):
            raise InputError(f"Unit {number} already discharges at {time_s:.4f} s. Move or remove that discharge.")
        self._state.commit(exchange(summary, removed, added))

    def _judge(self, unit: int, accepted: bool, reason: str) -> None:
        self._state.commit(whole.judged(self._unit(unit), accepted, str(reason).encode(errors="replace").decode()))


def _named(rows: Rows) -> str:
    number, _, time_s, *_ = rows[0]
    return f"unit {number} at {time_s:.4f} s" if len(rows) == 1 else f"{len(rows)} discharges of unit {number}"
