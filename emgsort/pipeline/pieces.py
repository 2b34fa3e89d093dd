"""Decompose one piece of a recording. It needs nothing but its job, so it can run in any process."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from emgsort.data.result import Waveform
from emgsort.data.unit import Doubt, Unit
from emgsort.model.identity.shapes import Shape, grid_for, likeness_across_move, muap_shapes
from emgsort.pipeline.arrays import run_by_view
from emgsort.pipeline.contacts import with_faults
from emgsort.pipeline.findings import Observations, observe
from emgsort.pipeline.muaps import unfiltered_muaps
from emgsort.pipeline.rounds import Lesson, Outcome
from emgsort.pipeline.timeline import Clock, Piece, to_signal
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import Context

NO_SIGNAL = "the input has no channel with a signal"
JUMP_S = 0.02  # So far on each side of a jump, a template has that side's shape.
SAME_SHAPE_ODDS = 1.5  # Most units have more across a jerk, and most strangers less.
LEAP_DOUBT = 0.15  # Where all MUAPs look alike, strangers come closer than that, but several compete for a link.


class Setup(NamedTuple):
    """What all pieces of a recording share."""

    plan: Plan
    rate_hz: float
    duration_s: float
    clock: Clock
    has_signal: bool
    seed: int
    operator: Callable[[Any], Any] | None


class Sighting(NamedTuple):
    """A unit in one piece. Its times are those of the joined signal."""

    unit: Unit
    muap: Waveform
    shape: Shape
    leaps_s: list[float]  # When it jumped to a shape that a stranger might have, or to one of several.


class Found(NamedTuple):
    piece: Piece
    sightings: list[Sighting]
    observations: Observations
    empty_because: str


def decompose_piece(
    setup: Setup,
    piece: Piece,
    read: Callable[[], np.ndarray],
    lesson: Lesson,
    jobs: int,
    progress: Callable[[float], None],
) -> Found:
    method = setup.plan.method
    context = Context(
        rng=np.random.default_rng([setup.seed, piece.first]),
        jobs=jobs,
        operator=setup.operator,
        clock=lambda times_s: setup.clock.at(times_s * method.time_scale + piece.start_s),
    )
    raw, faults = with_faults(read(), setup.rate_hz) if method.contacts else (to_signal(read(), setup.rate_hz), [])
    if setup.has_signal and raw.valid.any():
        outcome = run_by_view(setup.plan, raw, faults, lesson, context, progress)
    else:
        outcome = Outcome(raw, [], NO_SIGNAL)
        faults = []
    units = sorted(outcome.units, key=lambda unit: (not unit.accepted, -np.sum(unit.template**2)))
    muaps = unfiltered_muaps(raw, faults, units, method.time_scale, jobs)
    shapes = muap_shapes(
        muaps, [unit.accepted for unit in units], method.time_scale, grid_for([setup.rate_hz], method.time_scale)
    )
    sightings = [_sighting(piece, *each) for each in zip(units, muaps, shapes, strict=True)]
    observations = observe(piece, raw, faults, outcome, method.time_scale, setup.duration_s)
    return Found(piece, sightings, observations, outcome.empty_because)


def _sighting(piece: Piece, unit: Unit, muap: Waveform, shape: Shape) -> Sighting:
    leaps_s = []
    for jump_s in unit.jumps_s:
        before, after = unit.templates_at(jump_s + np.array([-JUMP_S, JUMP_S]))
        if likeness_across_move(Shape(before), Shape(after)).odds < SAME_SHAPE_ODDS:
            leaps_s.append(jump_s + piece.start_s)
    doubts = tuple(Doubt(time_s + piece.start_s, chance) for time_s, chance in unit.doubts)
    unit = replace(unit, times_s=unit.times_s + piece.start_s, doubts=doubts, history=None, history_times_s=None)
    leaps_s += [time_s for time_s, chance in doubts if chance > LEAP_DOUBT]
    return Sighting(unit, muap, shape, leaps_s)
