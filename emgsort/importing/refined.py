"""Give what a method made of some trains the ids and the anchors of those trains, and say what changed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emgsort.analysis.train_sources import layout_of
from emgsort.appraisal.witness import Testimony, Witness
from emgsort.data.change import example_key
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.importing.judged import muap_timed_earlier, timed_earlier
from emgsort.importing.seeds import within
from emgsort.model.identity import assign

HEIR = 0.3  # A unit takes a train's id only if they share this much of the shorter of the two.


def refined(units: Sequence[MotorUnit], found: Decomposition) -> tuple[Decomposition, list[str]]:
    """Return the method's result under the given units' ids, and its warnings."""
    witness = Witness.of(found, [span.segment for span in found.analysed])
    said = [{one.unit.id: one for one in witness.all_about(unit) if _may_inherit(one)} for unit in units]
    ranks = np.array([[own[one.id].rank if one.id in own else 0.0 for one in found.units] for own in said])
    heirs = {found.units[column].id: row for row, column in assign(ranks.reshape(len(units), len(found.units)))}
    next_id = max(0, *(unit.id for unit in units)) + 1
    renamed: dict[int, MotorUnit] = {}
    changes = []
    for unit in sorted(found.units, key=lambda unit: not unit.accepted):
        if unit.id in heirs:
            given = units[heirs[unit.id]]
            renamed[unit.id], change = _heir(unit, given, said[heirs[unit.id]][unit.id], found)
        else:
            renamed[unit.id] = replace(unit, id=next_id, reason=f"{unit.reason}; new beside the imported trains")
            change = _change(next_id, "new", added=unit.times_s.size)
            next_id += 1
        changes.append(change)
    warnings = []
    for row in sorted(set(range(len(units))) - set(heirs.values())):
        unit = units[row]
        others = sorted(renamed[number].id for number in said[row])
        fate = f"merged into unit {', '.join(map(str, others))}" if others else "dropped"
        changes.append(_change(unit.id, fate, removed=unit.times_s.size))
        cause = "" if others else ": emgsort finds no unit at its times"
        warnings += [f"The imported unit {unit.label or unit.id} was {fate}{cause}."] * unit.accepted
    stale = {example_key(unit.id) for unit in found.units}
    views = {name: view for name, view in found.views.items() if name not in stale}
    if "links" in views:  # Its third column holds ids.
        views["links"] = np.array([(*row[:2], renamed[int(row[2])].id, row[3]) for row in views["links"]])
    result = replace(
        found,
        units=sorted(renamed.values(), key=lambda unit: unit.id),
        views=views,
        run={**found.run, "trains": {**found.run["trains"], "changes": sorted(changes, key=lambda one: one["unit"])}},
    )
    return result, warnings


def _may_inherit(testimony: Testimony) -> bool:
    return testimony.shared >= HEIR * min(testimony.partners.size, testimony.unit.times_s.size)


def _heir(
    unit: MotorUnit, given: MotorUnit, testimony: Testimony, found: Decomposition
) -> tuple[MotorUnit, dict[str, Any]]:
    moved = within(replace(unit, times_s=(unit.times_s - testimony.lag_s).round(7)), layout_of(found))
    added = max(moved.times_s.size - testimony.shared, 0)
    removed = given.times_s.size + added - moved.times_s.size
    verdict = "" if unit.accepted == given.accepted else ", now accepted" if unit.accepted else ", now doubtful"
    heir = replace(
        moved,
        id=given.id,
        label=given.label,
        reason=f"{unit.reason}; refined: {added} added, {removed} removed",
        muap=muap_timed_earlier(unit.muap, testimony.lag_s),
        analysed=timed_earlier(unit.analysed, testimony.lag_s),
    )
    return heir, _change(given.id, f"kept{verdict}", kept=moved.times_s.size - added, added=added, removed=removed)


def _change(unit: int, fate: str, kept: int = 0, added: int = 0, removed: int = 0) -> dict[str, Any]:
    return {"unit": unit, "fate": fate, "kept": int(kept), "added": int(added), "removed": int(removed)}
