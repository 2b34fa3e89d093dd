"""One input of a study, as a worker handles it."""

import json
import logging
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgsort import __version__
from emgsort.data.result import Decomposition
from emgsort.defaults import DEFAULT_METHOD
from emgsort.errors import InputError
from emgsort.pipeline.decompose import decompose, plan_and_reader_options
from emgsort.pipeline.groups import Groups, decompose_group
from emgsort.pipeline.identity import is_source
from emgsort.pipeline.provenance import request
from emgsort.pipeline.shelf import clear
from emgsort.pipeline.sources import to_recording
from emgsort.store import check_destination, load, recover_result

CHOICES = ("channels", "force", "start_s", "stop_s", "units_from")
FIGURES = ("accepted_units", "doubtful_units", "discharges", "explained", "duration_s", "time_s")

Source = Path | tuple[Path, ...]  # Several are decomposed as one.


@dataclass(frozen=True)
class Task:
    """An input, where its result goes, and the arguments of `decompose`, with `units_from` as a folder.

    With `groups`, it is for the one that `group` names.
    """

    path: Source
    folder: Path
    overwrite: bool
    options: Mapping[str, Any]
    groups: Groups | None = None
    group: str = ""

    def row(self, status: str, message: str, figures: tuple[float, ...] = (), version: str = "") -> dict[str, Any]:
        """Return this input's row of the study's table. `version` is that of the emgsort that made its result."""
        known = dict(zip(FIGURES, figures or [float("nan")] * len(FIGURES), strict=True))
        given = str(self.path) if isinstance(self.path, Path) else "; ".join(map(str, self.path))
        places = {"input": given, "result": str(self.folder)}
        return {**places, "status": status, **known, "message": message, "version": version}


def run_task(task: Task) -> dict[str, Any]:
    started = time.perf_counter()
    try:
        with _no_logged_warnings():
            result, status = _result(task)
    except InputError as error:
        return task.row("refused", str(error))
    except Exception:
        return task.row("crashed", f"{traceback.format_exc()}This is a fault in emgsort or a plugin. Please report it.")
    accepted = result.accepted_units
    counts = len(accepted), len(result.units) - len(accepted), sum(unit.times_s.size for unit in accepted)
    duration_s = round(sum(span.stop_s - span.start_s for span in result.analysed), 3)
    figures = (*counts, result.explained, duration_s, round(time.perf_counter() - started, 2))
    return task.row(status, " ".join(result.warnings), figures, _version(result))


def _result(task: Task) -> tuple[Decomposition, str]:
    options = dict(task.options)
    if options.get("units_from") is not None:
        options["units_from"] = load(options["units_from"])
    recover_result(task.folder)
    if not task.overwrite and (task.folder / "run.json").is_file():
        result = load(task.folder)
        if difference := _difference(result, task.path, options):
            raise InputError(
                f"{task.folder} holds a result from {difference}. Choose another -o, or replace it with --overwrite."
            )
        return result, "skipped"
    check_destination(task.folder, task.overwrite)
    with resumable(task.folder) as resume:
        options["resume"] = resume
        result = (
            decompose_group(task.path, task.groups, task.group, **options)
            if task.groups
            else decompose(task.path, **options)
        )
        result.save(task.folder, overwrite=task.overwrite)
    return result, "done"


@contextmanager
def resumable(folder: Path) -> Iterator[Path]:
    """Yield where the pieces of a result wait. They are removed once the block has finished."""
    resume = folder.with_name(f"{folder.name}.unfinished")
    yield resume
    clear(resume)


def _difference(result: Decomposition, path: Source, options: Mapping[str, Any]) -> str:
    """Say how a stored run differs from the one that is asked for now, if it does."""
    plan, reader_options = plan_and_reader_options(options.get("method", DEFAULT_METHOD), options.get("settings"))
    asked = request(plan, **{name: options.get(name) for name in CHOICES}) | {"seed": options.get("seed", 0)}
    reading = {name: options.get(name) for name in ("sampling_rate", "reader")}
    run, recording = result.run, to_recording(path, options=reader_options, **reading)
    rate_hz, stored_hz = reading["sampling_rate"], run["input"]["sampling_rate"]
    same_rate = None in (rate_hz, stored_hz) or abs(float(rate_hz or 0) / stored_hz - 1) < 1e-3
    same = all(run.get(key) == value for key, value in json.loads(json.dumps(asked)).items())
    if not (same_rate and run["input"]["options"] == reader_options):  # These change the samples themselves.
        return "other settings"
    if not is_source(recording, result):
        return "another recording"
    if same:
        return ""
    # The user may have changed nothing, since another version has other stages and defaults.
    if _version(result) != __version__:
        return f"emgsort {_version(result)}, with other settings or defaults"
    return "other settings"


def _version(result: Decomposition) -> str:
    return str(result.run.get("versions", {}).get("emgsort", ""))


@contextmanager
def _no_logged_warnings() -> Iterator[None]:
    """Warnings go into the table, beside the name of their input."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger(decompose.__module__)
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)
