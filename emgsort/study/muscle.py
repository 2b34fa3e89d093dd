"""Sum up a muscle: a table of its MUAPs, and a page."""

import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from emgsort.analysis.muscle import by_site, muscle_table
from emgsort.analysis.trains import Table
from emgsort.data.result import Decomposition
from emgsort.data.text import read_text, write_csv
from emgsort.errors import InputError, unknown
from emgsort.report.muscle import MEASURES, Limits, render
from emgsort.store.export import check_target, writing

TABLE, PAGE = "muaps.csv", "muscle.html"
LIMIT_MB = 1


def sum_up_muscle(
    results: Mapping[str, Decomposition] | Iterable[Decomposition],
    folder: str | PathLike[str],
    *,
    limits: str | PathLike[str] | None = None,
    overwrite: bool = False,
    **corrections: Any,
) -> Table:
    """Write `muaps.csv` and `muscle.html` for results from several sites of one muscle, and return the table.

    `limits` is a TOML file of a laboratory's own limits. `corrections` are those of `analysis.muscle_table`.
    """
    series, own = by_site(results), {} if limits is None else _read_limits(Path(limits))
    inputs: list[Path | Decomposition] = [*series.values(), *([] if limits is None else [Path(limits)])]
    for name in (TABLE, PAGE):
        check_target(Path(folder, name), inputs, overwrite)
    table = muscle_table(series, **corrections)
    with (
        writing(Path(folder, TABLE), inputs, overwrite) as table_draft,
        writing(Path(folder, PAGE), inputs, overwrite) as page_draft,
    ):
        write_csv(table_draft, table)
        page_draft.write_text(render(series, table, own), encoding="utf-8", errors="replace")
    return table


def _read_limits(path: Path) -> Limits:
    remedy = "Write a table such as [duration_ms], then mean = [LOW, HIGH] or single = [LOW, HIGH]."
    try:
        limits = tomllib.loads(read_text(path, LIMIT_MB))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    for name, kinds in limits.items():
        if name not in MEASURES:
            raise InputError(f"{path}: {unknown('measure', name, MEASURES)}")
        if not (isinstance(kinds, dict) and kinds.keys() <= {"mean", "single"} and all(map(_is_range, kinds.values()))):
            raise InputError(f"{path} gives {kinds!r} for {name}. {remedy}")
    return limits


def _is_range(ends: object) -> bool:
    if not isinstance(ends, list) or len(ends) != 2 or any(type(end) not in (int, float) for end in ends):
        return False
    return bool(-1e9 < ends[0] < ends[1] < 1e9)
