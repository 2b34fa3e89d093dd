"""Give trains their MUAPs, probabilities and figures, and leave their times as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from emgsort.analysis import discharges
from emgsort.analysis.train_sources import layout_of
from emgsort.appraisal.figures import Appraiser
from emgsort.appraisal.lacking import lacking_views
from emgsort.appraisal.stretch import block_at, has_signal
from emgsort.appraisal.witness import VIEW, Testimony, Witness
from emgsort.data.change import example_key, places_of
from emgsort.data.quality import ACCURACY, SIZE_SD, known_mean
from emgsort.data.result import Decomposition, MotorUnit, Waveform
from emgsort.data.unit import Unit
from emgsort.importing.seeds import selected, within
from emgsort.model.muap import empty_muap
from emgsort.numerics.templates import reanchored
from emgsort.pipeline.findings import CLEAR_SIZE_SD
from emgsort.pipeline.muaps import retimed

DOUBTED = 0.65  # An accepted train with a lower estimate is flagged.
UNCOVERED = 0.2  # The share of a segment, at its ends, from which trains without a discharge there get a warning.


def judged(units: Sequence[MotorUnit], found: Decomposition) -> tuple[Decomposition, list[str]]:
    """Return the result of given units, and its warnings. `found` is the witness."""
    found = replace(found, emg=cache(found.emg))
    segments = np.unique(np.concatenate([unit.segments for unit in units])).tolist()
    witness = Witness.of(found, segments)
    said = {unit.id: witness.about(unit) for unit in units}
    stand_ins = _stand_ins(units, said, found)
    standing = {one.id for one in stand_ins.values()}
    lacking = [unit for unit in found.units if unit.id not in standing]

    # The figures of each train are taken with the lacking units subtracted. The residual is what the trains leave.
    appraiser = Appraiser(found)
    everything = appraiser.applied(replace(found, units=[*stand_ins.values(), *lacking]))
    alone = appraiser.applied(replace(found, units=list(stand_ins.values()))) if lacking else everything
    stale = {example_key(unit.id) for unit in found.units} | {"links"}
    views = {name: view for name, view in alone.views.items() if name not in stale}
    views |= {VIEW: witness.rows, **lacking_views(lacking)}
    complete = []
    for unit, stand_in in zip(units, everything.units, strict=False):
        testimony = said[unit.id]
        muap, views[example_key(unit.id)] = _averaged(stand_in, testimony, found)
        accuracy = testimony.accuracy if testimony else float(np.nan_to_num(stand_in.quality.get(ACCURACY, 0.0)))
        probabilities = testimony.probabilities if testimony else np.full(unit.times_s.size, accuracy)
        figures = {ACCURACY: accuracy, "mean_probability": known_mean(probabilities)}
        unit = replace(
            unit,
            reason=_reason(unit, accuracy, said),
            amplitudes=_amplitudes(unit, testimony, found),
            probabilities=probabilities.round(6),
            muap=muap,
            analysed=_analysed(stand_in, testimony, everything, appraiser),
            quality={**figures, **stand_in.quality, **figures},
        )
        complete.append(unit)
    result = replace(alone, units=complete, views=views, unassigned=_unassigned(found, said))
    return result, _warnings(result, found, said, segments)


def _seen_unit(testimony: Testimony, found: Decomposition) -> MotorUnit:
    """Return the unit of the witness, with just the discharges that its testimony counts."""
    unit = next(unit for unit in found.units if unit.id == testimony.unit.id)
    return selected(unit, np.isin(unit.segments, testimony.unit.segments))


def _amplitudes(unit: MotorUnit, testimony: Testimony | None, found: Decomposition) -> np.ndarray:
    if testimony is None:
        return unit.amplitudes
    return np.where(testimony.partners >= 0, _seen_unit(testimony, found).amplitudes[testimony.partners], 1.0)


def _stand_ins(
    units: Sequence[MotorUnit], said: Mapping[int, Testimony | None], found: Decomposition
) -> dict[int, MotorUnit]:
    """Return each train as an edit of the witness: timed as finely as that is, and in the place of its unit there."""
    time_scale = found.run["method"]["time_scale"]
    empty = empty_muap(len(found.channel_names), found.rate_hz, time_scale)
    first_free = max([0, *(unit.id for unit in found.units)]) + 1
    stand_ins = {}
    for number, unit in enumerate(units, first_free):
        stand_in = replace(unit, id=number, muap=empty, analysed=empty)
        if testimony := said[unit.id]:
            seen = _seen_unit(testimony, found)
            rivals = {key: one.shared for key, one in said.items() if one and one.unit.id == seen.id}
            times_s = np.where(
                testimony.partners >= 0, seen.times_s[testimony.partners], unit.times_s + testimony.lag_s
            )
            stand_in = replace(
                stand_in,
                id=seen.id if max(rivals, key=rivals.__getitem__) == unit.id else number,
                times_s=times_s,
                amplitudes=_amplitudes(unit, testimony, found),
                probabilities=testimony.probabilities,
            )
            stand_in = selected(stand_in, np.lexsort((stand_in.times_s, stand_in.segments)))
        stand_ins[unit.id] = within(stand_in, layout_of(found))
    return stand_ins


def _averaged(stand_in: MotorUnit, testimony: Testimony | None, found: Decomposition) -> tuple[Waveform, np.ndarray]:
    """Return a train's MUAP and its examples, at its own anchor, with the witness's other units subtracted."""
    others = [unit for unit in found.units if not (testimony and unit.id == testimony.unit.id)]
    unit = discharges.averaged(found.emg(), [*others, stand_in], stand_in)
    muap = muap_timed_earlier(unit.muap, testimony.lag_s if testimony else 0.0)
    return muap, discharges.examples(found.emg(), [*others, unit], unit)


def _analysed(
    stand_in: MotorUnit, testimony: Testimony | None, everything: Decomposition, appraiser: Appraiser
) -> Waveform:
    if stand_in.times_s.size:
        middle = stand_in.times_s.size // 2
        span = block_at(everything, int(stand_in.segments[middle]), stand_in.times_s[middle])
        if has_signal(everything, span) and span.segment == stand_in.segments[middle]:
            waveform = appraiser.block(span).waveform(everything.units, stand_in)
            return timed_earlier(waveform, testimony.lag_s if testimony else 0.0)
    return stand_in.analysed


def muap_timed_earlier(muap: Waveform, lag_s: float) -> Waveform:
    """Return a MUAP as it is timed by a point `lag_s` before its anchor. Its window stays on the potential."""
    rows = min(round(lag_s * muap.rate_hz), muap.anchor)
    return replace(retimed(muap, rows / muap.rate_hz - lag_s), anchor=muap.anchor - rows)


def timed_earlier(waveform: Waveform, lag_s: float) -> Waveform:
    """Return a whole waveform as it is timed by a point that lies `lag_s` before its anchor."""
    moved = reanchored(Unit(template=waveform.values, anchor=waveform.anchor), -lag_s, waveform.rate_hz)
    return replace(waveform, values=moved.template, anchor=moved.anchor)


def _reason(unit: MotorUnit, accuracy: float, said: Mapping[int, Testimony | None]) -> str:
    words = [f"imported as {unit.reason or 'doubtful'}" if unit.reason or not unit.accepted else "imported"]
    testimony = said[unit.id]
    flag = "CHECK: " if unit.accepted and accuracy < DOUBTED else ""
    if testimony is None:
        return f"{words[0]}; {flag}emgsort finds no unit at these times"
    if testimony.extra or testimony.missed:
        words.append(f"{flag}emgsort would add {testimony.missed} and remove {testimony.extra} discharges")
    else:
        words.append(f"{flag}emgsort finds the same discharges{', but doubts them' if flag else ''}")
    twins = [str(key) for key, one in said.items() if one and key != unit.id and one.unit.id == testimony.unit.id]
    if twins and unit.accepted:
        words.append(f"CHECK: it shares a motor unit with train {', '.join(twins)}")
    return "; ".join(words)


def _unassigned(found: Decomposition, said: Mapping[int, Testimony | None]) -> np.ndarray:
    """Add the clear potentials of the witness that no train holds."""
    places = [found.unassigned]
    for unit in (one for one in found.units if not one.quality.get(SIZE_SD, np.nan) < CLEAR_SIZE_SD):
        free = np.ones(unit.times_s.size, bool)
        for testimony in (one for one in said.values() if one and one.unit.id == unit.id):
            rows = np.flatnonzero(np.isin(unit.segments, testimony.unit.segments))
            free[rows[testimony.partners[testimony.partners >= 0]]] = False
        places.append(places_of(unit)[free])
    table = np.concatenate(places)
    return table[np.lexsort((table[:, 1], table[:, 0]))]


def _warnings(
    result: Decomposition, found: Decomposition, said: Mapping[int, Testimony | None], segments: Sequence[int]
) -> list[str]:
    warnings = []
    if not any(said.values()):
        warnings.append(
            "No train matches a unit in this signal. Check that both belong together, that the channels are the "
            "right ones, and that the times are on the recording's clock."
        )
    elif count := len({unit.id for unit in found.accepted_units} - {one.unit.id for one in said.values() if one}):
        warnings.append(
            f"The signal holds {count} more unit{'s' * (count > 1)} than the trains do. Refining adds them."
        )
    if unseen := [str(span.segment) for span in result.analysed if span.segment not in segments]:
        warnings.append(f"The trains have no discharge in segment {', '.join(unseen)}, which the estimates leave out.")
    for span in (one for one in result.analysed if one.segment in segments):
        ours, theirs = (_times_in(some, span.segment) for some in (found.accepted_units, result.units))
        if ours.size and np.mean((ours < theirs.min()) | (ours > theirs.max())) > UNCOVERED:
            warnings.append(
                f"The trains cover only {theirs.min():.3g} to {theirs.max():.3g} s, and what lies beyond counts as "
                "missed. If only that part was decomposed, say so with --start and --stop."
            )
            break
    return warnings


def _times_in(units: Sequence[MotorUnit], segment: int) -> np.ndarray:
    return np.concatenate([np.empty(0), *(unit.times_s[unit.segments == segment] for unit in units)])
