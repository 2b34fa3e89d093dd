"""The units table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emgsort.stages import VOLTS, Decomposition
from emgsort_plugins.exporters.nwb.clock import observed

MEANINGS = {
    "accepted": "1 for a unit that may be analysed as a motor unit, and 0 for a doubtful one",
    "reason": "The grounds for that verdict",
    "label": "What the trains that were imported called the unit",
    "estimated_accuracy": "The accuracy index (N - FP - FN) / N that the train is expected to have, from 0 to 1",
    "mean_probability": "The mean chance that a discharge is right",
    "size_sd": "The filtered potential's length as a vector, in standard deviations of the noise",
    "misfit": "The energy that a discharge usually leaves unexplained, as a share of its own",
    "isolation": "The share of the signal's energy under the unit's potentials that is its own",
    "mean_rate_hz": "The mean firing rate, without pauses",
    "interval_cv": "The coefficient of variation of the intervals, without pauses and doublets",
}


def add_units(content: Any, result: Decomposition, shifts_s: Mapping[int, float]) -> None:
    from pynwb.misc import Units

    content.units = Units(
        name="units", description="Motor units", waveform_rate=result.rate_hz, resolution=1 / result.rate_hz
    )
    table = result.unit_table()
    del table["unit"]
    for name in table:
        content.add_unit_column(name, MEANINGS.get(name, f"The column {name} of emgsort's units.csv"))
    content.add_unit_column("spike_amplitudes", "Each discharge's size, relative to the MUAP", index=True)
    content.add_unit_column("spike_probabilities", "The chance that each discharge is right", index=True)
    volts = np.array([VOLTS.get(name, np.nan) for name in result.channel_units])
    searched_s = observed(result, shifts_s)
    for row, unit in enumerate(result.units):
        times_s = unit.times_s + np.array([shifts_s[segment] for segment in unit.segments.tolist()])
        content.add_unit(
            id=unit.id,
            spike_times=times_s,
            spike_amplitudes=unit.amplitudes,
            spike_probabilities=unit.probabilities,
            obs_intervals=_covering(searched_s, times_s, 1 / result.rate_hz),
            electrodes=list(range(len(result.channel_names))),
            # NWB's waveforms are in volts, so uncalibrated ones are left out.
            **({"waveform_mean": unit.muap.values * volts} if np.isfinite(volts).all() else {}),
            **{name: column[row] for name, column in table.items()},
        )


def _covering(searched_s: list[list[float]], times_s: np.ndarray, step_s: float) -> list[list[float]]:
    """A discharge that an edit or another program put outside the searched signal counts as observed for a sample."""
    is_outside = np.searchsorted(np.ravel(searched_s), times_s, "right") % 2 == 0
    merged: list[list[float]] = []
    for start_s, stop_s in sorted([*searched_s, *([one, one + step_s] for one in times_s[is_outside].tolist())]):
        if merged and start_s <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop_s)
        else:
            merged.append([start_s, stop_s])
    return merged
