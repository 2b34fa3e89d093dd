"""The MUAPs of given trains, for a method to start from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgsort.analysis.discharges import Emg, averaged
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.data.trains import Layout
from emgsort.model.firing import MIN_DISCHARGES
from emgsort.model.muap import empty_muap
from emgsort.numerics.noise import envelope

MOST_SEEDS = 64  # The largest. The method finds the others by itself.


def seeds(units: Sequence[MotorUnit], emg: Emg, layout: Layout, time_scale: float) -> Decomposition:
    """Return the units as an earlier result. Each is timed by its sharpest part, whatever point the trains mark."""
    empty = empty_muap(len(emg[0]), layout.rate_hz, time_scale)
    found = [
        within(replace(unit, muap=empty, analysed=empty), layout)
        for unit in units
        if unit.accepted and unit.times_s.size >= MIN_DISCHARGES
    ]
    found = [averaged(emg, [unit], unit) for unit in found]
    found = sorted(
        (unit for unit in found if unit.muap.values.any()), key=lambda unit: -_slopes(unit, time_scale).max()
    )
    found = found[:MOST_SEEDS]
    for index, unit in enumerate(found):
        shift = int(_slopes(unit, time_scale).argmax()) - unit.muap.anchor
        moved = within(replace(unit, times_s=unit.times_s + shift / layout.rate_hz, muap=empty), layout)
        found[index] = moved
        found[index] = averaged(emg, found, moved)
    return Decomposition(
        # They are only proposals, and their ids are given later, by their times.
        units=[replace(unit, id=number, accepted=False) for number, unit in enumerate(found, 1)],
        channel_names=[channel.name for channel in emg[0]],
        channel_units=[channel.unit for channel in emg[0]],
        rate_hz=layout.rate_hz,
        segments=layout.segments,
        analysed=layout.segments,
        left_out=[],
        auxiliary=[[] for _ in emg],
        force=None,
        explained=0.0,
        unassigned=np.empty((0, 2)),
        warnings=[],
        run={},
        views={},
        emg=lambda: emg,
    )


def _slopes(unit: MotorUnit, time_scale: float) -> np.ndarray:
    return envelope(np.gradient(unit.muap.values, axis=0), unit.muap.rate_hz * time_scale)


def within(unit: MotorUnit, layout: Layout) -> MotorUnit:
    """Return a unit without the discharges that lie beyond the ends of their segments."""
    starts_s, stops_s = np.array([(span.start_s, span.stop_s) for span in layout.segments])[unit.segments].T
    return selected(unit, (unit.times_s >= starts_s) & (unit.times_s < stops_s))


def selected(unit: MotorUnit, keep: np.ndarray) -> MotorUnit:
    names = ("times_s", "segments", "amplitudes", "probabilities")
    return replace(unit, **{name: getattr(unit, name)[keep] for name in names})
