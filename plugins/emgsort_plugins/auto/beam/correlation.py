"""Correlate templates with a window: at whole samples first, then between them by interpolation."""

import numpy as np

from emgsort.numerics.compiled import inner, kernel
from emgsort.numerics.interpolation import HALF_TAPS
from emgsort.numerics.lanes import MIDDLE, NARROW, filled, interleaved, load, store
from emgsort.numerics.references import by_reference
from emgsort_plugins.auto.beam.state import FINE, STRIP, Bank, Rules, Trains, Window

HEAD = STRIP - MIDDLE  # Lanes come in powers of two, so a strip has two parts.
LEAD = HALF_TAPS - 1  # Samples that interpolation needs before the first place.


@inner
def load_surroundings(trains: Trains, bank: Bank, window: Window, start: int, rules: Rules) -> None:
    """Copy the residual around the window that starts at this tick, channel by channel."""
    channels = rules.channels
    flat = trains.residual[(start // FINE - bank.reach - LEAD) * channels :]
    for channel in range(channels):
        out = window.surroundings[channel]
        for n in range(out.size):
            out[n] = flat[np.uint64(n * channels + channel)]


@inner
def _correlate(out: np.ndarray, sources: np.ndarray, bank: Bank, unit: int, coarse: np.ndarray) -> None:
    """Correlate a unit with `sources`, (channels, samples), that start `LEAD` samples and `bank.reach` before `out`."""
    offset = bank.reach - bank.anchor[unit]
    for first in range(0, coarse.size, STRIP):
        head, tail = filled(0, HEAD), filled(0, MIDDLE)
        for channel in range(len(sources)):
            source, template = sources[channel], bank.by_channel[unit, channel]
            for n in range(bank.spans[unit, channel, 0], bank.spans[unit, channel, 1]):
                head += load(source, offset + first + n, HEAD) * template[np.uint64(n)]
                tail += load(source, offset + first + n + HEAD, MIDDLE) * template[np.uint64(n)]
        store(coarse, first, head)
        store(coarse, first + HEAD, tail)
    taps = bank.taps
    for first in range(0, out.size // FINE, MIDDLE):
        early = half = late = filled(0, MIDDLE)
        for j in range(taps.shape[1]):
            near = load(coarse, first + j, MIDDLE)
            early, half, late = early + near * taps[1, j], half + near * taps[2, j], late + near * taps[3, j]
        on_sample = load(coarse, first + LEAD, MIDDLE)
        store(out, FINE * first, interleaved(interleaved(on_sample, half), interleaved(early, late)))


@inner
def correlate(bank: Bank, window: Window, unit: int) -> None:
    """Fill a unit's row of `window.correlation` from the surroundings."""
    row = window.correlation[unit]
    _correlate(row, window.surroundings, bank, unit, window.coarse)
    for place in range(window.places, row.size, NARROW):
        store(row, place, filled(-np.inf, NARROW))


@kernel
def fill_overlaps(tables: Bank, changed: np.ndarray, middle: int, coarse: np.ndarray, sources: np.ndarray) -> None:
    """Fill a bank's `overlap`, which has no lag at `middle`, for the pairs with a changed unit."""
    bank = by_reference(tables)
    for first in range(bank.length.size):
        if not changed[first]:
            continue
        at = bank.reach + LEAD + middle // FINE - bank.anchor[first]
        for channel in range(len(sources)):
            row, template = sources[channel], bank.by_channel[first, channel]
            for n in range(row.size):
                row[n] = template[n - at] if 0 <= n - at < template.size else 0
        for second in range(bank.length.size):
            if second <= first or not changed[second]:
                forwards, backwards = bank.overlap[first, second], bank.overlap[second, first]
                _correlate(forwards, sources, bank, second, coarse)
                for lag in range(2 * middle + 1 if second != first else 0):
                    backwards[lag] = forwards[np.uint64(2 * middle - lag)]
