"""Correlate templates with a window: at whole samples first, then between them by interpolation."""

import numpy as np

from emgsort.numerics.compiled import inner, kernel
from emgsort.numerics.waveforms import HALF_TAPS, add_scaled
from emgsort_plugins.resolvers.beam.state import FINE, GROUP, Bank, Rules, Trains, Window

LEAD = HALF_TAPS - 1  # Samples that interpolation needs before the first place.


@inner
def add_correlation(out: np.ndarray, source: np.ndarray, taps: np.ndarray) -> None:
    """Add the sum of `taps[j] * source[i + j]` to each `out[i]`. The taps come in whole groups, which saves stores."""
    for j in range(0, taps.size, GROUP):
        t, x = taps[j:], source[j:]
        t0, t1, t2, t3, t4, t5, t6, t7 = t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]
        for i in range(out.size):
            early = t0 * x[i] + t1 * x[i + 1] + t2 * x[i + 2] + t3 * x[i + 3]
            out[i] += early + t4 * x[i + 4] + t5 * x[i + 5] + t6 * x[i + 6] + t7 * x[i + 7]


@inner
def load_surroundings(trains: Trains, bank: Bank, window: Window, start: int, rules: Rules) -> None:
    """Copy the residual around the window that starts at this tick, channel by channel."""
    flat = trains.residual[(start // FINE - bank.reach - LEAD) * rules.channels :]
    for channel in range(rules.channels):
        out, column = window.surroundings[channel], flat[channel :: rules.channels]
        for n in range(out.size):
            out[n] = column[n]


@inner
def _correlate(
    out: np.ndarray, sources: np.ndarray, bank: Bank, unit: int, coarse: np.ndarray, between: np.ndarray
) -> None:
    """Correlate a unit with `sources`, (channels, samples), that start `LEAD` samples and `bank.reach` before `out`."""
    for i in range(coarse.size):
        coarse[i] = 0
    length = (bank.length[unit] + GROUP - 1) // GROUP * GROUP
    for channel in range(len(sources)):
        source = sources[channel, bank.reach - bank.anchor[unit] :]
        add_correlation(coarse, source, bank.by_channel[unit, channel, :length])
    for i in range(out.size // FINE):
        out[FINE * i] = coarse[i + LEAD]
    for phase in range(1, FINE):
        for i in range(between.size):
            between[i] = 0
        add_correlation(between, coarse, bank.taps[phase])
        for i in range(out.size // FINE):
            out[FINE * i + phase] = between[i]


@inner
def correlate(bank: Bank, window: Window, unit: int) -> None:
    """Fill a unit's row of `window.correlation` from the surroundings."""
    _correlate(window.correlation[unit], window.surroundings, bank, unit, window.coarse, window.between)


@kernel
def fill_overlaps(bank: Bank, window: Window) -> None:
    """Fill `bank.overlap`, given a window with a place for each lag."""
    middle = window.row.size // 2
    for first in range(bank.length.size):
        at = bank.reach + LEAD + middle // FINE - bank.anchor[first]
        for channel in range(len(window.surroundings)):
            row = window.surroundings[channel]
            for n in range(row.size):
                row[n] = 0
            add_scaled(row, bank.by_channel[first, channel], at, 1.0)
        for second in range(bank.length.size):
            _correlate(bank.overlap[first, second], window.surroundings, bank, second, window.coarse, window.between)
