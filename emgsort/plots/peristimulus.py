"""A unit's discharges around stimuli."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from emgsort.analysis.peristimulus import Bins, Events, around_events, psf_table, psth_table
from emgsort.analysis.reflexes import SOURCES, cusums
from emgsort.analysis.trains import Table, Trains, as_trains, by_unit
from emgsort.plots.common import NARROW, Shown, axes, choose, histogram
from emgsort.report.svg import FAINT, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def psth(
    trains: Trains, unit: Hashable, events_s: Events, *, cusum: bool = False, ax: "Axes | None" = None, **options: Any
) -> "Axes":
    """Draw one unit's histogram from `psth_table`, which takes the `options`, over its level before the events.

    With `cusum`, draw its cumulative sum instead, with the limits and the response of `reflex_table`.
    """
    if cusum:
        return _cusum(trains, unit, events_s, "psth", ax, **options)
    shown, lags_ms, counts = _rows(trains, unit, psth_table(trains, events_s, **options), "count", options)
    half_ms = (lags_ms[1] - lags_ms[0]) / 2
    ax = axes(ax, NARROW, 2.4)
    histogram(ax, counts, np.append(lags_ms - half_ms, lags_ms[-1] + half_ms), shown.colour)
    return _marked(ax, counts[lags_ms < 0], f"Discharges of unit {shown.label}")


def psf(
    trains: Trains, unit: Hashable, events_s: Events, *, cusum: bool = False, ax: "Axes | None" = None, **options: Any
) -> "Axes":
    """Draw one unit's frequencygram from `psf_table`, which takes the `options`, over its level before the events.

    With `cusum`, draw its cumulative sum instead, with the limits and the response of `reflex_table`.
    """
    if cusum:
        return _cusum(trains, unit, events_s, "psf", ax, **options)
    shown, lags_ms, rates_hz = _rows(trains, unit, psf_table(trains, events_s, **options), "rate_hz", options)
    ax = axes(ax, NARROW, 2.4)
    ax.plot(lags_ms, rates_hz, ".", color=shown.colour, markersize=3)
    return _marked(ax, rates_hz[lags_ms < 0], f"Rate of unit {shown.label} (Hz)")


def _cusum(
    trains: Trains,
    unit: Hashable,
    events_s: Events,
    source: str,
    ax: "Axes | None",
    *,
    before_s: float = 0.1,
    after_s: float = 0.2,
    bin_ms: float = 2.0,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> "Axes":
    bins = Bins.checked(before_s, after_s, bin_ms)
    units, events = around_events(trains, events_s, before_s, after_s, all_units, sure_only, min_accuracy)
    (shown,) = choose(trains, units, [unit])
    lags_ms, values, row = cusums(units[shown.name], events, bins)[SOURCES.index(source)]
    ax = axes(ax, NARROW, 2.4)
    ax.plot(lags_ms, values, color=shown.colour, linewidth=1.2)
    if np.isfinite(row["limit_95"] + row["error_box"]):
        ax.axhspan(-row["error_box"], row["error_box"], color=FAINT, linewidth=0, zorder=0)
        ax.hlines([-row["limit_95"], row["limit_95"]], 0, lags_ms[-1], color=INK, linestyle="dashed", linewidth=0.8)
    if row["significant"]:
        ends_ms = row["latency_ms"] + np.array([0, row["duration_ms"]])
        ax.plot(ends_ms, np.interp(ends_ms, lags_ms, values), "o", color=INK, markersize=4)
    what = "discharges" if source == "psth" else "Hz"
    return _marked(ax, np.empty(0), f"CUSUM of unit {shown.label} ({what})")


def _rows(
    trains: Trains, unit: Hashable, table: Table, column: str, options: dict[str, Any]
) -> tuple[Shown, np.ndarray, np.ndarray]:
    (shown,) = choose(trains, by_unit(as_trains(trains, options.get("all_units", False))), [unit])
    own = table["unit"].astype(str) == str(shown.name)
    return shown, 1000 * table["lag_s"][own], table[column][own]


def _marked(ax: "Axes", before: np.ndarray, label: str) -> "Axes":
    ax.axvline(0, color=INK, linewidth=0.8)
    if before.size:
        ax.axhline(before.mean(), color=INK, linestyle="dashed", linewidth=0.8)
    ax.margins(x=0)
    ax.set(xlabel="Time from the event (ms)", ylabel=label)
    return ax
