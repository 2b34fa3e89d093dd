"""The one way from whatever holds spike trains to the trains. Importers, which plugins may add, read the files."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.adapters.trains import from_sorting, from_spiketrains
from emgsort.data.result import Decomposition
from emgsort.data.trains import Layout, TrainSet, UnitTrain
from emgsort.errors import InputError
from emgsort.stages.registry import installed

logger = logging.getLogger(__name__)

FALLBACK = "table"  # A table of discharges may have any name.


def open_trains(
    source: object,
    *,
    rate_hz: float | None = None,
    importer: str | None = None,
    options: Mapping[str, object] | None = None,
) -> TrainSet | Decomposition:
    """Return a source's trains, checked and sorted, or the result that it is. `rate_hz` is that of its recording."""
    is_new = not isinstance(source, TrainSet)
    if isinstance(source, str | PathLike):
        source = _read(Path(source), rate_hz, importer, options or {})
    elif importer or options:
        raise InputError("An importer and its settings apply only to a path. Leave them out.")
    if isinstance(source, Decomposition):
        return source
    given = _in_memory(source)
    trains = [_checked(train) for train in given.trains]
    repeats = sum(np.size(one.times_s) for one in given.trains) - sum(one.times_s.size for one in trains)
    warnings = [f"{repeats} discharges repeat one of their unit at the same sample, and count once."] if repeats else []
    warnings = [*given.warnings, *warnings]
    for warning in warnings if is_new else ():
        logger.warning(warning)
    return replace(given, trains=trains, warnings=warnings)


def importer_for(path: Path) -> str | None:
    """Return the name of the importer that reads a path; None for a folder that none knows."""
    names = [name for name, offers in installed().offers("importer").items() if _accepts(offers[0].stage, path)]
    names = [name for name in names if name != FALLBACK]
    if len(names) > 1:
        raise InputError(f"Several importers accept {path}: {', '.join(names)}. Name one with --importer.")
    return names[0] if names else None if path.is_dir() else FALLBACK


def _accepts(importer: type, path: Path) -> bool:
    try:
        return bool(importer().accepts(path))
    except Exception:  # One importer's failure on a file of another format must not stop that other.
        return False


def _read(path: Path, rate_hz: float | None, name: str | None, options: Mapping[str, object]) -> object:
    if not path.exists():
        raise InputError(f"Cannot read {path}: it does not exist. Check the path.")
    name = name or importer_for(path)
    if name is None:
        inner = sorted(run.parent for run in path.glob("*/run.json"))
        remedy = f"Did you mean {inner[0]}?" if inner else "Give a result, or the folder of Phy or of a Sorting."
        raise InputError(f"{path} is a folder that is not an emgsort result, and holds no other trains. {remedy}")
    stage = installed().build("importer", name, options)
    try:
        return stage.read_trains(path, rate_hz)
    except InputError:
        raise
    except Exception as error:  # Libraries raise whatever they meet in a damaged file.
        raise InputError(
            f"The importer {name} cannot read {path} ({type(error).__name__}: {error}). "
            "Check that it is whole, and holds spike trains in that format."
        ) from error


def _in_memory(source: object) -> TrainSet:
    if isinstance(source, TrainSet):
        return source
    if isinstance(source, Mapping):
        return TrainSet(trains=[_of_times(unit, times) for unit, times in source.items()])
    first = source[0] if isinstance(source, Sequence) and len(source) else source
    if hasattr(source, "sorting"):  # A SortingAnalyzer.
        source = source.sorting
    if hasattr(source, "get_unit_spike_train"):
        return from_sorting(source)
    if any(kind.__module__.startswith("neo.") for one in (source, first) for kind in type(one).__mro__):
        return from_spiketrains(source)
    if {"time_s", "unit"} <= set(getattr(source, "columns", ())):
        return _of_frame(source)
    raise InputError(
        f"The trains are a {type(source).__name__}. Give a result, a path, {{unit: times_s}}, "
        "Neo's SpikeTrains, a Sorting, or a data frame with the columns time_s and unit."
    )


def _of_times(unit: Hashable, times: Any) -> UnitTrain:
    ordered = seconds(f"The train of unit {unit}", times)
    if ordered.size and not hasattr(times, "rescale") and np.asarray(times).dtype.kind != "f":
        raise InputError(f"The train of unit {unit} holds whole numbers. Divide sample numbers by the sampling rate.")
    return UnitTrain(unit=unit, times_s=ordered)


def _of_frame(frame: Any) -> TrainSet:
    columns = {name: np.asarray(frame[name]) for name in ("unit", "segment", "accepted") if name in frame.columns}
    times_s = np.asarray(frame["time_s"])
    rows: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(*(column.tolist() for column in columns.values()), strict=True)):
        rows.setdefault(key, []).append(row)
    if any(value != value for key in rows for value in key):
        raise InputError(f"The data frame has empty cells in {', '.join(columns)}. Drop those rows.")
    trains = [
        replace(_of_times(key[0], times_s[own]), **dict(zip(columns, key, strict=True))) for key, own in rows.items()
    ]
    return TrainSet(trains=trains)


def seconds(what: str, times: Any) -> np.ndarray:
    """Return finite times, sorted. Those of Neo or quantities may be in any unit."""
    try:
        given = np.asarray(times.rescale("s") if hasattr(times, "rescale") else times)
    except ValueError as error:
        raise InputError(f"{what} is not a list of times ({error}). Give seconds.") from None
    if given.ndim != 1 or given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise InputError(f"{what} is not a list of finite numbers. Give its times in seconds.")
    return np.sort(given.astype(float))


def _checked(train: UnitTrain) -> UnitTrain:
    times_s = seconds(f"The train of unit {train.unit}", train.times_s)
    if train.samples is None:
        return replace(train, times_s=times_s)
    # Sorters, and merges of their clusters, often leave two spikes at one sample.
    samples, rows = np.unique(np.sort(train.samples), return_index=True)
    return replace(train, times_s=times_s[rows], samples=samples)


def require_distinct(train: UnitTrain) -> None:
    repeated = train.times_s[1:][np.diff(train.times_s) == 0]
    if repeated.size:
        raise InputError(f"Unit {train.unit} discharges twice at {repeated[0]:g} s. Remove one of the two.")


def chosen_trains(source: TrainSet | Decomposition, all_units: bool) -> list[UnitTrain]:
    """Return one train for each unit and segment: of the accepted units, or of all."""
    if isinstance(source, Decomposition):
        return [
            UnitTrain(
                unit=unit.id,
                times_s=unit.times_s[unit.segments == span.segment],
                segment=span.segment,
                accepted=unit.accepted,
                label=unit.label,
            )
            for unit in (source.units if all_units else source.accepted_units)
            for span in source.analysed
        ]
    # A table may mark some rows of a unit as doubtful, and others not.
    trains: dict[tuple[Hashable, int | None], UnitTrain] = {}
    for train in (one for one in source.trains if all_units or one.accepted):
        other = trains.setdefault((train.unit, train.segment), train)
        if other is not train:
            times_s = np.sort(np.append(other.times_s, train.times_s))
            accepted = other.accepted or train.accepted
            trains[train.unit, train.segment] = replace(other, times_s=times_s, samples=None, accepted=accepted)
    return list(trains.values())


def layout_of(result: Decomposition) -> Layout:
    origin = result.run["input"].get("origin", {})
    return Layout(result.segments, result.rate_hz, origin.get("spikeinterface", {}).get("stretches", ()))
