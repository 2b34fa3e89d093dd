"""Changes to whole units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from emgsort.analysis import discharges
from emgsort.appraisal.figures import Appraiser
from emgsort.appraisal.stretch import block_at, make_stretch
from emgsort.data.change import Change, near, places_of, plain, rows_of
from emgsort.data.quality import SIZE_SD
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.errors import InputError
from emgsort.model.firing import MIN_DISCHARGES
from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.identity.shapes import Shape, template_shape
from emgsort.model.identity.trains import SATELLITE_S, lock
from emgsort.model.muap import centred, empty_muap, spread_rows
from emgsort.numerics.modes import principal_components
from emgsort.numerics.waveforms import align

CORE_S = 0.004  # The part of a potential, on each side of its time, that tells it from others, in human muscle.
MIN_SPLIT = 6
ACCEPTED = "accepted in review"
REJECTED = "rejected in review"


def time_scale(result: Decomposition) -> float:
    return float(result.run["method"]["time_scale"])


def shape_of(unit: MotorUnit) -> Shape:
    noise_variance = np.sum(unit.analysed.values**2) / unit.quality.get(SIZE_SD, np.nan) ** 2
    if not np.isfinite(noise_variance):
        return Shape(unit.analysed.values)
    return template_shape(unit.analysed.values, noise_variance, unit.times_s.size)


def from_time(unit: MotorUnit, segment: int, time_s: float) -> np.ndarray:
    """Mark a unit's discharges from a time on."""
    return (unit.segments > segment) | ((unit.segments == segment) & (unit.times_s >= time_s))


def judged(unit: MotorUnit, accepted: bool, reason: str) -> Change:
    summary = f"{'Accept' if accepted else 'Reject'} unit {unit.id}"
    return Change(summary=summary, units=[{"id": unit.id, "accepted": accepted, "reason": reason}])


def made(result: Decomposition, number: int, segment: int, time_s: float) -> Change:
    """Make a unit of what the others leave at one time."""
    empty = empty_muap(len(result.channel_names), result.rate_hz, time_scale(result))
    empty = centred(result.units[0].muap) if result.units else empty
    unit = discharges.blank_unit(number, np.array([segment]), np.array([time_s]), empty)
    [[wave]] = discharges.single_discharges(result.emg(), [*result.units, unit], unit, np.zeros(1, int))
    # One discharge brings all its noise along, so only its middle is kept.
    distance = np.abs(empty.times_ms) / 1000 / (CORE_S * time_scale(result))
    wave = np.where(distance[:, None] < 2, wave * np.sin(np.pi / 2 * np.clip(2 - distance, 0, 1))[:, None] ** 2, 0)
    if not (np.isfinite(wave).all() and wave.any()):
        raise InputError(f"The signal around {time_s:.4f} s is flat or not whole. Choose another potential.")
    unit = replace(unit, muap=replace(empty, values=wave.astype(np.float32)), probabilities=np.ones(1))
    stretch = make_stretch(replace(result, units=[unit, *result.units]), block_at(result, segment, time_s))
    verdict = {"accepted": False, "reason": "made in review, and not yet accepted"}
    return Change(
        summary=f"Make unit {number} from the waveform at {time_s:.4f} s",
        units=[{"id": number, "muap": plain(unit.muap), "analysed": plain(stretch.waveform(number))} | verdict],
        added=rows_of(unit),
        held=[[segment, time_s]],
    )


def reaveraged(result: Decomposition, unit: MotorUnit, appraiser: Appraiser) -> Change:
    if not unit.times_s.size:
        raise InputError(f"Unit {unit.id} has no discharge to average. Add some first.")
    return _averaged(result, Change(summary=f"Re-average unit {unit.id}"), [unit.id], {}, appraiser)


def merged(result: Decomposition, unit: MotorUnit, other: MotorUnit, appraiser: Appraiser) -> Change:
    """Give one unit the other's discharges, and drop that."""
    if unit is other or not (unit.times_s.size and other.times_s.size):
        raise InputError("Merging takes two different units that have discharges. Choose another.")
    added = _as_discharges_of(result, unit, other, slice(None))
    change = Change(summary=f"Merge unit {other.id} into {unit.id}", added=added, dropped=[other.id])
    return _averaged(result, change, [unit.id], {"reason": f"merged with unit {other.id} in review"}, appraiser)


