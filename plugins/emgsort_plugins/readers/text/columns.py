"""Turn a table into a recording."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from emgsort.stages import Channel, Recording
from emgsort.stages.reading import Column, from_columns, rises
from emgsort.stages.text import to_number
from emgsort_plugins.readers.text.header import labelled
from emgsort_plugins.readers.text.rates import stated_rates
from emgsort_plugins.readers.text.table import Table

_DELSYS = re.compile(r"Label: (.*) Sampling frequency: (\S+) .* Unit: (.*) Domain Unit", re.IGNORECASE)


def to_recording(path: Path, table: Table, given_hz: float | None) -> Recording:
    """Take the rate from a time column, else from the user, else from the titles if they state just one."""
    skipped, labels = labelled(path, table)
    values, notes = samples(path, table, skipped)
    described = {match[1]: match for line in table.above if (match := _DELSYS.search(line))}
    stated = sorted({rate for line in table.above if not described for rate in stated_rates(line)})
    listing = ", ".join(f"{rate_hz:g}" for rate_hz in stated)
    doubt = f"may mean any of the rates {listing} Hz" if stated else "states no sampling rate"
    no_rate = " ".join([f"{path} {doubt}. Give it in Hz with --rate (sampling_rate in Python).", *table.warnings])
    columns = [Column(*label, values[:, i]) for i, label in enumerate(labels) if i not in table.notes]
    rate_hz = stated[0] if given_hz is None and len(stated) == 1 else given_hz
    recording = from_columns(columns, rate_hz, str(path), no_rate)
    channels = [_at_own_rate(one, stated) if len(stated) > 1 else one for one in recording.channels]
    for i, channel in enumerate(channels):
        if match := described.get(channel.name):
            channels[i] = replace(channel, rate_hz=to_number(match[2]), unit=match[3])
    if stated and not any(abs(one.rate_hz / own - 1) < 1e-3 for one in channels for own in stated):
        notes.append(f"{path} was read at {channels[0].rate_hz:g} Hz, though its titles state {listing} Hz.")
    return replace(recording, segments=[channels], warnings=[*table.warnings, *notes, *recording.warnings])


def samples(path: Path, table: Table, skipped: int = 0) -> tuple[np.ndarray, list[str]]:
    """Return the rows that are samples, and any warnings.

    Beside a time column an empty row is nothing. Without one, leaving it out would move all that follows.
    """
    empty, stop = list(table.empty), len(table.values)
    while empty and empty[-1] == stop - 1:
        stop = empty.pop()
    values, warnings = table.values[skipped:stop], []
    if skipped and np.nanmax(table.values[0]) != len(values) and table.above:
        warnings.append(f"The first row of numbers in {path} was taken for counts or settings, not for samples.")
    if empty or table.gaps:
        without = np.delete(values, np.subtract(empty, skipped), axis=0) if empty else values
        if any(rises(column) for column in without.T):
            return without, warnings
    if empty:
        warnings.append(f"{path} has no time column, so its {len(empty)} rows of empty cells count as missing samples.")
    if table.gaps:
        warnings.append(
            f"{path} has blank lines among its samples, the first at line {table.gaps[0]}, and they were passed over. "
            "If they stand for missing samples, write NaN there: all that follows is early otherwise."
        )
    return values, warnings


def _at_own_rate(channel: Channel, stated: list[float]) -> Channel:
    """Give a column that ends early the stated rate at which it lasts as long as the others."""
    count = np.flatnonzero(~np.isnan(channel.values())).max(initial=-1) + 1
    fitting = [rate_hz for rate_hz in stated if abs(count - rate_hz * channel.duration_s) <= 1]
    if not fitting or abs(fitting[0] / channel.rate_hz - 1) < 1e-3:
        return channel
    return replace(channel, rate_hz=fitting[0], n_samples=int(count))
