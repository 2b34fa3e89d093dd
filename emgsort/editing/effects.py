"""Whom an edit touches, and where. A change's summary names every unit that it alters."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from emgsort.analysis.discharges import is_seen, main_channel
from emgsort.data.change import Change, Rows
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.model.firing import MIN_DISCHARGES

ARTEFACT_WORDS = ("mains", "stimulus", "too regular")  # By which a judge's reason names a source that is no neuron.


def is_artefact(unit: MotorUnit) -> bool:
    return not unit.accepted and any(word in unit.reason for word in ARTEFACT_WORDS)


def touched(change: Change) -> list[int]:
    """Return the ids of the units that a change alters, makes or drops."""
    numbers = [*(entry["id"] for entry in change.units), *(row[0] for row in (*change.added, *change.removed))]
    return list(dict.fromkeys(map(int, [*numbers, *change.dropped])))


def middle_of(change: Change) -> tuple[int, float] | None:
    """Return the segment and time of the middle one of the places that a change touches, if it has any."""
    places = sorted([row[1:3] for row in (*change.removed, *change.added)] or change.held, key=tuple)
    if not places:
        return None
    segment, time_s = places[len(places) // 2]
    return int(segment), float(time_s)


def share_contacts(unit: MotorUnit, other: MotorUnit) -> bool:
    """Tell whether each shows where the other is largest. Only then can one be mistaken for the other."""
    first = unit.analysed
    second = other.analysed
    return is_seen(first, main_channel(second)) and is_seen(second, main_channel(first))


def listed(numbers: Sequence[int]) -> str:
    return f"unit{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def taking(removed: Rows, named: Collection[int]) -> str:
    """Return the end of a summary: what an edit takes from other units than those that it has named."""
    counts = Counter(row[0] for row in removed if row[0] not in named)
    losses = []
    for count in sorted(set(counts.values()), reverse=True):
        losers = sorted(number for number in counts if counts[number] == count)
        losses.append(f"{count}{' each' * (len(losers) > 1)} from {listed(losers)}")
    return f", taking {' and '.join(losses)}" if losses else ""


def without_scraps(result: Decomposition, change: Change) -> Change:
    """Complete a change, so that it makes no accepted unit of too few discharges for a train."""
    old_scraps = {unit.id for unit in result.accepted_units if unit.times_s.size < MIN_DISCHARGES}
    entries = {entry["id"]: entry for entry in change.units}
    summary = change.summary
    for unit in change.applied_to(result).accepted_units:
        if unit.times_s.size < MIN_DISCHARGES and unit.id not in old_scraps:
            verdict = {"id": unit.id, "accepted": False, "reason": f"under {MIN_DISCHARGES} discharges after an edit"}
            entries[unit.id] = {**entries.get(unit.id, {}), **verdict}
            summary += f"; unit {unit.id} is doubtful, with under {MIN_DISCHARGES} discharges"
    return change if summary == change.summary else replace(change, summary=summary, units=list(entries.values()))
