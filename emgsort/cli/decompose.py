"""`emgsort decompose`."""

import math
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from emgsort.analysis.summary import unit_table
from emgsort.cli import study
from emgsort.cli.console import print_table, printable, progress_bar
from emgsort.cli.settings import gather
from emgsort.data.quality import ACCURACY
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.errors import InputError
from emgsort.pipeline.decompose import decompose
from emgsort.store import check_destination, load
from emgsort.study.batch import destinations, electrodes_of
from emgsort.study.task import Source, resumable


def run(arguments: Namespace) -> int:
    options = {
        "method": arguments.method,
        "sampling_rate": arguments.rate,
        "channels": None if arguments.channels is None else arguments.channels.split(","),
        "force": arguments.force,
        "start_s": arguments.start,
        "stop_s": arguments.stop,
        "settings": gather(arguments),
        "reader": arguments.reader,
        "seed": arguments.seed,
        "jobs": arguments.jobs,
    }
    folders = destinations(arguments.inputs, arguments.output, arguments.join)
    if arguments.group:
        options["groups"] = _groups(arguments.group)
    groups = [options.get("groups") or electrodes_of(source, options, arguments.units_from) for source in folders]
    if len(folders) > 1 or arguments.scheduler or any(groups):
        return study.run(arguments, sum(len(own) or 1 for own in groups), options, has_groups=any(groups))
    [(source, folder)] = folders.items()
    options["units_from"] = None if arguments.units_from is None else load(arguments.units_from)
    decompose_to(source, folder, arguments.overwrite, options)
    return 0


def _groups(assignments: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for assignment in assignments:
        name, _, channels = (part.strip() for part in assignment.partition("="))
        if not channels or name in groups:
            raise InputError(f"--group {assignment} needs a name of its own, and channels. Write it as TA=1-16.")
        groups[name] = channels.split(",")
    return groups


def decompose_to(source: Source, folder: Path, overwrite: bool, options: dict[str, Any]) -> Decomposition:
    check_destination(folder, overwrite)
    started = time.perf_counter()
    name = source.name if isinstance(source, Path) else folder.name
    with progress_bar(name) as progress, resumable(folder) as resume:
        result = decompose(source, progress=progress, resume=resume, **options)
        result.save(folder, overwrite=overwrite)
    accepted = len(result.accepted_units)
    print(
        printable(
            f"{name}: {accepted} accepted and {len(result.units) - accepted} doubtful units, "
            f"in {time.perf_counter() - started:.1f} s"
        )
    )
    print_units(result)
    print(printable(f"Report: {folder / 'report.html'}\n"))
    return result


def print_units(result: Decomposition) -> None:
    table = unit_table(result)

    def column(name: str, layout: str) -> list[str]:
        return [
            format(value, layout) if math.isfinite(value) else "-"
            for value in table.get(name, [math.nan] * len(result.units))
        ]

    verdicts = [_verdict(unit) for unit in result.units]
    figures = [
        column("mean_rate_hz", ".1f"),
        column("interval_cv", ".2f"),
        column(ACCURACY, ".0%"),
    ]
    numbers = [name for name in ("unit", "site") if name in table]
    heads = [*numbers, "discharges", "rate Hz", "CV", "est. accuracy", "verdict"]
    if result.units:
        rows = zip(*(table[name] for name in numbers), table["n_discharges"], *figures, verdicts, strict=True)
        print_table(heads, rows, text_columns=(len(heads) - 1,))


def _verdict(unit: MotorUnit) -> str:
    flag = unit.reason.partition("CHECK")
    verdict = f"accepted{'; ' * bool(flag[1])}{flag[1]}{flag[2]}" if unit.accepted else f"doubtful: {unit.reason}"
    return f"{verdict} ({unit.label})" if unit.label else verdict
