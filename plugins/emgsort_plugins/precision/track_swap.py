"""Mend two tracks that have traded their units.

A prototype follows its last few pulses, so a short run of wrong decisions between two look-alike units can turn each
prototype into the other. Both tracks then go on, each with the wrong unit. The difference of the two prototypes
changes its sign there, which no drift of the electrode does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from emgsort.numerics.waveforms import align, cut
from emgsort.stages import Activity, Context, Signal, Unit, parameter
from emgsort_plugins.common.track_merge import joined_tracks

STEP_S = 0.05  # The prototypes are compared about twice in each interval.
SIDE_STEPS = 30  # Their difference is averaged over several times a prototype's memory, on each side of a time.
REVERSED = -0.5  # A lower correlation of the differences before and after is a trade.


@dataclass(frozen=True, kw_only=True)
class TrackSwap:
    """Exchange the later parts of two look-alike tracks where each prototype has turned into the other."""

    mismatch: float = parameter(0.1, "The most |a - b|^2 / (|a|^2 + |b|^2) of two prototypes.", minimum=0, maximum=1)

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        tracks = list(units)
        followed = [index for index, unit in enumerate(units) if unit.history is not None and unit.times_s.size]
        for i, j in combinations(followed, 2):
            delay, mismatch = align(tracks[i].template, tracks[j].template)
            if mismatch < self.mismatch:
                for time_s in _trades_s(tracks[i], tracks[j], delay):
                    tracks[i], tracks[j] = _exchanged(tracks[i], tracks[j], time_s, delay, signal.rate_hz)
        return tracks


def _trades_s(first: Unit, second: Unit, delay: float) -> list[float]:
    """Return the times at which the difference of two prototypes is reversed, given the delay that aligns them."""
    start_s = max(first.times_s[0], second.times_s[0], *(np.min(_saved_s(unit)) for unit in (first, second)))
    stop_s = min(first.times_s[-1], second.times_s[-1], *(np.max(_saved_s(unit)) for unit in (first, second)))
    times_s = np.arange(start_s, stop_s, STEP_S)
    if times_s.size < 2 * SIDE_STEPS:
        return []
    moved = [cut(prototype, np.array([-delay]), len(first.template))[0] for prototype in second.templates_at(times_s)]
    differences = (first.templates_at(times_s) - moved).reshape(times_s.size, -1).astype(float)
    sums = np.lib.stride_tricks.sliding_window_view(differences, SIDE_STEPS, axis=0).sum(axis=2)
    before = sums[:-SIDE_STEPS]
    after = sums[SIDE_STEPS:]
    products = np.sum(before * after, axis=1)
    is_reversed = products < REVERSED * np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    found_s = []
    while is_reversed.any():
        step = int(np.argmin(np.where(is_reversed, products, 0)))
        found_s.append(float(times_s[step + SIDE_STEPS]))
        is_reversed[max(step - SIDE_STEPS, 0) : step + SIDE_STEPS] = False
    return sorted(found_s)


def _saved_s(unit: Unit) -> np.ndarray:
    return np.asarray(unit.history_times_s)


def _exchanged(first: Unit, second: Unit, time_s: float, delay: float, rate_hz: float) -> tuple[Unit, Unit]:
    first_early, first_late = _halves(first, time_s)
    second_early, second_late = _halves(second, time_s)
    return (
        joined_tracks(first_early, second_late, delay, rate_hz),
        joined_tracks(second_early, first_late, -delay, rate_hz),
    )


def _halves(unit: Unit, time_s: float) -> list[Unit]:
    """Return a track before a time and from then on, each with its own prototypes."""
    halves = []
    for is_late in (False, True):
        own = (_saved_s(unit) >= time_s) == is_late
        history = np.asarray(unit.history)[own]
        half = replace(unit, template=history.mean(axis=0), history=history, history_times_s=_saved_s(unit)[own])
        halves.append(half.select((unit.times_s >= time_s) == is_late))
    return halves
