"""What the editor draws. Only the stretch in view is read, so the length of a recording does not matter."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.signal import butter, filtfilt

from emgsort.analysis.discharges import (
    FEW_CHANNELS,
    example_rows,
    is_seen,
    main_channel,
    on_channel,
    read_window,
    rows_between,
    subtract_muaps,
)
from emgsort.data.change import verdict_of
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.units import time_scale
from emgsort.model.firing import rhythm_of
from emgsort.numerics.waveforms import align
from emgsort.pipeline.timeline import to_signal
from emgsort.report.layout import colour
from emgsort.report.svg import readable, thinned

MAX_SIGNAL_S, MAX_RASTER_S = 2.0, 60.0  # The widest views. A view's width is loaded to each side of it too.
POINTS = 5000
MUAP_POINTS = 300
SETTLE_S = 0.03  # For the filter.
MAX_DRAWN_MUAPS = 60
RHYTHM_S = 2.0  # Of a train beyond the view, to tell its typical interval at the edges.


def high_passed(values: np.ndarray, rate_hz: float, cutoff_hz: float) -> np.ndarray:
    """Filter along the last axis, without delay."""
    if not cutoff_hz or values.shape[-1] < 16:
        return values
    return filtfilt(*_design(rate_hz, cutoff_hz), values)


@lru_cache
def _design(rate_hz: float, cutoff_hz: float) -> tuple[np.ndarray, np.ndarray]:
    return butter(1, min(cutoff_hz, rate_hz / 4), "highpass", fs=rate_hz)


@lru_cache(maxsize=1024)
def _muap(unit: MotorUnit, channel: int, cutoff_hz: float) -> tuple[np.ndarray, np.ndarray]:
    part = example_rows(unit.muap)
    wave = high_passed(unit.muap.values[:, channel].astype(float), unit.muap.rate_hz, cutoff_hz)
    return thinned(unit.muap.times_ms[part] / 1000, wave[part], MUAP_POINTS)


def curve(x: np.ndarray, y: np.ndarray) -> dict[str, list[Any]]:
    values = y.round(4).astype(object)
    values[~np.isfinite(y)] = None  # JSON has no NaN.
    return {"x": x.round(7).tolist(), "y": values.tolist()}


def cards(result: Decomposition, channel: int, cutoff_hz: float) -> list[dict[str, Any]]:
    """Describe each unit, with its template scaled to its own size. On an array, a card shows its own contact."""
    described = []
    for unit in result.units:
        times_s, wave = _muap(unit, channel, cutoff_hz)
        shown = channel if len(result.channel_names) <= FEW_CHANNELS else main_channel(unit.muap)
        own_s, own = _muap(unit, shown, cutoff_hz)
        described.append(
            {
                "id": unit.id,
                "accepted": unit.accepted,
                "verdict": verdict_of(result, unit),
                "reason": unit.reason,
                "count": unit.times_s.size,
                "colour": colour(unit),
                "channel": main_channel(unit.muap),
                "size": f"{readable(np.ptp(own))} {result.channel_units[shown]}",
                "contact": result.channel_names[shown] if len(result.channel_names) > 1 else "",
                "seen": is_seen(unit.muap, channel),
                "card": curve(own_s, own / (np.abs(own).max() or 1)),
                "peak": float(np.abs(wave).max()),
                **curve(times_s, wave / (np.abs(wave).max() or 1)),
            }
        )
    return described


def traces(result: Decomposition, view: Span, channel: int, cutoff_hz: float, close: bool) -> dict[str, Any]:
    """Return the signal, the residual and the discharges, over a `scale` that brings them to about 1.

    A `close` view is scaled to what its middle holds, and has each discharge's template. The other keeps one scale.
    """
    times_s, signal, residual = signal_and_residual(result, view, channel, cutoff_hz)
    muaps = {unit: _muap(unit, channel, cutoff_hz) for unit in result.units}
    found = [
        (unit, row)
        for unit in result.units
        if is_seen(unit.muap, channel)
        for row in range(*rows_between(unit, view.segment, view.start_s, view.stop_s).indices(unit.times_s.size))
    ]
    found.sort(key=lambda pair: pair[0].times_s[pair[1]])
    middle = np.abs(times_s - (view.start_s + view.stop_s) / 2) <= (view.stop_s - view.start_s) / 6
    sized = [signal[middle], residual[middle]] if close or not muaps else [wave for _, wave in muaps.values()]
    scale = float(np.nanmax(np.abs(np.concatenate([[0], *sized])))) or 1.0
    return {
        "scale": scale,
        "spacing": f"{readable(2 * scale)} {result.channel_units[channel]}",
        "signal": curve(*thinned(times_s, signal / scale, POINTS)),
        "residual": curve(*thinned(times_s, residual / scale, POINTS)),
        "discharges": [
            {"unit": unit.id, "time_s": unit.times_s[row], "colour": colour(unit)}
            | (
                curve(muaps[unit][0] + unit.times_s[row], muaps[unit][1] * unit.amplitudes[row] / scale)
                if close and len(found) <= MAX_DRAWN_MUAPS
                else {}
            )
            for unit, row in found
        ],
    }


def signal_and_residual(
    result: Decomposition, view: Span, channel: int, cutoff_hz: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    source = result.emg()[view.segment][channel]
    edges_s = np.array([view.start_s - SETTLE_S, view.stop_s + SETTLE_S]) - source.t_start_s
    first, stop = (edges_s * source.rate_hz).astype(int).tolist()
    times_s = source.t_start_s + np.arange(first, stop) / source.rate_hz
    raw = to_signal(read_window([source], first, stop), source.rate_hz)
    residual = raw.traces.astype(np.float32)
    subtract_muaps(residual, [on_channel(unit, channel) for unit in result.units], view.segment, times_s[0])
    both = (high_passed(values[:, 0].astype(float), source.rate_hz, cutoff_hz) for values in (raw.traces, residual))
    signal, left = (np.where(raw.valid, values, np.nan) for values in both)
    return times_s, signal, left


def raster(result: Decomposition, view: Span, chosen: Sequence[MotorUnit], most: int) -> list[dict[str, Any]]:
    """Return the discharges of the chosen units, then of those most like the first, and when one was due in vain."""
    others, trains = [unit for unit in result.units if unit not in chosen], []
    if chosen and len(result.units) > most:
        others.sort(key=lambda unit: align(chosen[0].analysed.values, unit.analysed.values)[1])
    for unit in [*chosen, *sorted(others[: max(most - len(chosen), 0)], key=lambda unit: unit.id)]:
        times_s = unit.times_s[rows_between(unit, view.segment, view.start_s - RHYTHM_S, view.stop_s + RHYTHM_S)]
        due_s = rhythm_of(times_s / time_scale(result)).missed_times_s() * time_scale(result)
        expected_s = due_s.round(4).tolist() if unit.accepted else []
        trains.append({"unit": unit.id, "colour": colour(unit), "times_s": times_s.tolist(), "expected_s": expected_s})
    return trains
