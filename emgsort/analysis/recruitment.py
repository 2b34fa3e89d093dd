"""Rates and thresholds at the three phases of a contraction."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgsort.analysis.firing import are_usual, force_at, silence_was_seen, thresholds
from emgsort.analysis.trains import Table, Train, Trains, as_trains, by_segment, check_range, tidy
from emgsort.data.recording import Channel
from emgsort.data.signal import runs
from emgsort.errors import InputError

END_INTERVALS = 3
PLATEAU_SHARE = 0.9  # Of the highest force.
# The force is read at this step, and averaged over this time against tremor.
STEP_S = 0.01
STEADY_S = 0.25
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
    "plateau_start_s",
    "plateau_stop_s",
)


def recruitment_table(
    trains: Trains,
    *,
    max_force: float | None = None,
    plateau_s: Sequence[float] | None = None,
    force: Channel | None = None,
    all_units: bool = False,
    sure_only: bool = False,
) -> Table:
    """Return a row for each unit and segment: its thresholds, and its rates at recruitment, plateau and derecruitment.

    Parameters
    ----------
    max_force : float, optional
        The maximal voluntary force, in the force channel's unit. The thresholds are then also given in percent of it.
    plateau_s : (start, stop), optional
        The plateau, on the recording's clock. By default it is found in the force.
    """
    found = as_trains(trains, all_units, force, sure_only)
    if max_force is not None:
        check_range("max_force", max_force, -1e12, 1e12)
        if not max_force:
            raise InputError("max_force is 0. Give the maximal force, in the force channel's unit.")
        if found and all(train.force is None for train in found):
            raise InputError("max_force is given, but these trains have no force. Give it as force, or with --force.")
    given = None if plateau_s is None else _checked(plateau_s)
    plateaus = {segment: given or _plateau_s(together[0]) for segment, together in by_segment(found).items()}
    return tidy(COLUMNS, (_row(train, plateaus[train.segment], max_force or np.nan) for train in found))


def _checked(plateau_s: Sequence[float]) -> tuple[float, float]:
    if not isinstance(plateau_s, Sequence | np.ndarray) or len(plateau_s) != 2:
        raise InputError(f"plateau_s is {plateau_s!r}. Give its start and its stop in seconds, such as (4, 9).")
    check_range("The plateau's start", plateau_s[0], -1e12, 1e12)
    check_range("The plateau's stop", plateau_s[1], plateau_s[0] + STEP_S, 1e12)
    return float(plateau_s[0]), float(plateau_s[1])


def _plateau_s(train: Train) -> tuple[float, float]:
    """Return the longest stretch near the highest force, less the flanks that lead up to its median."""
    if train.searched is None:
        return np.nan, np.nan
    times_s = np.arange(train.searched.start_s, train.searched.stop_s, STEP_S)
    level = uniform_filter1d(np.abs(np.nan_to_num(force_at(train, times_s))), round(STEADY_S / STEP_S))
    if not level.any():
        return np.nan, np.nan
    first, stop = max(runs(level >= PLATEAU_SHARE * level.max()), key=lambda run: run[1] - run[0])
    high = first + np.flatnonzero(level[first:stop] >= np.median(level[first:stop]) * (1 - 1e-9))
    return round(times_s[high[0]], 7), round(times_s[high[-1]], 7)


def _row(train: Train, plateau_s: tuple[float, float], max_force: float) -> dict[str, object]:
    ends = thresholds([train])
    row = {
        "unit": train.unit,
        "segment": train.segment,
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
