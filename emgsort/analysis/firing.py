"""How each unit fires: intervals, rates, doublets and thresholds."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgsort.analysis.contractions import cuts_s
from emgsort.analysis.smoothing import hann_rate_hz, interval_rate_hz
from emgsort.analysis.trains import PAUSE_S, Table, Train, Trains, as_trains, by_segment, check_range, force_at, tidy
from emgsort.data.quality import ACCURACY
from emgsort.data.recording import Channel
from emgsort.errors import InputError, unknown

logger = logging.getLogger(__name__)

DOUBLET_S = 0.02
WINDOW_S = 0.4
SMOOTHINGS = ("impulses", "intervals")
MAX_ROWS = 6_000_000  # Of a table of rates, which then takes 0.5 GB to build.
FIRING_COLUMNS = (
    "n_discharges",
    "first_s",
    "last_s",
    "mean_rate_hz",
    "interval_cv",
    "doublets",
    "recruitment_s",
    "derecruitment_s",
    "recruitment_force",
    "derecruitment_force",
)


def firing_table(
    trains: Trains,
    *,
    force: Channel | None = None,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each unit and segment: its rate, interval CV, doublets and thresholds.

    A result brings its own force. For other trains, `force` is a channel of `emgsort.read(path)`.
    """
    found = as_trains(trains, all_units, force, sure_only, min_accuracy)
    counts = {segment: len(cuts_s(together)) + 1 for segment, together in by_segment(found).items()}
    if any(train.force is not None and counts[train.segment] > 1 for train in found):
        logger.warning(
            "A segment holds several contractions, so a unit's thresholds here are those of its first and its last. "
            "The table `recruitment` has a row for each contraction."
        )
    rows = ({**_names(train), **firing_figures([train]), "contractions": counts[train.segment]} for train in found)
    return tidy(("unit", "segment", *FIRING_COLUMNS, "contractions", ACCURACY), rows)


