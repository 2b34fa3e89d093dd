"""How units answer to stimuli: the peristimulus time histogram and frequencygram."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgsort.analysis.firing import MAX_ROWS
from emgsort.analysis.train_sources import open_trains, seconds
from emgsort.analysis.trains import PAUSE_S, Table, Train, Trains, as_trains, by_unit, check_range, tidy
from emgsort.data.event_tables import read_events
from emgsort.data.events import Event, named
from emgsort.data.quality import ACCURACY
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.numerics.firing import rows_of_ranges

Events = Sequence[float] | Sequence[Event] | np.ndarray | Mapping[int, Any] | str | PathLike[str]


class Bins(NamedTuple):
    """The bins around an event: their width, and how many lie on each side."""

    width_s: float
    before: int
    after: int

    @classmethod
    def checked(cls, before_s: float, after_s: float, bin_ms: float) -> "Bins":
        _check_window(before_s, after_s)
        check_range("bin_ms", bin_ms, max(0.01, (before_s + after_s) / 10), 1000 * min(before_s, after_s))
        width_s = bin_ms / 1000
        return cls(width_s, int(before_s / width_s + 1e-9), int(after_s / width_s + 1e-9))


class Responses(NamedTuple):
    """One unit's discharges around the events, by bin."""

    counts: np.ndarray
    rated: np.ndarray  # How many of them end an interval that is no pause...
    rates_hz: np.ndarray  # ...and the sum of their instantaneous rates.
    n_events: int


