"""Columns of a table that have a value only in some rows: slower channels, and marks."""

from dataclasses import replace

import numpy as np

from emgsort.data.events import Event
from emgsort.data.recording import Channel

ROWS_AT_ONCE = 2**14
MIN_SAMPLES = 10  # Fewer values show no rate.
MIN_RATE_HZ = 15.0  # Of a channel whose values look like codes.
FILLED = 0.9  # The share of its places at which a slower channel must have a value.
LONGEST_STEPS = 2.5  # An uneven channel is missing where two values lie more of its usual steps apart.


def known_rows(channel: Channel) -> np.ndarray | None:
    """Return the rows that have a value, if most of those stand alone; None for a channel at the table's rate."""
    found = []
    for first in range(0, channel.n_samples, ROWS_AT_ONCE):
        rows = np.flatnonzero(~np.isnan(channel.values(first, first + ROWS_AT_ONCE)))
        if rows.size > MIN_SAMPLES and np.median(np.diff(rows)) < 2:
            return None
        found.append(rows + first)
    rows = np.concatenate([np.empty(0, int), *found])
    return rows if rows.size and channel.n_samples >= 2 * rows.size - 1 and np.all(np.diff(rows)[:1] > 1) else None


def unthinned(channel: Channel) -> tuple[Channel, list[Event], list[str]]:
    """Return a channel at its own rate, or else the events that it marks, and any warning."""
    rows = known_rows(channel)
    if rows is None:
        return channel, [], []
    values = channel.values()[rows]
    steps = np.diff(rows)
    usual = steps[steps < 1.5 * np.median(steps)].mean() if steps.size else 0.0
    places = np.cumsum([0, *np.round(steps / usual)]).astype(int) if rows.size >= MIN_SAMPLES else rows
    # A few values are no signal, and neither are a few codes that come seldom.
    is_code = np.unique(values).size <= rows.size / 3 and np.all(values % 1 == 0)
    if rows.size < MIN_SAMPLES or (is_code and channel.rate_hz / usual < MIN_RATE_HZ):
        times_s = channel.t_start_s + rows / channel.rate_hz
        marks = zip(times_s.tolist(), values.tolist(), strict=True)
        return channel, [Event(channel.name, time_s, text=f"{value:g}") for time_s, value in marks], []
    step = (rows[-1] - rows[0]) / places[-1]
    is_even = np.abs(rows - rows[0] - places * step).max() <= min(1, step / 4) and np.all(np.diff(places) > 0)
    if is_even and rows.size >= FILLED * places[-1]:
        own = np.full(places[-1] + 1, np.nan)
        own[places] = values
        start_s = channel.t_start_s + rows[0] / channel.rate_hz
        slower = Channel.from_values(own, float(f"{channel.rate_hz / step:.12g}"), name=channel.name, t_start_s=start_s)
        return replace(slower, unit=channel.unit, alias=channel.alias), [], []

    def fetch(start: int, stop: int) -> np.ndarray:
        wanted = np.arange(start, stop)
        before = np.clip(rows.searchsorted(wanted, "right") - 1, 0, steps.size - 1)
        reach = LONGEST_STEPS * usual
        is_known = (steps[before] <= reach) & (wanted > rows[0] - reach) & (wanted < rows[-1] + reach)
        return np.where(is_known | (rows[before] == wanted), np.interp(wanted, rows, values), np.nan)

    warning = f"Column {channel.name} has values at uneven steps, and straight lines were drawn between them."
    return replace(channel, fetch=fetch), [], [warning]
