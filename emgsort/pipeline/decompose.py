"""The function that does it all."""

import logging
import os
import platform
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from emgsort.data.recording import Recording
from emgsort.data.result import Decomposition, Span
from emgsort.errors import InputError
from emgsort.numerics.waveforms import subtract
from emgsort.pipeline import findings
from emgsort.pipeline.rounds import Outcome, in_real_time, run_plan
from emgsort.pipeline.selection import channels_by_index, select
from emgsort.pipeline.sources import fingerprint, to_recording
from emgsort.pipeline.timeline import Timeline, channel_faults, to_signal
from emgsort.stages.method import Method
from emgsort.stages.plan import ROLES, Plan, group_settings, make_plan
from emgsort.stages.protocols import Context
from emgsort.stages.registry import installed

logger = logging.getLogger(__name__)


def decompose(
    source: object,
    method: str | Method = "auto",
    *,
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
    """Decompose intramuscular EMG into motor-unit spike trains.

    Parameters
    ----------
    source : path, Recording, Neo or SpikeInterface object, or array shaped (samples,) or (samples, channels)
    method : str or Method
    sampling_rate : float, optional
        In Hz, for an array or a file that does not state it.
    channels : sequence, optional
        The EMG channels, by name or by number from 1. By default, the fast voltage channels.
    force : str, optional
        The force channel, if its name does not tell. It is carried along, as all other channels are.
    start_s, stop_s : float, optional
        The part to decompose, on the recording's clock.
    settings : mapping, optional
        Parameters of stages, such as ``{"beam.width": 12}``; those of the reader under ``reader``.
    reader : str, optional
        A reader's name, where the file's name does not tell its format.
    seed : int
    jobs : int, optional
        Threads; by default one per core, up to 8. The result does not depend on it.
    progress : callable, optional
        Called now and then with the share of the work that is done.

    Raises
    ------
    InputError
        If the source or a setting is at fault. The message gives cause and remedy.
    """
    grouped = group_settings(settings or {})
    reader_options = grouped.pop("reader", {})
    plan = make_plan(method, grouped, installed())
    context = _context(seed, jobs)
    recording = to_recording(source, sampling_rate, reader, reader_options)
    selection = select(recording, channels, force)
    timeline = Timeline(selection.emg, start_s, stop_s)

    traces = timeline.read()
    faults = channel_faults(traces)
    usable = [i for i in range(traces.shape[1]) if i not in faults]
    kept = [selection.emg[0][i] for i in usable or [0]]
    raw = to_signal(traces[:, usable or [0]], timeline.rate_hz)

    time_scale = plan.method.time_scale
    # The matrices are small: BLAS threads only slow them, and would make sums depend on the core count.
    with threadpool_limits(1):
        if usable and raw.valid.any():
            outcome = in_real_time(run_plan(plan, raw, context, progress or (lambda share: None)), time_scale)
        else:
            outcome = Outcome(raw, [], "the input has no channel with a signal")
        units = findings.motor_units(outcome, raw, timeline, time_scale)
    residual = subtract(outcome.signal, outcome.units)
    segments, times_s, inside = timeline.locate(findings.unassigned_times(outcome.signal, residual, time_scale))
    left_out = timeline.left_out(outcome.signal)

    dropped = [f"Channel {selection.emg[0][i].name} {fault}, and was left out." for i, fault in faults.items()]
    warnings = [*recording.warnings, *dropped, *_warnings(left_out, outcome)]
    for warning in warnings:
        logger.warning(warning)
    indices = [list(recording.channels).index(channel) for channel in kept]
    given_hz = None if sampling_rate is None else timeline.rate_hz
    reading = {"reader": reader, "options": reader_options, "sampling_rate": given_hz, "channel_indices": indices}
    return Decomposition(
        units=units,
        channel_names=[channel.name for channel in kept],
        channel_units=[channel.unit for channel in kept],
        rate_hz=timeline.rate_hz,
        segments=timeline.extents,
        analysed=timeline.spans,
        left_out=left_out,
        auxiliary=selection.auxiliary,
        force=selection.force,
        explained=findings.explained_share(outcome.signal, residual),
        unassigned=np.column_stack([segments, times_s])[inside],
        warnings=warnings,
        run=_provenance(recording, plan, int(seed), reading),
        emg=partial(channels_by_index, recording, indices),
        views=findings.views(outcome, raw, residual, timeline),
    )


def _context(seed: int, jobs: int | None) -> Context:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    if jobs is None:
        jobs = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)
    if not isinstance(jobs, int | np.integer) or jobs < 1:
        raise InputError(f"The number of jobs is {jobs!r}. Give a whole number, 1 or more.")
    return Context(rng=np.random.default_rng(seed), jobs=int(jobs))


def _warnings(left_out: list[Span], outcome: Outcome) -> list[str]:
    warnings = []
    if left_out:
        total_s = sum(span.stop_s - span.start_s for span in left_out)
        places = ", ".join(f"{span.start_s:.3f} to {span.stop_s:.3f} s" for span in left_out[:3])
        more = f" and {len(left_out) - 3} more" if len(left_out) > 3 else ""
        warnings.append(f"{total_s:.3g} s of missing (NaN) or unusable signal were left out: {places}{more}.")
    if outcome.empty_because:
        warnings.append(f"No units: {outcome.empty_because}.")
    elif not any(unit.accepted for unit in outcome.units):
        warnings.append("No unit was accepted. The doubtful ones are kept, each with its reason.")
    return warnings


def _provenance(recording: Recording, plan: Plan, seed: int, reading: dict[str, Any]) -> dict[str, Any]:
    packages = {installed().find(ROLES[role], name).package for role, built in plan.stages.items() for name, _ in built}
    versions = {name: version(name) for name in sorted({"emgsort", "numba", "numpy", "scipy", *packages})}
    files = [str(path.resolve()) for path in recording.files]
    return {
        "input": {"path": files[0] if files else None, "files": files, "sha256": fingerprint(recording), **reading},
        "method": plan.describe(),
        "seed": seed,
        "versions": {**versions, "python": platform.python_version()},
    }