def continued(result: Decomposition, unit: MotorUnit, other: MotorUnit, span: Span, appraiser: Appraiser) -> Change:
    """Give one unit the other's discharges within a span. If too few for a train would stay, merge the two."""
    rows = discharges.rows_between(other, span.segment, span.start_s, span.stop_s)
    removed = [row[:3] for row in rows_of(other, rows)]
    if other.times_s.size - len(removed) < MIN_DISCHARGES:
        return merged(result, unit, other, appraiser)
    summary = f"Give unit {unit.id} the {len(removed)} discharges of unit {other.id} in its silence"
    change = Change(summary=summary, removed=removed, added=_as_discharges_of(result, unit, other, rows))
    return _averaged(result, change, [unit.id, other.id], {}, appraiser)


def _as_discharges_of(result: Decomposition, unit: MotorUnit, other: MotorUnit, rows: slice) -> list[list[Any]]:
    """Return some of the other's discharges, timed by the unit's point of the potential, but for those that it has."""
    locked = lock(np.sort(unit.times_s), np.sort(other.times_s), SATELLITE_S * time_scale(result))
    lag_s = locked.lag_s
    if not locked.holds:  # Else they are two parts of one potential, and their shapes need not be alike.
        delay, _ = align(*(np.diff(one.muap.values, axis=0) for one in (unit, other)))
        lag_s = (delay + other.muap.anchor - unit.muap.anchor) / result.rate_hz
    moved = replace(other, id=unit.id, times_s=other.times_s - lag_s)
    limits_s = np.array([(span.start_s, span.stop_s) for span in result.segments])[moved.segments]
    new = (moved.times_s >= limits_s[:, 0]) & (moved.times_s < limits_s[:, 1])
    new &= ~near(places_of(moved), places_of(unit), REFRACTORY_S * time_scale(result))
    return list(compress(rows_of(moved, rows), new[rows]))


def split(result: Decomposition, unit: MotorUnit, number: int, leaving: np.ndarray, appraiser: Appraiser) -> Change:
    """Give the discharges that a mask picks to a new unit."""
    if leaving.all() or not leaving.any():
        raise InputError(f"That would leave one part of unit {unit.id} empty. Split it between two discharges.")
    twin = {"id": number, "accepted": unit.accepted, "reason": ""}
    change = Change(
        summary=f"Split unit {number} off unit {unit.id}",
        units=[twin | {"muap": plain(unit.muap), "analysed": plain(unit.analysed)}],
        removed=[row[:3] for row in rows_of(unit, leaving)],
        added=rows_of(replace(unit, id=number), leaving),
    )
    verdict = {"accepted": unit.accepted, "reason": f"a part of unit {unit.id}, split in review"}
    return _averaged(result, change, [unit.id, number], verdict, appraiser)


def other_shape(result: Decomposition, unit: MotorUnit) -> np.ndarray:
    """Cut a unit's discharges in two along their main direction of change. Return a mask of the fewer."""
    count = unit.times_s.size
    if count < MIN_SPLIT:
        raise InputError(f"Unit {unit.id} has {count} discharges, too few to split by shape. Reassign them singly.")
    core = np.abs(centred(unit.muap).times_ms) <= 1000 * CORE_S * time_scale(result)

    def slopes(rows: np.ndarray) -> Iterator[np.ndarray]:  # They stress the near fibres, which tell units apart.
        for waves in discharges.single_discharges(result.emg(), result.units, unit, rows):
            yield np.nan_to_num(np.diff(waves[:, core], axis=1)).reshape(len(waves), -1)

    some = np.concatenate(list(slopes(spread_rows(count)))).astype(float)
    some -= some.mean(axis=0)
    [direction], _ = principal_components(some / (np.abs(some).max() or 1), 1)
    scores = np.concatenate([few @ direction for few in slopes(np.arange(count))])
    ordered = np.sort(np.clip(scores, *np.quantile(scores, [0.02, 0.98])))
    left = np.arange(1, count)
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (left * (count - left))  # Otsu's criterion.
    upper = scores > ordered[np.argmax(between)]
    return upper if 2 * upper.sum() <= count else ~upper


def _averaged(
    result: Decomposition, change: Change, numbers: Sequence[int], fields: dict[str, Any], appraiser: Appraiser
) -> Change:
    """Complete a change with the new MUAPs of some units."""
    after = change.applied_to(result)
    entries = []
    for unit in (unit for unit in after.units if unit.id in numbers):
        middle = unit.times_s.size // 2
        block = appraiser.block(block_at(result, int(unit.segments[middle]), unit.times_s[middle]))
        muap = discharges.averaged(after.emg(), after.units, unit).muap
        analysed = block.waveform(after.units, unit)
        entries.append({"id": unit.id, "muap": plain(muap), "analysed": plain(analysed), **fields})
    return replace(change, units=entries)
