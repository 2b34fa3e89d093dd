"""ΔF: an estimate of persistent inward currents from pairs of units (Gorassini et al. 2002)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from emgsort.analysis.contractions import Given, contractions
from emgsort.analysis.firing import MAX_ROWS, silence_was_seen, smoothed_intervals_hz
from emgsort.analysis.trains import Table, Train, Trains, as_trains, check_range, tidy
from emgsort.data.recording import Channel
from emgsort.errors import InputError

STEP_S = 0.02
COLUMNS = (
    "control",
    "test",
    "segment",
    "delta_f_hz",
    "valid",
    "reason",
    "test_mean_hz",
    "start_s",
    "stop_s",
    "delay_s",
    "correlation",
    "modulation_hz",
    "control_outlasts",
    "contraction",
    "control_accuracy",
    "test_accuracy",
)


@dataclass(frozen=True, eq=False)
class Firing:
    """A unit's smoothed rate. It starts at the second discharge, where there first is an interval."""

    unit: Any
    accuracy: float
    start_s: float
    stop_s: float
    ends_seen: bool
    times_s: np.ndarray
    rates_hz: np.ndarray

    def at(self, times_s: np.ndarray) -> np.ndarray:
        return np.interp(times_s, self.times_s, self.rates_hz)


def delta_f_table(
    trains: Trains,
    *,
    window_s: float = 2.0,
    min_delay_s: float = 1.0,
    min_correlation: float = 0.7,
    min_modulation_hz: float = 0.5,
    contractions_s: Given | None = None,
    force: Channel | None = None,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each pair of units that fire together in a contraction, as `recruitment_table` finds those.

    ΔF is the rate of the earlier (control) unit when the later (test) unit is recruited, less its rate when that
    unit stops. The rates are those of `rate_table` with `smoothing="intervals"`. A pair that fails one of the
    three limits has a `reason`, and NaN as its ΔF.
    """
    check_range("window_s", window_s, 0.2, 20)
    check_range("min_delay_s", min_delay_s, 0, 60)
    check_range("min_correlation", min_correlation, -1, 1)
    check_range("min_modulation_hz", min_modulation_hz, 0, 100)
    rows = []
    found = as_trains(trains, all_units, force, sure_only, min_accuracy)
    for segment, number, together in contractions(found, contractions_s):
        pairs = list(_pairs(together, window_s))
        for pair in pairs:
            reason = pair["reason"] or _failed_limit(pair, min_delay_s, min_correlation, min_modulation_hz)
            pair |= {"segment": segment, "contraction": number, "valid": int(not reason), "reason": reason}
            pair["delta_f_hz"] = np.nan if reason else pair["delta_f_hz"]
        valid_hz: dict[Any, list[float]] = {}
        for pair in pairs:
            valid_hz.setdefault(pair["test"], []).extend([pair["delta_f_hz"]] * pair["valid"])
        means_hz = {unit: np.mean(values) if values else np.nan for unit, values in valid_hz.items()}
        for pair in pairs:
            pair["test_mean_hz"] = means_hz[pair["test"]]
        rows += pairs
    return tidy(COLUMNS, rows)


def _pairs(trains: Sequence[Train], window_s: float) -> Iterator[dict[str, Any]]:
    firings = [_firing(train, window_s) for train in trains if len(train.spells())]
    for control, test in combinations(sorted(firings, key=lambda one: (one.start_s, -one.stop_s)), 2):
        if test.start_s < control.stop_s:
            yield _pair(control, test)


def _firing(train: Train, window_s: float) -> Firing:
    first_s, last_s = train.spells()[[0, -1], [0, 1]]
    if (last_s - first_s) / STEP_S > MAX_ROWS:
        raise InputError(f"Unit {train.unit} fires over {last_s - first_s:g} s. Give one contraction, in seconds.")
    times_s = np.arange(np.floor(first_s / STEP_S), np.ceil(last_s / STEP_S) + 1) * STEP_S
    seen = silence_was_seen(train, first_s, -1) and silence_was_seen(train, last_s, 1)
    second_s = train.times_s[np.searchsorted(train.times_s, first_s) + 1]
    rates_hz = smoothed_intervals_hz(train, times_s, STEP_S, window_s)
    return Firing(train.unit, train.accuracy, second_s, last_s, seen, times_s, rates_hz)


def _pair(control: Firing, test: Firing) -> dict[str, Any]:
    start_s = test.start_s
    stop_s = min(test.stop_s, control.stop_s)
    times_s = np.linspace(start_s, stop_s, int((stop_s - start_s) / STEP_S) + 2)
    rates_hz = np.array([control.at(times_s), test.at(times_s)])
    both_hz = rates_hz[:, np.isfinite(rates_hz).all(axis=0)]
    varied = both_hz.size and np.ptp(both_hz, axis=1).min() > 1e-6
    reason = "the control unit's rate has a gap" if np.isnan(rates_hz[0]).any() else ""
    return {
        "control": control.unit,
        "test": test.unit,
        "control_accuracy": control.accuracy,
        "test_accuracy": test.accuracy,
        "delta_f_hz": rates_hz[0, 0] - rates_hz[0, -1],
        "reason": reason if test.ends_seen else "the test unit's start or stop was not seen",
        "start_s": start_s,
        "stop_s": stop_s,
        "delay_s": test.start_s - control.start_s,
        "correlation": np.corrcoef(both_hz)[0, 1] if varied else np.nan,
        "modulation_hz": np.ptp(rates_hz[0]),
        "control_outlasts": int(control.stop_s >= test.stop_s),
    }


def _failed_limit(pair: dict[str, Any], delay_s: float, correlation: float, modulation_hz: float) -> str:
    if pair["delay_s"] < delay_s:
        return f"recruited under {delay_s:g} s apart"
    if pair["modulation_hz"] < modulation_hz:
        return f"the control unit's rate changes by under {modulation_hz:g} Hz"
    return "" if pair["correlation"] >= correlation else f"the rates correlate at under {correlation:g}"
