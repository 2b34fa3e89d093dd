"""What units share: correlograms and coherence."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from emgsort.analysis.pairs import MAX_COHERENCE_HZ, Overlap, correlogram_counts, pair_coherence, pairs
from emgsort.analysis.pooled import pooled_coherence_table
from emgsort.analysis.trains import Trains, as_trains, by_unit, check_range
from emgsort.errors import InputError
from emgsort.plots.common import NARROW, Shown, axes, choose, histogram
from emgsort.report.layout import DOUBTFUL
from emgsort.report.svg import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def correlogram(
    trains: Trains,
    unit_a: Hashable,
    unit_b: Hashable | None = None,
    *,
    reach_ms: float = 100.0,
    bin_ms: float = 2.0,
    all_units: bool = False,
    sure_only: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the discharges of `unit_b` around those of `unit_a` while both fire, or without it those of `unit_a`."""
    check_range("reach_ms", reach_ms, 1, 2000)
    check_range("bin_ms", bin_ms, reach_ms / 5000, reach_ms)
    a, b, overlaps = _overlaps(trains, unit_a, unit_a if unit_b is None else unit_b, all_units, sure_only)
    edges_ms = (np.arange(-(reach := round(reach_ms / bin_ms)), reach + 2) - 0.5) * bin_ms
    counts = correlogram_counts(overlaps, edges_ms / 1000, same_unit=a == b)
    ax = axes(ax, NARROW, 2.4)
    histogram(ax, counts, edges_ms, b.colour)
    ax.set(xlim=edges_ms[[0, -1]], xlabel=f"Time from unit {a.label} (ms)", ylabel=f"Discharges of unit {b.label}")
    return ax


def coherence(
    trains: Trains,
    unit_a: Hashable,
    unit_b: Hashable,
    *,
    frame_s: float = 1.0,
    all_units: bool = False,
    sure_only: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw two units' coherence, as in `coherence_table`, and its 95 % limit."""
    check_range("frame_s", frame_s, 0.1, 10)
    a, b, overlaps = _overlaps(trains, unit_a, unit_b, all_units, sure_only)
    if a == b:
        raise InputError(f"Both units are {unit_a}. Give two different ones.")
    return _spectrum(ax, pair_coherence(overlaps, frame_s), f"Coherence, units {a.label} and {b.label}", b.colour)


def pooled_coherence(trains: Trains, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """Draw `pooled_coherence_table`, which takes the `options`, and its 95 % limit."""
    return _spectrum(ax, pooled_coherence_table(trains, **options), "Pooled coherence", INK)


def _overlaps(
    trains: Trains, unit_a: Hashable, unit_b: Hashable, all_units: bool, sure_only: bool
) -> tuple[Shown, Shown, list[Overlap]]:
    units = by_unit(as_trains(trains, all_units, sure_only=sure_only))
    (a,), (b,) = (choose(trains, units, [unit]) for unit in (unit_a, unit_b))
    return a, b, next(pairs({0: units[a.name], 1: units[b.name]}))[1]


def _spectrum(ax: "Axes | None", table: dict[str, Any], label: str, colour: str) -> "Axes":
    ax, limit = axes(ax, NARROW, 2.4), np.ravel(table.get("limit_95", np.nan))[-1]
    if np.isnan(limit):
        ax.text(0.5, 0.5, "Too little firing in common", transform=ax.transAxes, ha="center", color=DOUBTFUL)
    else:
        ax.plot(table["frequency_hz"], table["coherence"], color=colour, linewidth=1.2)
        limits = np.broadcast_to(table["limit_95"], table["frequency_hz"].shape)
        ax.plot(table["frequency_hz"], limits, color=DOUBTFUL, linestyle="dashed", linewidth=0.8)
        ax.annotate("95 %", (1, limit), (2, 0), ax.get_yaxis_transform(), "offset points", va="center", size="small")
    ax.set(xlim=(0, MAX_COHERENCE_HZ), ylim=(0, None), xlabel="Frequency (Hz)", ylabel=label)
    return ax