def psth_table(
    trains: Trains,
    events_s: Events,
    *,
    before_s: float = 0.1,
    after_s: float = 0.2,
    bin_ms: float = 2.0,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each unit and bin of time around the events: the count, and its cumulative sum (Ellaway 1978).

    `events_s` are times on the recording's clock, a mapping of segment to such times, the name of some of a result's
    events, a list of such events, or the path of a table of times.
    An event counts only if all of the signal around it was searched.
    """
    bins = Bins.checked(before_s, after_s, bin_ms)
    units, events = around_events(trains, events_s, before_s, after_s, all_units, sure_only, min_accuracy)
    blocks = []
    for unit, own in units.items():
        counts, _, _, used = binned_responses([train.without_dropped() for train in own], events, bins)
        blocks.append(
            {
                "unit": unit,
                "lag_s": ((np.arange(-bins.before, bins.after) + 0.5) * bins.width_s).round(9),
                "count": counts,
                "rate_hz": counts / (used or np.nan) / bins.width_s,
                "cusum": np.cumsum(counts - counts[: bins.before].mean()) / (used or np.nan),
                "n_events": used,
                ACCURACY: own[0].accuracy,
            }
        )
    return tidy(("unit", "lag_s", "count", "rate_hz", "cusum", "n_events", ACCURACY), blocks)


def psf_table(
    trains: Trains,
    events_s: Events,
    *,
    before_s: float = 0.1,
    after_s: float = 0.2,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each discharge near an event, in order of lag: its instantaneous rate (Türker and Cheng 1994).

    `events_s` is as for `psth_table`. A discharge that ends a pause has no rate, and no row.
    """
    _check_window(before_s, after_s)
    units, events = around_events(trains, events_s, before_s, after_s, all_units, sure_only, min_accuracy)
    blocks = []
    for unit, own in units.items():
        whole = [_whole(train, events[train.segment], before_s, after_s) for train in own]
        rows = np.concatenate(list(_rates(own, whole, before_s, after_s)))
        segments, times_s, lags_s, rates_hz = rows[np.argsort(rows[:, 2], kind="stable")].T
        baseline_hz = rates_hz[lags_s < 0].mean() if np.any(lags_s < 0) else np.nan
        cusum = np.cumsum(rates_hz - baseline_hz) / max(sum(map(len, whole)), 1)
        names = {"unit": unit, "segment": segments.astype(int), "event_s": times_s, ACCURACY: own[0].accuracy}
        blocks.append({**names, "lag_s": lags_s, "rate_hz": rates_hz, "cusum_hz": cusum})
    return tidy(("unit", "segment", "event_s", "lag_s", "rate_hz", "cusum_hz", ACCURACY), blocks)


def around_events(
    trains: Trains,
    events_s: Events,
    before_s: float,
    after_s: float,
    all_units: bool,
    sure_only: bool,
    min_accuracy: float,
) -> tuple[dict[Hashable, list[Train]], dict[int, np.ndarray]]:
    """Return the trains by unit, and the events by segment."""
    trains = open_trains(trains)
    found = as_trains(trains, all_units, sure_only=sure_only, min_accuracy=min_accuracy)
    return by_unit(found), _events(_times(events_s, trains), found, before_s, after_s)


def binned_responses(trains: Sequence[Train], events: Mapping[int, np.ndarray], bins: Bins) -> Responses:
    size = bins.before + bins.after
    before_s = bins.before * bins.width_s
    after_s = bins.after * bins.width_s
    sums = np.zeros((3, size))
    n_events = 0
    for train in trains:
        whole_s = _whole(train, events[train.segment], before_s, after_s)
        rows, _, lags_s = _around(train, whole_s, before_s, after_s)
        places = (np.floor(lags_s / bins.width_s + 1e-6).astype(int) + bins.before).clip(0, size - 1)
        intervals_s = np.append(np.nan, train.kept_s)[rows]
        is_rated = intervals_s <= PAUSE_S
        for row, weights in zip(sums, (None, is_rated, np.where(is_rated, 1 / intervals_s, 0)), strict=True):
            row += np.bincount(places, weights, size)
        n_events += whole_s.size
    return Responses(sums[0].astype(int), sums[1], sums[2], n_events)


def _rates(
    trains: Sequence[Train], events: Sequence[np.ndarray], before_s: float, after_s: float
) -> Iterator[np.ndarray]:
    """Yield rows of segment, event, lag and rate."""
    for train, events_s in zip(trains, events, strict=True):
        rows, times_s, lags_s = _around(train, events_s, before_s, after_s)
        intervals_s = np.append(np.nan, train.kept_s)[rows]
        table = np.column_stack([np.full(rows.size, train.segment), times_s, lags_s.round(9), 1 / intervals_s])
        yield table[intervals_s <= PAUSE_S]


def _around(train: Train, events_s: np.ndarray, before_s: float, after_s: float) -> tuple[np.ndarray, ...]:
    """Return the row, the event and the lag of every discharge that lies around an event."""
    first, stop = np.searchsorted(train.times_s, [events_s - before_s - 1e-9, events_s + after_s - 1e-9])
    if np.sum(stop - first) > MAX_ROWS:
        raise InputError(f"Over {MAX_ROWS:,} discharges lie around the events. Lower before_s and after_s.")
    rows = rows_of_ranges(first, stop)
    times_s = np.repeat(events_s, stop - first)
    return rows, times_s, train.times_s[rows] - times_s


def _whole(train: Train, events_s: np.ndarray, before_s: float, after_s: float) -> np.ndarray:
    return events_s[train.was_searched(events_s + (after_s - before_s) / 2, (after_s + before_s) / 2)]


def _check_window(before_s: float, after_s: float) -> None:
    check_range("before_s", before_s, 0.001, 10)
    check_range("after_s", after_s, 0.001, 10)


def _times(given: Events, trains: Trains) -> Any:
    """Turn a name, a path or a list of events into times, by segment if that is known. A file comes before a name."""
    events: Any = given
    if isinstance(given, str) and isinstance(trains, Decomposition) and not os.path.isfile(given):
        try:
            events = named(trains.events, given, trains.auxiliary)
        except InputError as error:
            raise InputError(f"{error} No file has that name either.") from None
    elif isinstance(given, str | PathLike):
        events = read_events(Path(given))
    if not (isinstance(events, Sequence) and all(isinstance(event, Event) for event in events)):
        return given
    if any(event.segment is None for event in events):
        return [event.time_s for event in events]
    segments = {event.segment for event in events}
    return {segment: [event.time_s for event in events if event.segment == segment] for segment in segments}


def _events(times: Any, trains: Sequence[Train], before_s: float, after_s: float) -> dict[int, np.ndarray]:
    """Return the sorted events of each segment. A plain list serves every segment."""
    events = {
        segment: seconds("The list of events", times.get(segment, []) if isinstance(times, Mapping) else times)
        for segment in {train.segment for train in trains}
    }
    if trains and not any(_lies_near(train, events[train.segment], before_s, after_s) for train in trains):
        raise InputError(
            "No event lies inside the signal, with before_s and after_s around it. "
            "Give the events in seconds, on the recording's clock."
        )
    return events


def _lies_near(train: Train, events_s: np.ndarray, before_s: float, after_s: float) -> bool:
    if train.searched is None:
        return bool(_around(train, events_s, before_s + PAUSE_S, after_s + PAUSE_S)[0].size)
    return bool(_whole(train, events_s, before_s, after_s).size)
