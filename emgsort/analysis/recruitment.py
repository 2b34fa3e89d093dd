"""Rates and thresholds at the three phases of a contraction."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgsort.analysis.contractions import STEADY_S, STEP_S, Given, contractions
from emgsort.analysis.firing import are_usual, silence_was_seen, thresholds
from emgsort.analysis.trains import Table, Train, Trains, as_trains, by_unit, check_range, force_at, tidy
from emgsort.data.quality import ACCURACY
from emgsort.data.recording import Channel
from emgsort.data.signal import runs
from emgsort.errors import InputError

END_INTERVALS = 3
PLATEAU_SHARE = 0.9  # Of the highest force.
COLUMNS = (
    "unit",
    "segment",
    "recruitment_s",
    "derecruitment_s",
    "recruitment_force",
    "derecruitment_force",
    "recruitment_percent",
    "derecruitment_percent",
    "recruitment_rate_hz",
    "plateau_rate_hz",
    "derecruitment_rate_hz",
    "plateau_cv",
    "contraction",
    ACCURACY,
    "plateau_start_s",
    "plateau_stop_s",
)


def recruitment_table(
    trains: Trains,
    *,
    max_force: float | None = None,
    plateau_s: Sequence[float] | None = None,
    contractions_s: Given | None = None,
    force: Channel | None = None,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each unit and contraction: its thresholds, and its rates at both ends and on the plateau.

    Parameters
    ----------
    max_force : float, optional
        The maximal voluntary force, in the force channel's unit. The thresholds are then also given in percent of it.
    plateau_s : (start, stop), optional
        The plateau, on the recording's clock. In other contractions, and by default, it is found in the force.
    contractions_s : sequence of (start, stop), or a mapping of segment to those, optional
        Each with the rest around it. By default they are found in the force, or else in the firing.
    """
    found = as_trains(trains, all_units, force, sure_only, min_accuracy)
    if max_force is not None:
        check_range("max_force", max_force, -1e12, 1e12)
        if not max_force:
            raise InputError("max_force is 0. Give the maximal force, in the force channel's unit.")
        if found and all(train.force is None for train in found):
            raise InputError("max_force is given, but these trains have no force. Give it as force, or with --force.")
    given = None if plateau_s is None else _checked(plateau_s)
    rows = []
    for contraction in contractions(found, contractions_s):
        plateau = _plateau_s(contraction.trains[0], given)
        rows += [
            _row(train, plateau, max_force or np.nan) | {"contraction": contraction.number}
            for train in contraction.trains
        ]
    places = {unit: place for place, unit in enumerate(by_unit(found))}
    return tidy(COLUMNS, sorted(rows, key=lambda row: places[row["unit"]]))


def _checked(plateau_s: Sequence[float]) -> tuple[float, float]:
    if not isinstance(plateau_s, Sequence | np.ndarray) or len(plateau_s) != 2:
        raise InputError(f"plateau_s is {plateau_s!r}. Give its start and its stop in seconds, such as (4, 9).")
    check_range("The plateau's start", plateau_s[0], -1e12, 1e12)
    check_range("The plateau's stop", plateau_s[1], plateau_s[0] + STEP_S, 1e12)
    return float(plateau_s[0]), float(plateau_s[1])


def _plateau_s(train: Train, given_s: tuple[float, float] | None) -> tuple[float, float]:
    """Return the longest stretch near the highest force, less the flanks that lead up to its median."""
    span = train.searched
    if given_s and (span is None or (given_s[0] < span.stop_s and span.start_s < given_s[1])):
        return given_s
    if span is None or train.force is None:
        return np.nan, np.nan
    times_s = np.arange(span.start_s, span.stop_s, STEP_S)
    level = uniform_filter1d(np.abs(np.nan_to_num(force_at(train, times_s))), round(STEADY_S / STEP_S))
    if not level.any():
        return np.nan, np.nan
    first, stop = max(runs(level >= PLATEAU_SHARE * level.max()), key=lambda run: run[1] - run[0])
    high = first + np.flatnonzero(level[first:stop] >= np.median(level[first:stop]) * (1 - 1e-9))
    return round(times_s[high[0]], 7), round(times_s[high[-1]], 7)


def _row(train: Train, plateau_s: tuple[float, float], max_force: float) -> dict[str, Any]:
    ends = thresholds([train])
    row = {
        "unit": train.unit,
        "segment": train.segment,
        ACCURACY: train.accuracy,
        "plateau_start_s": plateau_s[0],
        "plateau_stop_s": plateau_s[1],
    }
    steady_s = _usual_between(train, *plateau_s)
    if steady_s.size >= END_INTERVALS:
        row |= {"plateau_rate_hz": 1 / steady_s.mean(), "plateau_cv": steady_s.std(ddof=1) / steady_s.mean()}
    for name, outward in (("recruitment", -1), ("derecruitment", 1)) if ends else ():
        row[f"{name}_percent"] = 100 * ends[f"{name}_force"] / max_force
        intervals_s = _usual_between(train, ends["recruitment_s"], ends["derecruitment_s"])[::-outward]
        if intervals_s.size >= END_INTERVALS and silence_was_seen(train, ends[f"{name}_s"], outward):
            row[f"{name}_rate_hz"] = 1 / intervals_s[:END_INTERVALS].mean()
    return {**row, **ends}


def _usual_between(train: Train, start_s: float, stop_s: float) -> np.ndarray:
    return train.kept_s[are_usual(train.kept_s) & (train.times_s[:-1] >= start_s) & (train.times_s[1:] <= stop_s)]
