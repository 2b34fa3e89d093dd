"""Tell the contractions of a segment apart: by the force, or else by the firing, or as they are given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import grey_closing, uniform_filter1d

from emgsort.analysis.trains import PAUSE_S, Train, by_segment, force_at
from emgsort.data.result import Span
from emgsort.errors import InputError

# The force is read at this step, and averaged over this time against tremor.
STEP_S = 0.01
STEADY_S = 0.25
MOST_STEPS = 1_000_000
RELAXED = 0.2  # Between two contractions, the effort falls to this share of the weaker one's peak...
STILL_FIRING = 0.5  # ...and at most this share of its units goes on.
REST_S = 1.0  # Without a force, a shorter silence is a part of one contraction.

Given = Sequence[Sequence[float]] | Mapping[int, Sequence[Sequence[float]]]


class Contraction(NamedTuple):
    segment: int
    number: int  # From 1 in each segment.
    trains: list[Train]  # Each unit's part, as if nothing else had been recorded.


def contractions(trains: Sequence[Train], given_s: Given | None = None) -> Iterator[Contraction]:
    for segment, together in by_segment(trains).items():
        if given_s is None:
            bounds_s = list(pairwise([-np.inf, *cuts_s(together), np.inf]))
        else:
            bounds_s = _checked(given_s.get(segment, []) if isinstance(given_s, Mapping) else given_s)
        for number, (start_s, stop_s) in enumerate(bounds_s, 1):
            yield Contraction(segment, number, [_part(train, start_s, stop_s) for train in together])


def _checked(given_s: Any) -> list[tuple[float, float]]:
    try:
        bounds_s = [(float(start_s), float(stop_s)) for start_s, stop_s in given_s]
    except (TypeError, ValueError):
        bounds_s = [(np.nan, np.nan)]
    if not all(start_s < stop_s for start_s, stop_s in bounds_s) or np.any(np.diff(np.ravel(bounds_s)) < 0):
        raise InputError(
            f"The contractions are {given_s!r}. Give the start and the stop of each in seconds, in order, "
            "such as [(0, 20), (25, 45)], or in a command 0:20,25:45."
        )
    return bounds_s


def _part(train: Train, start_s: float, stop_s: float) -> Train:
    if start_s == -np.inf and stop_s == np.inf:
        return train
    rows = slice(*train.times_s.searchsorted([start_s, stop_s]))
    whole = train.searched or Span(train.segment, -np.inf, np.inf)
    return replace(
        train,
        times_s=train.times_s[rows],
        probabilities=None if train.probabilities is None else train.probabilities[rows],
        searched=Span(train.segment, max(start_s, whole.start_s), min(stop_s, whole.stop_s)),
    )


def cuts_s(trains: Sequence[Train]) -> list[float]:
    """Return the time of the deepest rest between each two contractions of one segment."""
    spells_s = np.concatenate([train.spells() for train in trains])
    if not spells_s.size:
        return []
    step_s = max(STEP_S, np.ptp(spells_s) / MOST_STEPS)
    origin_s = trains[0].searched.start_s if trains[0].searched else 0.0
    first, last = (np.array([spells_s.min(), spells_s.max()]) - origin_s) // step_s
    times_s = origin_s + step_s * np.arange(first, last + 2)
    started, stopped = (np.sort(ends_s).searchsorted(times_s) for ends_s in spells_s.T)
    firing = _bridged((started - stopped).astype(float), trains[0].was_searched(times_s, PAUSE_S))
    effort = _force_above_rest(trains[0], times_s, firing)
    if effort is None:
        effort = grey_closing(firing, max(round(REST_S / step_s), 1))
    peaks = _with_own_firing(_peaks(effort), effort, firing)
    return [round(float(times_s[_deepest(effort, *pair)]), 7) for pair in pairwise(peaks)]


def _with_own_firing(peaks: Sequence[int], effort: np.ndarray, firing: np.ndarray) -> list[int]:
    """Of two hills between which the firing goes on, keep the higher. The other is a ripple of the force."""
    valleys = [_deepest(effort, *pair) for pair in pairwise(peaks)]
    most = dict(zip(peaks, (part.max() for part in np.split(firing, valleys)), strict=True))
    kept: list[int] = []
    for peak in (peak for peak in peaks if most[peak] > 0):
        if not kept or firing[_deepest(effort, kept[-1], peak)] <= STILL_FIRING * min(most[kept[-1]], most[peak]):
            kept.append(peak)
        elif effort[peak] > effort[kept[-1]]:
            kept[-1] = peak
    return kept


def _bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Nothing shows that the muscle rested where the signal was left out."""
    places = np.arange(values.size)
    return np.interp(places, places[known], values[known]) if known.any() else values


def _force_above_rest(train: Train, times_s: np.ndarray, firing: np.ndarray) -> np.ndarray | None:
    """Return the force less its level at rest, with the sign at which it rises with the firing."""
    force = force_at(train, times_s)
    known = np.isfinite(force)
    if not known.any() or not np.ptp(force[known]):
        return None
    force = uniform_filter1d(_bridged(force, known), round(STEADY_S / STEP_S))
    force *= np.sign((force - force.mean()) @ firing) or 1
    return force - force.min()


def _peaks(effort: np.ndarray) -> list[int]:
    """Return the top of each hill that is parted from the next by a fall to `RELAXED` of the lower."""
    turns = np.flatnonzero(np.diff(np.sign(np.diff(effort, prepend=-1, append=-1))))
    peaks = [int(turns[0])]
    lowest = np.inf  # Since the last peak.
    for turn in turns[1:].tolist():
        lowest = min(lowest, effort[turn])
        if lowest < RELAXED * min(effort[turn], effort[peaks[-1]]):
            peaks.append(turn)
            lowest = np.inf
        elif effort[turn] > effort[peaks[-1]]:
            peaks[-1] = turn
            lowest = np.inf
    return peaks


def _deepest(effort: np.ndarray, first: int, stop: int) -> int:
    """Return the middle of the places between two peaks that are about as low as the lowest."""
    between = effort[first : stop + 1]
    depth = min(between[0], between[-1]) - between.min()
    low = np.flatnonzero(between <= between.min() + RELAXED / 4 * depth)
    return first + int(low[low.size // 2])
