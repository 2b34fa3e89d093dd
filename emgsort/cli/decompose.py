"""`emgsort decompose`."""

import math
import time
import traceback
from argparse import Namespace
from pathlib import Path
from typing import Any

from emgsort.analysis.summary import unit_table
from emgsort.cli import USER_ERROR
from emgsort.cli.console import print_table, printable, progress_bar, say
from emgsort.cli.settings import gather
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.pipeline.decompose import decompose
from emgsort.stages.plan import group_settings, make_plan
from emgsort.stages.registry import installed
from emgsort.store import check_destination


def run(arguments: Namespace) -> int:
    settings = gather(arguments)
    # A wrong method or setting would fail every input alike, so it is refused once, before the first.
    stages = {name: values for name, values in group_settings(settings).items() if name != "reader"}
    make_plan(arguments.method, stages, installed())
    options = {
        "method": arguments.method,
        "sampling_rate": arguments.rate,
        "channels": None if arguments.channels is None else arguments.channels.split(","),
        "force": arguments.force,
        "start_s": arguments.start,
        "stop_s": arguments.stop,
        "settings": settings,
        "reader": arguments.reader,
        "seed": arguments.seed,
        "jobs": arguments.jobs,
    }
    folders, failed, status = _destinations(arguments.inputs, arguments.output), [], 0
    for path, folder in folders.items():
        try:
            decompose_to(path, folder, arguments.overwrite, options)
        except InputError as error:
            say(f"error: {error}" if path.name in str(error) else f"error: {path}: {error}")
            failed.append(path)
            status = status or USER_ERROR
        except BrokenPipeError:
            raise
        except Exception:
            say(f"{traceback.format_exc()}error: {path}: this is a fault in emgsort or in a plugin. Please report it.")
            failed.append(path)
            status = 1
    if len(folders) > 1:
        ending = f" Failed: {', '.join(map(str, failed))}" if failed else ""
        say(f"{len(folders) - len(failed)} of {len(folders)} inputs were decomposed.{ending}")
    return status


def _destinations(inputs: list[Path], output: Path) -> dict[Path, Path]:
    by_stem: dict[str, Path] = {}
    for path in inputs:
        other = by_stem.setdefault(_stem(path).casefold(), path)
        if other.resolve() != path.resolve():
            raise InputError(
                f"{other} and {path} would both be written to {output / _stem(path)}. "
                "Decompose them in separate runs, each with its own -o."
            )
    return {path: output / _stem(path) for path in by_stem.values()}


def _stem(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem


def decompose_to(path: Path, folder: Path, overwrite: bool, options: dict[str, Any]) -> Decomposition:
    check_destination(folder, overwrite)
    started = time.perf_counter()
    with progress_bar(path.name) as progress:
        result = decompose(path, progress=progress, **options)
        result.save(folder, overwrite=overwrite)
    accepted = len(result.accepted_units)
    print(
        printable(
            f"{path.name}: {accepted} accepted and {len(result.units) - accepted} doubtful units, "
            f"in {time.perf_counter() - started:.1f} s"
        )
    )
    _print_units(result)
    print(printable(f"Report: {folder / 'report.html'}\n"))
    return result


def _print_units(result: Decomposition) -> None:
    table = unit_table(result)

    def column(name: str, layout: str) -> list[str]:
        return [
            format(value, layout) if math.isfinite(value) else "-"
            for value in table.get(name, [math.nan] * len(result.units))
        ]

    verdicts = ["accepted" if unit.accepted else f"doubtful: {unit.reason}" for unit in result.units]
    figures = [
        column("mean_rate_hz", ".1f"),
        column("interval_cv", ".2f"),
        column("estimated_accuracy", ".0%"),
    ]
    if result.units:
        rows = zip(table["unit"], table["n_discharges"], *figures, verdicts, strict=True)
        print_table(["unit", "discharges", "rate Hz", "CV", "est. accuracy", "verdict"], rows, text_columns=(5,))
