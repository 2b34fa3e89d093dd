"""Turn the trains of another program into units on a recording's clock. They have no MUAP yet."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from emgsort.analysis.discharges import blank_unit
from emgsort.analysis.train_sources import chosen_trains, require_distinct
from emgsort.data.recording import Channel, Recording
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.data.trains import Layout, TrainSet, UnitTrain, on_clock
from emgsort.errors import InputError
from emgsort.model.muap import AFTER_S, empty_muap

MAX_UNITS = 1000
_WHOLE = re.compile(r"-?\d{1,15}(\.0*)?", re.ASCII)  # More digits do not pass through a table's floats.


def layout_for(recording: Recording, emg: Sequence[Sequence[Channel]]) -> Layout:
    segments = [
        Span(number, channels[0].t_start_s, channels[0].t_start_s + min(one.duration_s for one in channels))
        for number, channels in enumerate(emg)
    ]
    return Layout(segments, emg[0][0].rate_hz, recording.origin.get("spikeinterface", {}).get("stretches", ()))


def given_units(
    source: TrainSet | Decomposition, layout: Layout, segment: int | None, start_s: float | None, stop_s: float | None
) -> tuple[list[MotorUnit], list[str]]:
    """Return the units in the order of their ids, and what is to be said of them."""
    trains = chosen_trains(source, all_units=True)
    if segment is not None:
        if not isinstance(segment, int | np.integer) or len({train.segment for train in trains}) > 1:
            raise InputError(f"The segment is {segment!r}. Give its number from 0, and only for trains of one segment.")
        trains = [replace(train, segment=int(segment)) for train in trains]
    given = replace(source, trains=trains) if isinstance(source, TrainSet) else TrainSet(trains=trains)
    by_unit: dict[Hashable, list[UnitTrain]] = {}
    from_s = -np.inf if start_s is None else start_s
    to_s = np.inf if stop_s is None else stop_s
    left_out = 0
    for train in on_clock(given, layout):
        require_distinct(train)
        inside = (train.times_s >= from_s) & (train.times_s < to_s)
        left_out += int(np.count_nonzero(~inside))
        train = replace(train, times_s=train.times_s[inside])
        _require_inside(train, layout)
        by_unit.setdefault(train.unit, []).append(train)
    if len(by_unit) > MAX_UNITS:
        raise InputError(f"The trains are of {len(by_unit)} units, and the limit is {MAX_UNITS}. Check their columns.")
    ids = _ids(list(by_unit))
    units = [_unit(ids[name], own, layout) for name, own in by_unit.items()]
    if not any(unit.times_s.size for unit in units):
        raise InputError("The trains hold no discharge in this recording. Check the path, --start and --stop.")
    warnings = [f"{left_out} discharges lie outside the chosen part, and were left out."] if left_out else []
    if empty := [unit.label or str(unit.id) for unit in units if not unit.times_s.size]:
        warnings.append(f"These units have no discharge here, and were left out: {', '.join(empty)}.")
    return sorted((unit for unit in units if unit.times_s.size), key=lambda unit: unit.id), warnings


def _require_inside(train: UnitTrain, layout: Layout) -> None:
    """A potential at the very edge may be timed by a point that lies just beyond it."""
    span = layout.segments[train.segment or 0]
    outside = (train.times_s < span.start_s - AFTER_S) | (train.times_s > span.stop_s + AFTER_S)
    if outside.any():
        raise InputError(
            f"Unit {train.unit} discharges at {train.times_s[outside][0]:g} s, outside the signal, which runs from "
            f"{span.start_s:g} to {span.stop_s:g} s there. Check that both belong together, and that the times are "
            "seconds on the recording's clock. To take only a part of the trains, give --start and --stop."
        )


def _ids(names: Sequence[Hashable]) -> dict[Hashable, int]:
    """Keep whole numbers, and number the other units after them."""
    ids: dict[Hashable, int] = {}
    for name in names:
        if _WHOLE.fullmatch(str(name)) and (number := int(float(str(name)))) not in ids.values():
            ids[name] = number
    others = [name for name in names if name not in ids]
    return ids | {name: number for number, name in enumerate(others, max([0, *ids.values()]) + 1)}


def _unit(number: int, trains: Sequence[UnitTrain], layout: Layout) -> MotorUnit:
    trains = sorted(trains, key=lambda train: train.segment or 0)
    segments = np.concatenate([np.full(train.times_s.size, train.segment) for train in trains]).astype(int)
    times_s = np.concatenate([train.times_s for train in trains])
    name = str(trains[0].unit)
    is_own_id = _WHOLE.fullmatch(name) and float(name) == number
    return replace(
        blank_unit(number, segments, times_s, empty_muap(1, layout.rate_hz)),
        accepted=any(train.accepted for train in trains),
        reason=trains[0].note,
        label=trains[0].label if is_own_id else name,
    )
