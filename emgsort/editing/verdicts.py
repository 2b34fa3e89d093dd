"""The alternatives at a question about whole units."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import logit

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import block_at
from emgsort.data.change import Change
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing import picking
from emgsort.editing import units as whole
from emgsort.editing.alternatives import MOST, Alternative
from emgsort.editing.effects import is_artefact, touched, without_scraps
from emgsort.editing.following import followed
from emgsort.editing.place import Place, question
from emgsort.editing.questions import from_break
from emgsort.editing.silences import heirs
from emgsort.editing.state import State
from emgsort.editing.trading import traded
from emgsort.errors import InputError
from emgsort.model.firing import MIN_DISCHARGES, rhythm_of
from emgsort.model.firing.intervals import USUAL_INTERVAL_S
from emgsort.model.fit import TEMPLATE_COST, log_chance

ORDER = {"Leave": -1, "Reject": 1}  # By an alternative's first word.


def verdicts(state: State, place: Place) -> list[Alternative]:
    """Return the edits that would settle a question, the likeliest first.

    Rejecting mends nothing, and comes last. But an artefact is first offered to be left out.
    """
    span = block_at(state.result, place.segment, place.time_s)
    whole_changes = (without_scraps(state.result, change) for change in _changes(state, place, span))
    changes = {change.summary: change for change in whole_changes}
    settling = (replace(one, settled=_settled(place, one, state.result)) for one in changes.values())
    rated = [_rated(state, place, span, one) for one in settling]
    return sorted(rated, key=lambda one: (ORDER.get(one.summary.split()[0], 0), -one.odds))[:MOST]


def _settled(place: Place, change: Change, before: Decomposition) -> list[tuple[object, ...]]:
    """Return what an answer settles: its question, any verdict, and that the parts of a split are two."""
    numbers = sorted(entry["id"] for entry in change.units)
    if not set(numbers) <= {unit.id for unit in before.units}:
        return [question(place), ("pair", *numbers)]
    return [question(place), *(("doubtful", entry["id"]) for entry in change.units if "accepted" in entry)]


def _changes(state: State, place: Place, span: Span) -> Iterator[Change]:
    result = state.result
    unit = picking.unit(result, place.unit or 0)
    if place.kind == "pair":
        yield from _joinings(state, unit, picking.unit(result, place.other or 0))
    elif place.kind == "traded":
        pair = unit, picking.unit(result, place.other or 0)
        yield from traded(result, state.stretch(span), span, pair, state.held())
    elif place.kind == "link":
        yield whole.split(result, unit, state.next_id(), from_break(unit, place.segment, place.time_s), state.appraiser)
    elif place.kind == "silence":
        silence = Span(place.segment, place.start_s, place.stop_s)
        for _, heir in heirs(result, unit, silence):
            yield whole.continued(result, unit, heir, silence, state.appraiser)
    elif is_artefact(unit):
        yield replace(whole.judged(unit, False, unit.reason), summary=f"Leave unit {unit.id} out, as an artefact")
        yield replace(whole.judged(unit, True, whole.ACCEPTED), summary=f"Accept unit {unit.id} all the same")
    else:
        yield from _mendings(state, place, span, unit)


def _joinings(state: State, unit: MotorUnit, other: MotorUnit) -> Iterator[Change]:
    merging = whole.merged(state.result, unit, other, state.appraiser)
    yield merging
    if not unit.accepted:
        yield _accepting(merging, unit)
    if other.accepted:
        yield whole.judged(other, False, whole.REJECTED)


def _mendings(state: State, place: Place, span: Span, unit: MotorUnit) -> Iterator[Change]:
    result = state.result
    if place.kind == "mixed":
        with suppress(InputError):  # It has too few discharges.
            yield whole.split(result, unit, state.next_id(), whole.other_shape(result, unit), state.appraiser)
        yield whole.judged(unit, False, whole.REJECTED)
    if not unit.accepted:
        yield whole.judged(unit, True, whole.ACCEPTED)
    for change in followed(result, state.stretch(span), span, unit, state.held()):
        yield change if unit.accepted else _accepting(change, unit)


def _accepting(change: Change, unit: MotorUnit) -> Change:
    entry = {"id": unit.id, **(change.units[0] if change.units else {}), "accepted": True, "reason": whole.ACCEPTED}
    return replace(change, summary=f"{change.summary}, and accept unit {unit.id}", units=[entry])


def _rated(state: State, place: Place, span: Span, change: Change) -> Alternative:
    """Rate a change within the block that holds the place."""
    before = state.result
    after = change.applied_to(before)
    numbers = {place.unit, *touched(change)}
    old, new = (_trains(result, numbers, span) for result in (before, after))
    block = state.appraiser.block(span)
    was, left = (block.left(one.units, touched(change), np.concatenate([*old, *new])) for one in (before, after))
    old_rhythms, new_rhythms = ([rhythm_of(train / whole.time_scale(before)) for train in some] for some in (old, new))
    rhythm = sum(one.train_odds for one in new_rhythms) - sum(one.train_odds for one in old_rhythms)
    found = sum(one.times_s.size for one in after.units) - sum(one.times_s.size for one in before.units)
    chance = found * float(log_chance(USUAL_INTERVAL_S, state.appraiser.stretch(span).signal.rate_hz))
    # The words leave out the units that only lose a few discharges.
    named = numbers if place.other else {place.unit, *(entry["id"] for entry in change.units)}
    faults, new_faults = (_out_of_rhythm(result, named, span) for result in (before, after))
    words = f"{new_faults} intervals are out of rhythm" + f", instead of {faults}" * (faults != new_faults)
    odds = was.loss - left.loss + rhythm + chance - TEMPLATE_COST * (len(after.units) - len(before.units))
    if place.kind == "link":  # The shape changes there in any case, so two templates fit better even for one unit.
        odds = float(logit(np.clip(place.doubt, 0.001, 0.999)))
    return Alternative(
        summary=change.summary,
        residual=left.energy / was.energy,
        change=change,
        rhythm=rhythm,
        intervals=words,
        odds=odds,
        basis=before,
    )


def _trains(result: Decomposition, numbers: set[int | None], span: Span) -> list[np.ndarray]:
    units = (unit for unit in result.units if unit.id in numbers)
    return [unit.times_s[rows_between(unit, span.segment, span.start_s, span.stop_s)] for unit in units]


def _out_of_rhythm(result: Decomposition, numbers: set[int | None], span: Span) -> str:
    trains_s = (train_s / whole.time_scale(result) for train_s in _trains(result, numbers, span))
    masks = [rhythm_of(train_s).out_of_rhythm() for train_s in trains_s if train_s.size >= MIN_DISCHARGES]
    return f"{sum(int(mask.sum()) for mask in masks)} of {sum(mask.size for mask in masks)}"
