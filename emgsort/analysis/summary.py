"""The table of a result's units."""

from typing import Any

import numpy as np

from emgsort.data.result import Decomposition, MotorUnit

PAUSE_S = 0.5  # A longer interval is a pause, and counts towards neither rate nor variability.
COLUMNS = (
    "unit",
    "accepted",
    "reason",
    "n_discharges",
    "first_s",
    "last_s",
    "mean_rate_hz",
    "interval_cv",
    "peak_to_peak",
)


def _row(unit: MotorUnit) -> list[Any]:
    intervals = unit.intervals_s[unit.intervals_s <= PAUSE_S]
    first_s, last_s = (float(unit.times_s[0]), float(unit.times_s[-1])) if unit.times_s.size else (np.nan, np.nan)
    rate_hz = 1 / intervals.mean() if intervals.size else np.nan
    variation = intervals.std(ddof=1) / intervals.mean() if intervals.size > 1 else np.nan
    figures = [_rounded(value) for value in (rate_hz, variation, np.ptp(unit.muap.values, axis=0).max())]
    return [unit.id, int(unit.accepted), unit.reason, unit.times_s.size, first_s, last_s, *figures]


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def unit_table(result: Decomposition) -> dict[str, list[Any]]:
    """Return the columns of `units.csv`, each with one value per unit."""
    rows = [_row(unit) for unit in result.units]
    table = {name: [row[i] for row in rows] for i, name in enumerate(COLUMNS)}
    for name in dict.fromkeys(name for unit in result.units for name in unit.quality):
        table.setdefault(name, [_rounded(unit.quality.get(name, np.nan)) for unit in result.units])
    return table
