"""Many recordings in one table."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import PurePath
from typing import Any

import numpy as np

from emgsort.analysis.matching import identities
from emgsort.analysis.trains import Table, Trains
from emgsort.data.result import Decomposition
from emgsort.errors import InputError, unknown

ID_COLUMNS = {"unit": "id", "unit_a": "id_a", "unit_b": "id_b", "control": "control_id", "test": "test_id"}

Series = Mapping[Any, Trains] | Iterable[Trains]


def identity_table(results: Series, *, all_units: bool = False) -> Table:
    """Return a row for each unit of each result, with an `id` that it keeps throughout the series.

    `results` are from one electrode, in the order in which they were recorded; see `study_table` for their names.
    """
    return identities(named(results), all_units)


def study_table(
    results: Series,
    measure: Callable[..., Table],
    *,
    each: Mapping[Any, Mapping[str, Any]] | None = None,
    match: bool = False,
    **options: Any,
) -> Table:
    """Return one table of a measure over many recordings, with the column `recording` first.

    Parameters
    ----------
    results : mapping of name to trains, or a list of results or files
        In a list, each takes the name of its recording or file, without the suffix.
    measure : callable
        Such as `firing_table`.
    each : mapping of name to options, optional
        What differs between the recordings, such as ``{"anna-1": {"max_force": 310}}``.
    match : bool
        Add the ids of `identity_table`, beside each column of units.
    **options
        For `measure`.
    """
    if not callable(measure):
        raise InputError(f"The measure is {measure!r}. Give a function, such as analysis.firing_table.")
    series = named(results)
    own = {str(name): chosen for name, chosen in (each or {}).items()}
    for name in own.keys() - series.keys():
        raise InputError(unknown("recording", name, series))
    ids = identities(series, options.get("all_units", False)) if match else None
    tables = []
    for name, trains in series.items():
        try:
            table = measure(trains, **{**options, **own.get(name, {})})
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        tables.append(_labelled(table, name, ids))
    # An empty column holds floats, which would turn whole numbers and text into something else.
    filled = [table for table in tables if table["recording"].size] or tables[:1]
    return {column: np.concatenate([table[column] for table in filled]) for column in filled[0]}


def _labelled(table: Table, name: str, ids: Table | None) -> Table:
    labelled = {"recording": np.full(len(next(iter(table.values()))), name)}
    for column, values in table.items():
        labelled[column] = np.asarray(values)
        if ids is not None and column in ID_COLUMNS:
            id_of = dict(zip(*(ids[key][ids["recording"] == name].tolist() for key in ("unit", "id")), strict=True))
            labelled[ID_COLUMNS[column]] = np.array([id_of[unit] for unit in labelled[column].tolist()], dtype=int)
    return labelled


def named(results: Series) -> dict[str, Any]:
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise InputError(f"The results are a {type(results).__name__}. Give a list of them, or {{name: result}}.")
    pairs = results.items() if isinstance(results, Mapping) else ((_name(one), one) for one in results)
    series: dict[str, Any] = {}
    for name, trains in pairs:
        if str(name) in series:
            raise InputError(f"Two results are named {name}. Name them yourself: give {{name: result}}.")
        series[str(name)] = trains
    if not series:
        raise InputError("There are no results. Check the pattern that lists them.")
    return series


def _name(trains: Trains) -> str:
    path = trains.run["input"]["path"] if isinstance(trains, Decomposition) else trains
    if not isinstance(path, str | PathLike) or not path:
        raise InputError("Trains that come from no file have no name. Name them yourself: give {name: trains}.")
    return PurePath(path).stem
