"""`from_trains`."""

import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from emgsort.analysis.train_sources import importer_for, open_trains
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.defaults import DEFAULT_METHOD
from emgsort.errors import InputError
from emgsort.importing.given import given_units, layout_for
from emgsort.importing.judged import judged
from emgsort.importing.refined import refined
from emgsort.importing.seeds import seeds
from emgsort.pipeline.decompose import decompose, plan_and_reader_options
from emgsort.pipeline.selection import select
from emgsort.pipeline.sources import to_recording
from emgsort.stages.method import Method
from emgsort.stages.plan import group_settings

logger = logging.getLogger(__name__)


def from_trains(
    trains: object,
    recording: object,
    *,
    refine: bool = False,
    segment: int | None = None,
    importer: str | None = None,
    method: str | Method = DEFAULT_METHOD,
    sampling_rate: float | None = None,
    channels: Sequence[str | int] | str | None = None,
    force: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    settings: Mapping[str, object] | None = None,
    reader: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Decomposition:
    """Make a full result of spike trains that came from elsewhere, with MUAPs, probabilities and estimates.

    The recording is decomposed, starting from the trains' MUAPs, and the trains are judged by what that finds.

    Parameters
    ----------
    trains : path, mapping of unit to times in seconds, data frame, Neo's SpikeTrains, Sorting or Decomposition
        Times stay as they are, and so do ids that are whole numbers. Any other id becomes the unit's `label`.
    recording : as the source of `decompose`
    refine : bool
        Return what the method makes of the trains, under their ids. ``run["trains"]["changes"]`` tells the changes.
    segment : int, optional
        The segment that the trains are of, if they do not say and their times do not tell.
    importer : str, optional
        An importer's name, where the path does not tell its format. Its parameters are settings under ``importer``.
    start_s, stop_s : float, optional
        The part of the recording to take. Discharges outside it are left out.
    method, sampling_rate, channels, force, settings, reader, seed, jobs, progress
        As for `decompose`.

    Raises
    ------
    InputError
        If the trains, the recording or a setting is at fault. The message gives cause and remedy.
    """
    grouped = group_settings(settings or {})
    importer_options = grouped.pop("importer", {})
    plan, reader_options = plan_and_reader_options(method, grouped)
    if not (refine or plan.method.judge):
        raise InputError(
            f"The method {plan.name} gives no estimates, so it cannot judge trains. Choose auto, or refine."
        )
    opened = to_recording(recording, sampling_rate, reader, reader_options)
    emg = select(opened, channels, force).emg
    layout = layout_for(opened, emg)
    source = open_trains(trains, rate_hz=layout.rate_hz, importer=importer, options=importer_options)
    units, warnings = given_units(source, layout, segment, start_s, stop_s)
    found = decompose(
        recording,
        method,
        sampling_rate=sampling_rate,
        channels=channels,
        force=force,
        start_s=start_s,
        stop_s=stop_s,
        units_from=seeds(units, emg, layout, plan.method.time_scale),
        settings=grouped,
        reader=reader,
        seed=seed,
        jobs=jobs,
        progress=progress,
    )
    found = replace(found, run={**found.run, "trains": _origin(trains, importer, units) | {"refined": refine}})
    result, notes = (refined if refine else judged)(units, found)
    for warning in (*warnings, *notes):
        logger.warning(warning)
    return replace(result, warnings=[*result.warnings, *getattr(source, "warnings", ()), *warnings, *notes])


def _origin(trains: object, importer: str | None, units: Sequence[MotorUnit]) -> dict[str, Any]:
    """Return where the trains came from, and the SHA-256 of their ids, segments and times."""
    digest = hashlib.sha256()
    for unit in units:
        digest.update(b"%d" % unit.id + unit.segments.astype("<i8").tobytes() + unit.times_s.astype("<f8").tobytes())
    if isinstance(trains, str | PathLike):
        place = {"path": str(Path(trains).resolve()), "format": importer or importer_for(Path(trains))}
    else:
        place = {"path": None, "format": type(trains).__name__}
    return {**place, "sha256": digest.hexdigest()}
