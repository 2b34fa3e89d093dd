"""Run the method's resolver again, with the edits held fixed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.lacking import with_lacking
from emgsort.appraisal.stretch import blocks, has_signal, make_stretch, span_of
from emgsort.data.change import HOLD_S, Change, near, places_of, rows_of
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.effects import listed
from emgsort.editing.units import time_scale
from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.fit import SAME_DISCHARGE_S
from emgsort.stages.plan import stored_plan
from emgsort.stages.protocols import Context
from emgsort.stages.registry import installed


def rerun(result: Decomposition, spans: Sequence[Span], held: np.ndarray) -> Change:
    """Return what the resolver changes within the spans, away from the `held` places."""
    found: dict[int, list[np.ndarray]] = {unit.id: [np.empty((0, 4))] for unit in result.units}
    searched = {unit.id: np.zeros(unit.times_s.size, dtype=bool) for unit in result.units}
    everything = with_lacking(result)
    with threadpool_limits(1):
        for block, part in _parts(result, spans):
            for unit, rows in zip(result.units, _resolved(everything, block), strict=False):
                found[unit.id].append(rows[(rows[:, 1] >= part.start_s) & (rows[:, 1] < part.stop_s)])
                # Not those on an edge, which the search may have timed just outside.
                inside = rows_between(
                    unit, part.segment, part.start_s + SAME_DISCHARGE_S, part.stop_s - SAME_DISCHARGE_S
                )
                searched[unit.id][inside] = True
    removed = []
    added = []
    for unit in result.units:
        gone, new = _difference(unit, searched[unit.id], np.concatenate(found[unit.id]), held, time_scale(result))
        removed += [row[:3] for row in rows_of(unit, gone)]
        added += rows_of(new)
    summary = f"Re-run the resolver: {len(added)} added, {len(removed)} removed"
    if numbers := sorted({row[0] for row in (*removed, *added)}):
        summary += f", in {listed(numbers)}"
    return Change(summary=summary, removed=removed, added=added)


def _parts(result: Decomposition, spans: Sequence[Span]) -> Iterator[tuple[Span, Span]]:
    """Yield each block that has discharges or could have some, with its part of the spans."""
    for span in spans if result.units else ():
        for block in blocks(result, span_of(result, span.segment)):
            part = Span(span.segment, max(span.start_s, block.start_s), min(span.stop_s, block.stop_s))
            if part.start_s < part.stop_s and has_signal(result, part):
                yield block, part


def _resolved(result: Decomposition, block: Span) -> list[np.ndarray]:
    """Return for each unit rows of segment, time, amplitude and probability."""
    stretch = make_stretch(result, block)
    plan = stored_plan(result.run["method"], ["segmenter", "resolver"], installed())
    [(_, segmenter)], [(_, resolver)] = plan.stages.values()
    context = Context(rng=np.random.default_rng(result.run["seed"]), closing=True)
    activity = segmenter.segment(stretch.signal)
    rows = {unit.id: np.empty((0, 4)) for unit in result.units}
    sought = {unit.id: stretch.unit(unit) for unit in result.units if stretch.templates[unit.id].template.any()}
    if sought and len(activity.intervals):
        units, lags_s = zip(*map(stretch.at_its_peak, sought.values()), strict=True)
        resolved = resolver.resolve(stretch.signal, activity, list(units), context)
        for number, unit, lag_s in zip(sought, resolved, lags_s, strict=True):
            times_s = stretch.start_s + (unit.times_s - lag_s) * time_scale(result)
            segments = [block.segment] * unit.times_s.size
            rows[number] = np.column_stack([segments, times_s, unit.amplitudes, unit.probabilities])
    return list(rows.values())


def _difference(
    unit: MotorUnit, searched: np.ndarray, found: np.ndarray, held: np.ndarray, scale: float
) -> tuple[np.ndarray, MotorUnit]:
    """Return a mask of the discharges that go, and the unit with only those that come. One found again stays as is."""
    old = places_of(unit)
    gone = searched & ~near(old, found, SAME_DISCHARGE_S * scale) & ~near(old, held, HOLD_S)
    new = found[~near(found, old[~gone], REFRACTORY_S * scale) & ~near(found, held, HOLD_S)]
    segments, times_s, sizes, chances = new.T
    return gone, replace(unit, segments=segments.astype(int), times_s=times_s, amplitudes=sizes, probabilities=chances)
