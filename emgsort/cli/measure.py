"""`emgsort measure`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from emgsort.analysis import study_table
from emgsort.cli.events import AROUND_EVENTS
from emgsort.cli.series import check_output, open_series, write_table
from emgsort.cli.settings import LIMIT_MB, gather_for
from emgsort.data.text import read_text, split_row
from emgsort.errors import InputError
from emgsort.stages.parameters import check_parameters
from emgsort.stages.registry import installed


def run(arguments: Namespace) -> int:
    options = gather_for("exporter", arguments)
    if not hasattr(_build(arguments.to, options), "table"):
        raise InputError(f"{arguments.to} is a format, not a table of measures. Write it with `emgsort export`.")
    series = open_series(arguments.results)
    each = _read_each(arguments.each) if arguments.each else {}
    inputs = [arguments.each, arguments.config, *(own.get("events") for own in (options, *each.values()))]
    check_output(arguments.output, series, arguments.overwrite, [Path(str(path)) for path in inputs if path])
    if arguments.each and (lacking := [name for name in series if name not in each]):
        raise InputError(f"{arguments.each} has no row for {', '.join(lacking)}. Add one for each recording.")

    def measure(trains: Any, all_units: bool, own: dict[str, str]) -> Any:
        return _build(arguments.to, {**options, **own}).table(trains, all_units=all_units)

    chosen = {name: {"own": each.get(name, {})} for name in series}
    table = study_table(series, measure, each=chosen, match=arguments.match, all_units=arguments.all)
    write_table(arguments.output, table, len(series), arguments.overwrite)
    return 0


def _build(name: str, options: dict[str, Any]) -> Any:
    if name in AROUND_EVENTS:
        return AROUND_EVENTS[name](**check_parameters(AROUND_EVENTS[name], name, options))
    return installed().build("exporter", name, options)


def _read_each(path: Path) -> dict[str, dict[str, str]]:
    """Return each recording's own settings. An empty cell sets nothing."""
    lines = [line for line in read_text(path, LIMIT_MB).split("\n") if line.strip(" \t,;")] or [""]
    separator = next((mark for mark in "\t;" if mark in lines[0]), ",")
    header, *rows = (split_row(line, separator) for line in lines)
    if header[:1] != ["recording"] or len(set(header)) < len(header):
        raise InputError(f"{path} needs a header of recording and then parameters, such as recording,max_force.")
    each: dict[str, dict[str, str]] = {}
    for name, *cells in rows:
        if name in each or any(cells[len(header) - 1 :]):
            raise InputError(f"{path} has two rows for {name}, or one with more cells than the header. Mend it.")
        each[name] = {key: cell for key, cell in zip(header[1:], cells, strict=False) if cell}
    return each
