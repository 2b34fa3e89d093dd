"""Spike trains as another program gives them, and how they are put on a recording's clock."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from emgsort.data.clock import RATE_TOLERANCE
from emgsort.data.events import nearest_segments
from emgsort.data.result import Span
from emgsort.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitTrain:
    """One unit's discharges in one segment.

    Attributes
    ----------
    unit : int or str
    times_s : (n_discharges,) array
    samples : (n_discharges,) int array, optional
        For a source that counts samples from 0. Beside a recording, they take the place of the times.
    segment : int or None
        None if the source does not say. The times then tell it, and samples run on through all segments.
    accepted : bool
        False for a unit that the source marks as doubtful, or as noise.
    note : str
        The source's word for it, such as Phy's "good".
    label : str
        What else the source calls the unit.
    """

    unit: Hashable
    times_s: np.ndarray
    samples: np.ndarray | None = None
    segment: int | None = None
    accepted: bool = True
    note: str = ""
    label: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class TrainSet:
    """All trains of one source.

    Attributes
    ----------
    trains : sequence of UnitTrain
    rate_hz : float, optional
        The rate of the trains' `samples`.
    from_start : bool
        Whether the times count from the recording's first sample. Otherwise they are on its clock.
    joined_at_pauses : bool
        Whether a segment runs on through the pauses of a time vector, as SpikeInterface's do.
    warnings : sequence of str
    """

    trains: Sequence[UnitTrain]
    rate_hz: float | None = None
    from_start: bool = False
    joined_at_pauses: bool = False
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Layout:
    """A recording's segments and rate. `stretches` tells into how many the pauses cut each segment of its source."""

    segments: Sequence[Span]
    rate_hz: float
    stretches: Sequence[int] = ()


def on_clock(given: TrainSet, layout: Layout) -> list[UnitTrain]:
    """Return trains that each lie in one of a recording's segments, with times on its clock."""
    # One segment's trains fit a recording that holds only that one.
    is_excerpt = len(layout.segments) == 1 and len({train.segment for train in given.trains}) == 1
    placed: list[UnitTrain] = []
    for train in given.trains:
        spans = layout.segments if is_excerpt else _spans_of(train, given, layout)
        if train.samples is not None and given.rate_hz:
            placed += _by_samples(train, train.samples, given.rate_hz, spans, layout.rate_hz)
        else:
            placed += _by_times(train, train.times_s + given.from_start * spans[0].start_s, spans)
    return placed


def _spans_of(train: UnitTrain, given: TrainSet, layout: Layout) -> Sequence[Span]:
    """Return the segments in which a train may lie."""
    if train.segment is None:
        return layout.segments
    counts = (given.joined_at_pauses and layout.stretches) or [1] * len(layout.segments)
    groups = [layout.segments[first:stop] for first, stop in pairwise([0, *accumulate(counts)])]
    if not 0 <= train.segment < len(groups):
        raise InputError(
            f"Unit {train.unit} has discharges in segment {train.segment}, and the recording has {len(groups)}, "
            "counted from 0. Check that both belong together."
        )
    return groups[train.segment]


def _by_samples(
    train: UnitTrain, samples: np.ndarray, own_hz: float, spans: Sequence[Span], rate_hz: float
) -> Iterator[UnitTrain]:
    # A nominal rate may differ a little from the clock's. One that differs more is that of a resampled signal.
    if abs(own_hz / rate_hz - 1) > RATE_TOLERANCE:
        samples = samples * (rate_hz / own_hz)
    firsts = np.cumsum([0, *(round((span.stop_s - span.start_s) * rate_hz) for span in spans[:-1])])
    places = np.maximum(firsts.searchsorted(samples, "right") - 1, 0)
    for place in np.unique(places).tolist() or [0]:
        times_s = spans[place].start_s + (samples[places == place] - firsts[place]) / rate_hz
        yield replace(train, times_s=times_s, samples=None, segment=spans[place].segment)


def _by_times(train: UnitTrain, times_s: np.ndarray, spans: Sequence[Span]) -> Iterator[UnitTrain]:
    if share_a_clock(spans):
        raise InputError(
            f"The recording has {len(spans)} segments whose times overlap, and the trains do not say in which they "
            "lie. Name it with --segment, or give a table with the column segment."
        )
    places = nearest_segments(times_s, [(span.start_s, span.stop_s) for span in spans])
    for place in np.unique(places).tolist() or [0]:
        yield replace(train, times_s=times_s[places == place], segment=spans[place].segment)


def share_a_clock(spans: Sequence[Span]) -> bool:
    """Tell whether a time may lie in several segments, as in sweeps that each start at zero."""
    ordered = sorted(spans, key=lambda span: span.start_s)
    return any(first.stop_s > second.start_s + 1e-6 for first, second in pairwise(ordered))
