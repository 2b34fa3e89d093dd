"""The function that does it all."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from emgsort.data.result import Decomposition
from emgsort.defaults import DEFAULT_METHOD
from emgsort.errors import InputError
from emgsort.pipeline import cautions, detach
from emgsort.pipeline.contacts import channel_faults
from emgsort.pipeline.cuts import cuts_at_breaks, survey
from emgsort.pipeline.dispatch import Dispatcher, no_progress, result_of
from emgsort.pipeline.experiment import Experiment
from emgsort.pipeline.muaps import known_units
from emgsort.pipeline.numbering import numbered
from emgsort.pipeline.pieces import Setup
from emgsort.pipeline.provenance import describe_input, request, versions
from emgsort.pipeline.reopening import Files
from emgsort.pipeline.selection import channels_by_index, select
from emgsort.pipeline.shelf import shelf_for
from emgsort.pipeline.sources import paths_of, to_recording
from emgsort.pipeline.timeline import Timeline
from emgsort.pipeline.workers import workers_for
from emgsort.stages.method import Method
from emgsort.stages.plan import Plan, group_settings, make_plan
from emgsort.stages.registry import installed

logger = logging.getLogger(__name__)

SENT_VALUES = 50_000_000  # Workers are sent the pieces of up to so many samples. They read more for themselves.


def decompose(
    source: object,
    method: str | Method = DEFAULT_METHOD,
    *,
    sampling_rate: float | None = None,
    channels: Sequence[str | int] | str | None = None,
    force: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    units_from: Decomposition | None = None,
    settings: Mapping[str, object] | None = None,
    reader: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
    operator: Callable[[Any], Any] | None = None,
    scheduler: str | None = None,
    resume: str | PathLike[str] | None = None,
) -> Decomposition:
    """Decompose intramuscular EMG into motor-unit spike trains.

    Parameters
    ----------
    source : path, Recording, Neo or SpikeInterface object, or array shaped (samples,) or (samples, channels)
        A list of paths or of recordings is decomposed as one. Each is then a segment, with its own name and clock.
    method : str or Method
    sampling_rate : float, optional
        In Hz, for an array or a file that does not state it.
    channels : sequence, optional
        The EMG channels, by name or by number from 1. By default, the fast voltage channels.
    force : str, optional
        The force channel, if its name does not tell. It is carried along, as all other channels are.
    start_s, stop_s : float, optional
        The part to decompose, on the recording's clock.
    units_from : Decomposition, optional
        A result from the same electrode. Its units keep their ids where they are found, and others get new ones.
    settings : mapping, optional
        Parameters of stages, such as ``{"beam.width": 12}``; those of the reader under ``reader``.
    reader : str, optional
        A reader's name, where the file's name does not tell its format.
    seed : int
    jobs : int, optional
        The cores to use; by default all, up to 8. The result does not depend on it.
    progress : callable, optional
        Called now and then with the share of the work that is done.
    operator : callable, optional
        For `precision` and `new-decomp`: asked about each pulse that falls outside the acceptance region.
    scheduler : str, optional
        The address of a Dask scheduler. Its workers, which see the same paths and have emgsort, share the pieces.
    resume : path, optional
        A folder for the finished pieces. A run that was stopped goes on from those. Delete it when it has served.

    Raises
    ------
    InputError
        If the source or a setting is at fault. The message gives cause and remedy.
    """
    plan, reader_options = plan_and_reader_options(method, settings)
    threads = thread_count(jobs)
    _check_seed(seed)
    _check_operator(plan, operator, scheduler)
    recording = to_recording(source, sampling_rate, reader, reader_options)
    selection = select(recording, channels, force)
    timeline = Timeline(selection.emg, start_s, stop_s)
    paths = paths_of(source)
    asked = request(plan, channels=channels, force=force, start_s=start_s, stop_s=stop_s, units_from=units_from)
    asked |= {"seed": int(seed), "versions": versions(plan)}
    # The matrices are small: BLAS threads only slow them, and would make sums depend on the core count.
    with workers_for(plan, timeline, threads, scheduler) as workers, threadpool_limits(1):
        files = described = None
        if paths and workers.submit and workers.is_elsewhere and timeline.n_values > SENT_VALUES:
            files = Files(paths, sampling_rate, reader, reader_options, channels, force, start_s, stop_s)
            described = workers.submit(files.described)
        seen = survey(timeline)
        faults = channel_faults(seen.rows, timeline.excerpts, timeline.rate_hz)
        usable = [i for i in range(len(selection.emg[0])) if i not in faults]
        columns = usable or [0]
        kept = [selection.emg[0][i] for i in columns]
        known = [] if units_from is None else known_units(units_from, kept)
        setup = Setup(plan, timeline.rate_hz, timeline.duration_s, timeline.clock, bool(usable), int(seed), operator)
        with shelf_for(timeline, None if operator else resume, repr(asked).encode() + seen.sums.tobytes()) as shelf:
            dispatcher = Dispatcher(setup, timeline, columns, files, workers, shelf, progress or no_progress)
            experiment = Experiment(dispatcher, cuts_at_breaks(timeline, seen, columns), known)
            experiment.run()
        description = result_of(described) if described else describe_input(recording, paths)
    findings = experiment.findings
    first_id = max((unit.id for units in known for unit in units), default=0) + 1
    least_accuracy = getattr(dict(plan.stages["closing_refiners"]).get(plan.method.judge or ""), "min_accuracy", 0.0)
    units, fragments, sites, links = numbered(experiment.linker.sites, timeline, first_id, least_accuracy)
    findings.leave_unassigned(fragments)
    left_out = findings.left_out()

    dropped = [f"Channel {selection.emg[0][i].name} {fault}, and was left out." for i, fault in faults.items()]
    quiet = [kept[i].name for i in findings.passed_over()]
    views = findings.views() | ({"links": links} if len(links) else {})
    warnings = [
        *recording.warnings,
        *dropped,
        *cautions.about_groups(kept),
        *cautions.about_faults(findings.faults(), [channel.name for channel in kept]),
        *cautions.about_samples(timeline, usable, [channel.name for channel in kept]),
        *cautions.about_signal(left_out, views["jerks"], quiet),
        *cautions.about_sites(sites, recording.segment_names, len(recording.segments)),
        *cautions.about_electrode(units, timeline, usable),
        *cautions.about_units(units, experiment.empty_because, units_from, len(fragments)),
    ]
    for warning in warnings:
        logger.warning(warning)
    indices = [list(recording.channels).index(channel) for channel in kept]
    given_hz = None if sampling_rate is None else timeline.rate_hz
    reading: dict[str, object] = {
        "reader": reader,
        "options": reader_options,
        "sampling_rate": given_hz,
        "channel_indices": indices,
    }
    if all(channel.position_um for channel in kept):
        reading["positions_um"] = [list(channel.position_um) for channel in kept]
    if operator is not None:
        asked["operator"] = getattr(operator, "__name__", type(operator).__name__)
    run = {"input": description | reading, **asked}
    if plan.method.judge:
        run["judge"] = plan.method.judge
    if progress:
        progress(1.0)
    result = Decomposition(
        units=units,
        channel_names=[channel.name for channel in kept],
        channel_units=[channel.unit for channel in kept],
        rate_hz=timeline.rate_hz,
        segments=timeline.extents,
        analysed=timeline.spans,
        left_out=left_out,
        auxiliary=selection.auxiliary,
        force=selection.force,
        explained=findings.explained(),
        unassigned=findings.unassigned(),
        warnings=warnings,
        run=run,
        emg=partial(channels_by_index, recording, indices),
        views=views,
        markers=recording.markers,
        segment_names=recording.segment_names,
        sites=sites,
    )
    return detach.detached(result) if paths and detach.OPEN_FILES_BLOCK else result


def plan_and_reader_options(
    method: str | Method, settings: Mapping[str, object] | None
) -> tuple[Plan, dict[str, object]]:
    grouped = group_settings(settings or {})
    reader_options = grouped.pop("reader", {})
    return make_plan(method, grouped, installed()), reader_options


def _check_operator(plan: Plan, operator: object, scheduler: str | None) -> None:
    [(name, classifier)] = plan.stages["classifier"]
    if operator is not None and not callable(operator):
        raise InputError(f"The operator is {operator!r}. Give a function that takes a question and returns an answer.")
    if operator is not None and not getattr(classifier, "interactive", False):
        raise InputError(f"The classifier {name} asks no operator. Choose the method precision, or leave it out.")
    if operator is not None and scheduler:
        raise InputError("An operator cannot be asked from a cluster. Leave the scheduler out.")


def _check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")


def thread_count(jobs: int | None) -> int:
    if jobs is None:
        return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)
    if not isinstance(jobs, int | np.integer) or jobs < 1:
        raise InputError(f"The number of jobs is {jobs!r}. Give a whole number, 1 or more.")
    return int(jobs)