def interval_table(
    trains: Trains,
    *,
    force: Channel | None = None,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each discharge: the interval that it ends, the instantaneous rate, and the force."""
    columns = ("unit", "segment", "time_s", "interval_s", "rate_hz", "doublet", "force", ACCURACY)
    return tidy(columns, map(_interval_rows, as_trains(trains, all_units, force, sure_only, min_accuracy)))


def rate_table(
    trains: Trains,
    *,
    window_s: float = WINDOW_S,
    step_s: float = 0.02,
    smoothing: str = "impulses",
    force: Channel | None = None,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return each unit's mean rate and the force, at every multiple of `step_s`.

    The rate is the train of impulses smoothed by a Hann window of unit area that is `window_s` long
    (LeFever and De Luca 1982). It is NaN where the window reaches beyond the signal that was searched.
    With `smoothing="intervals"` it is one over the mean interval under that window, as for `delta_f_table`.
    """
    if smoothing not in SMOOTHINGS:
        raise InputError(unknown("smoothing", smoothing, SMOOTHINGS))
    check_range("window_s", window_s, 0.01, 60)
    check_range("step_s", step_s, window_s / 1000, 60)
    found = as_trains(trains, all_units, force, sure_only, min_accuracy)
    steps = {segment: _steps(together, window_s, step_s) for segment, together in by_segment(found).items()}
    if sum(len(steps[train.segment]) for train in found) > MAX_ROWS:
        raise InputError(f"That table would have over {MAX_ROWS:,} rows. Raise step_s, which is {step_s:g}.")
    columns = ("unit", "segment", "time_s", "rate_hz", "force", ACCURACY)
    return tidy(columns, (_rate_rows(train, steps[train.segment], window_s, step_s, smoothing) for train in found))


def firing_figures(trains: Sequence[Train]) -> dict[str, float]:
    """Return the `FIRING_COLUMNS` that can be told of one unit, over all of the given segments."""
    times_s = np.concatenate([train.times_s for train in trains])
    intervals = np.concatenate([train.kept_s for train in trains])
    doublets = are_doublets(intervals)
    firing = intervals[intervals <= PAUSE_S]
    usual = intervals[are_usual(intervals)]
    figures = {"n_discharges": times_s.size, "doublets": int(doublets.sum()), **thresholds(trains)}
    if times_s.size:
        figures |= {"first_s": float(times_s[0]), "last_s": float(times_s[-1])}
    if firing.size:
        figures["mean_rate_hz"] = 1 / firing.mean()
    if usual.size > 1:
        figures["interval_cv"] = usual.std(ddof=1) / usual.mean()
    return figures


def are_doublets(intervals_s: np.ndarray) -> np.ndarray:
    """Tell which of a unit's intervals are under 20 ms, and under half of its median."""
    firing = intervals_s[intervals_s <= PAUSE_S]
    return intervals_s < (min(DOUBLET_S, np.median(firing) / 2) if firing.size > 2 else DOUBLET_S)


def are_usual(intervals_s: np.ndarray) -> np.ndarray:
    """Tell which intervals are known, and neither pauses nor doublets."""
    return (intervals_s <= PAUSE_S) & ~are_doublets(intervals_s)


def thresholds(trains: Sequence[Train]) -> dict[str, float]:
    """Return when one unit starts and stops firing, and the force at each end if the silence beyond it was seen."""
    active = [(train, spells) for train in trains if len(spells := train.spells())]
    if not active:
        return {}
    start_s = float(active[0][1][0, 0])
    stop_s = float(active[-1][1][-1, 1])
    return {
        "recruitment_s": start_s,
        "derecruitment_s": stop_s,
        "recruitment_force": _threshold(active[0][0], start_s, outward=-1),
        "derecruitment_force": _threshold(active[-1][0], stop_s, outward=1),
    }


def _threshold(train: Train, time_s: float, outward: int) -> float:
    return float(force_at(train, np.array([time_s]))[0]) if silence_was_seen(train, time_s, outward) else np.nan


def silence_was_seen(train: Train, time_s: float, outward: int) -> bool:
    """Tell whether two intervals' worth of signal was searched before (-1) or after (1) the end of a spell."""
    index = int(np.searchsorted(train.times_s, time_s))
    beyond_s = 2 * time_s - train.times_s[index - 2 * outward]
    return bool(train.was_searched(np.array([time_s + beyond_s]) / 2, abs(beyond_s - time_s) / 2)[0])


def _names(train: Train) -> dict[str, object]:
    return {"unit": train.unit, "segment": train.segment, ACCURACY: train.accuracy}


def _interval_rows(train: Train) -> dict[str, object]:
    intervals = np.append(np.nan, train.kept_s)[: train.times_s.size].round(9)
    return {
        **_names(train),
        "time_s": train.times_s,
        "interval_s": intervals,
        "rate_hz": 1 / intervals,
        "doublet": are_doublets(intervals).astype(int),
        "force": force_at(train, train.times_s),
    }


def _steps(trains: Sequence[Train], window_s: float, step_s: float) -> range:
    """Return the multiples of the step that cover one segment."""
    times_s = np.concatenate([train.times_s for train in trains])
    span = trains[0].searched
    if span is None and not times_s.size:
        return range(0)
    start_s, stop_s = (
        (span.start_s, span.stop_s) if span else (min(times_s) - window_s / 2, max(times_s) + window_s / 2)
    )
    return range(int(np.ceil(start_s / step_s - 1e-9)), int(np.floor(stop_s / step_s + 1e-9)) + 1)


def _rate_rows(train: Train, steps: range, window_s: float, step_s: float, smoothing: str) -> dict[str, object]:
    times_s = (np.arange(steps.start, steps.stop) * step_s).round(9)
    if smoothing == "intervals":
        spells = train.spells()
        firing = (times_s >= spells.min(initial=np.inf)) & (times_s <= spells.max(initial=-np.inf))
        rates = np.where(firing, smoothed_intervals_hz(train, times_s, step_s, window_s), np.nan)
    else:
        rates = smoothed_impulses_hz(train, times_s, step_s, window_s)
        rates[~train.was_searched(times_s, window_s / 2)] = np.nan
    force = force_at(train, times_s)
    return {**_names(train), "time_s": times_s, "rate_hz": rates, "force": force}


def smoothed_impulses_hz(train: Train, times_s: np.ndarray, step_s: float, window_s: float) -> np.ndarray:
    """Return the rate at times `step_s` apart. Near a dropped interval it comes from the intervals around."""
    rates = hann_rate_hz(train.times_s - times_s[:1].sum(), times_s.size, step_s, window_s)
    if not train.dropped.any():
        return rates
    touched = ~replace(train, searched=None, left_out=()).without_dropped().was_searched(times_s, window_s / 2)
    return np.where(touched, smoothed_intervals_hz(train, times_s, step_s, window_s), rates)


def smoothed_intervals_hz(train: Train, times_s: np.ndarray, step_s: float, window_s: float) -> np.ndarray:
    """Return the rate of the usual intervals at times `step_s` apart."""
    usual = are_usual(train.kept_s)
    ends_s = train.times_s[1:][usual] - times_s[:1].sum()
    return interval_rate_hz(ends_s, train.kept_s[usual], times_s.size, step_s, window_s)
