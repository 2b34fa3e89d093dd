"""What one edit does to a result. It holds the outcome, so applying it needs neither the recording nor a method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgsort.data.result import Decomposition, MotorUnit, Waveform

HOLD_S = 0.003  # An edit speaks for the signal this close to it.
MUAP_CHOICES = ("markers_ms", "muap_left_out")
_ARRAYS = ("segments", "times_s", "amplitudes", "probabilities")

Rows = Sequence[Sequence[Any]]


@dataclass(frozen=True, kw_only=True)
class Change:
    """One edit, in plain values that JSON can hold.

    Attributes
    ----------
    summary : str
    units : sequence of mappings
        For each new or altered unit its `id`, and any other attributes of a MotorUnit but its discharges.
    removed : rows of unit, segment and time
    added : rows of unit, segment, time, amplitude and probability (or None)
    dropped : sequence of int
        Units that are no more.
    held : rows of segment and time
        Where the operator has decided.
    settled : rows of a kind of question, and what it is about
        The questions about whole units that the operator has answered.
    """

    summary: str
    units: Sequence[Mapping[str, Any]] = ()
    removed: Rows = ()
    added: Rows = ()
    dropped: Sequence[int] = ()
    held: Rows = ()
    settled: Rows = ()

    def applied_to(self, result: Decomposition) -> Decomposition:
        """Return the edited result. Raise ValueError, KeyError or TypeError if this change is not one of `result`."""
        units = {unit.id: unit for unit in result.units}
        for entry in self.units:
            units[entry["id"]] = _altered(units.get(entry["id"]), entry, len(result.channel_names))
        removed = _table(self.removed, 3)
        added = _table(self.added, 5)
        if not np.isin(added[:, 1], [span.segment for span in result.analysed]).all():
            raise ValueError("a discharge lies in a segment that was not decomposed")
        retimed = {int(number) for number in np.append(removed[:, 0], added[:, 0])}
        for number in retimed:
            units[number] = _retimed(units[number], *(rows[rows[:, 0] == number, 1:] for rows in (removed, added)))
        for number in self.dropped:
            del units[number]
        reshaped = (entry["id"] for entry in self.units if "muap" in entry)
        stale = {example_key(number) for number in (*retimed, *reshaped, *self.dropped)}
        return replace(
            result,
            units=[units[number] for number in sorted(units)],
            unassigned=result.unassigned[~near(result.unassigned, added[:, 1:3], HOLD_S)],
            views={name: view for name, view in result.views.items() if name not in stale},
            run=self._noted(result.run),
        )

    def _noted(self, run: Mapping[str, Any]) -> dict[str, Any]:
        """Count the edit, and list the units that a person has rejected. That is an edit of the verdict alone."""
        verdicts = {entry["id"]: entry["accepted"] for entry in self.units if "accepted" in entry}
        rejected = {number for number in run.get("rejected", ()) if not verdicts.get(number)}
        if not (self.removed or self.added):
            rejected |= {number for number, accepted in verdicts.items() if not accepted}
        return {**run, "edits": run.get("edits", 0) + 1, "rejected": sorted(rejected)}

    @property
    def places(self) -> np.ndarray:
        return _table(self.held, 2)


def verdict_of(result: Decomposition, unit: MotorUnit) -> str:
    """Return "accepted", "rejected" if a person has said so, or else "doubtful"."""
    if unit.accepted:
        return "accepted"
    return "rejected" if unit.id in result.run.get("rejected", ()) else "doubtful"


def example_key(unit_id: int) -> str:
    """Return the name of the view that holds a unit's single discharges."""
    return f"examples_{unit_id}"


def near(places: np.ndarray, others: np.ndarray, reach_s: float) -> np.ndarray:
    """Tell which rows of segment and time have one of the `others` within `reach_s`."""
    found = np.zeros(len(places), dtype=bool)
    for segment in np.unique(others[:, 0]):
        inside = places[:, 0] == segment
        times_s = np.sort(others[others[:, 0] == segment, 1])
        first = times_s.searchsorted(places[inside, 1] - reach_s)
        found[inside] = first < times_s.searchsorted(places[inside, 1] + reach_s, side="right")
    return found


def places_of(unit: MotorUnit) -> np.ndarray:
    return np.column_stack([unit.segments, unit.times_s])


def rows_of(unit: MotorUnit, which: np.ndarray | slice = slice(None)) -> list[list[Any]]:
    """Return some of a unit's discharges in the form of `Change.added`. The first three columns serve `removed`."""
    columns = zip(*(getattr(unit, name)[which].tolist() for name in _ARRAYS), strict=True)
    return [
        [unit.id, segment, round(time_s, 7), round(size, 4), None if np.isnan(chance) else round(chance, 6)]
        for segment, time_s, size, chance in columns
    ]


def plain(waveform: Waveform) -> dict[str, Any]:
    values = [[float(f"{value:.6g}") for value in row] for row in waveform.values.tolist()]
    return {"values": values, "anchor": int(waveform.anchor), "rate_hz": float(waveform.rate_hz)}


def muap_choices(entry: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a stored description of a unit says of its MUAP's markers and use, as arguments of MotorUnit."""
    choices = {name: entry[name] for name in MUAP_CHOICES if name in entry}
    if choices.get("markers_ms") is not None:
        onset_ms, end_ms = map(float, choices["markers_ms"])
        if not onset_ms < end_ms:
            raise ValueError("a MUAP ends before its onset")
        choices["markers_ms"] = onset_ms, end_ms
    return choices


def _table(rows: Rows, width: int) -> np.ndarray:
    table = np.array(rows, dtype=float).reshape(len(rows), width)
    if not np.isfinite(table[:, :4]).all():
        raise ValueError("a row lacks a number")
    return table


def _altered(unit: MotorUnit | None, entry: Mapping[str, Any], channels: int) -> MotorUnit:
    fields = dict(entry) | muap_choices(entry)
    for name in fields.keys() & {"muap", "analysed"}:
        values = np.array(entry[name]["values"], dtype=np.float32)
        fields[name] = Waveform(**{**entry[name], "values": values.reshape(len(values), channels)})
    if unit is not None:
        return replace(unit, **fields)
    fields |= {name: np.empty(0, int if name == "segments" else float) for name in _ARRAYS}
    return MotorUnit(**fields)


def _retimed(unit: MotorUnit, removed: np.ndarray, added: np.ndarray) -> MotorUnit:
    table = np.column_stack([getattr(unit, name) for name in _ARRAYS])
    gone = near(table, removed, 1e-7)
    if gone.sum() != len(removed):
        raise ValueError(f"unit {unit.id} lacks a discharge that is to be removed")
    table = np.concatenate([table[~gone], added])
    segments, times_s, sizes, chances = table[np.lexsort((table[:, 1], table[:, 0]))].T.copy()
    if np.any((np.diff(times_s) == 0) & (np.diff(segments) == 0)):
        raise ValueError(f"unit {unit.id} would discharge twice at one time")
    return replace(unit, segments=segments.astype(int), times_s=times_s, amplitudes=sizes, probabilities=chances)
