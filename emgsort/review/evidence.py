"""What speaks for and against the chosen units, to see and to hear."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emgsort.analysis.discharges import main_channel, rows_between
from emgsort.analysis.muaps import muap_figures
from emgsort.analysis.trains import PAUSE_S
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.units import CORE_S, time_scale
from emgsort.model.muap import centre_of, centred, spread_rows
from emgsort.numerics.firing import lags
from emgsort.numerics.waveforms import align, cut
from emgsort.report.layout import colour
from emgsort.report.svg import readable, thinned
from emgsort.review.views import curve, high_passed, signal_and_residual

MAX_S = 30.0  # Of the recording, at once.
# The marker, its sign in the legend, and the line. They tell apart chosen units that share a colour.
STYLES = (("circle", "●", "solid"), ("x", "✕", "dashed"), ("triangle", "▲", "dotted"), ("square", "■", "dotdash"))
MAX_UNITS = len(STYLES)
MAX_STACKED = 120
WAVE_POINTS = 120
FORCE_POINTS = 400
CONTACTS = 4  # On which the shapes are overlaid.
LAGS_S = np.linspace(-0.15, 0.15, 61)
MARKED = ("onset_ms", "end_ms", "duration_ms", "duration_reason", "markers_corrected")
MIN_SOUND_HZ = 8000  # No browser need play a lower rate.


def evidence(
    result: Decomposition, units: Sequence[MotorUnit], view: Span, channel: int, cutoff_hz: float
) -> dict[str, Any]:
    """Return each unit's discharges in a view, their shapes, their correlogram and the force."""
    units = units[:MAX_UNITS]
    times_s, _, residual = signal_and_residual(result, view, channel, cutoff_hz)
    trains = [_train(result, unit, view, channel, cutoff_hz, times_s[0], residual) for unit in units]
    contacts, shapes = _shapes(result, units, channel, cutoff_hz) if units else ([], [])
    colours = [colour(unit) for unit in units]
    for i, (train, shape) in enumerate(zip(trains, shapes, strict=True)):
        marker, symbol, dash = STYLES[colours[:i].count(colours[i])]
        train.update(shape=shape, colour=colours[i], marker=marker, symbol=symbol, dash=dash)
    return {
        "trains": trains,
        "contacts": contacts,
        "size_unit": result.channel_units[channel],
        "correlogram": _correlogram(units, time_scale(result)),
        "force": _force(result, view),
    }


def _core(result: Decomposition, unit: MotorUnit) -> slice:
    reach = round(CORE_S * time_scale(result) * unit.muap.rate_hz)
    centre = centre_of(unit.muap)
    return slice(max(centre - reach, 0), centre + reach + 1)


def _train(
    result: Decomposition,
    unit: MotorUnit,
    view: Span,
    channel: int,
    cutoff_hz: float,
    start_s: float,
    residual: np.ndarray,
) -> dict[str, Any]:
    """Return the intervals, and each discharge's size and waveform with the other units subtracted."""
    rows, core, muap = rows_between(unit, view.segment, view.start_s, view.stop_s), _core(result, unit), unit.muap
    times_s, shape = unit.times_s[rows], high_passed(muap.values[:, channel].astype(float), muap.rate_hz, cutoff_hz)
    starts = (times_s - start_s) * muap.rate_hz - muap.anchor + core.start
    waves = cut(np.nan_to_num(residual)[:, None], starts, shape[core].size)[:, :, 0]
    waves = waves - waves.mean(axis=1, keepdims=True) + unit.amplitudes[rows, None] * shape[core]
    sizes = waves @ shape[core] / (shape[core] @ shape[core] or 1) * np.ptp(shape[core])
    stacked, step = spread_rows(times_s.size, MAX_STACKED), waves.shape[1] // WAVE_POINTS + 1
    intervals_s = np.diff(times_s).clip(max=PAUSE_S * time_scale(result))
    return {
        "unit": unit.id,
        "times_s": times_s.tolist(),
        "intervals_ms": (1000 * intervals_s).round(2).tolist(),
        "sizes": sizes.tolist(),
        "stacked": stacked.tolist(),
        "wave_ms": centred(muap).times_ms[core][::step].round(3).tolist(),
        "waves": (waves[stacked, ::step].astype(float) / (np.ptp(shape[core]) or 1)).round(3).tolist(),
        "size": float(np.ptp(shape[core])) or 1,
    }


def _shapes(
    result: Decomposition, units: Sequence[MotorUnit], channel: int, cutoff_hz: float
) -> tuple[list[str], list[list[list[float]]]]:
    """Return the names of the strongest contacts, and on each of them every MUAP, laid on the first unit's."""
    first, core = units[0], _core(result, units[0])
    strongest = np.argsort(-np.max([np.ptp(unit.muap.values, axis=0) for unit in units], axis=0)).tolist()
    mains = [channel, *(main_channel(unit.muap) for unit in units)]
    contacts = sorted(list(dict.fromkeys([*mains, *strongest]))[:CONTACTS])
    waves = [high_passed(unit.muap.values[:, contacts].T.astype(float), result.rate_hz, cutoff_hz).T for unit in units]
    shapes = []
    for unit, wave in zip(units, waves, strict=True):
        own = _core(result, unit)
        delay, _ = align(waves[0][core], wave[own]) if unit is not first else (0.0, 0.0)
        shapes.append(cut(wave, np.array([own.start - delay]), len(waves[0][core]))[0].T.tolist())
    return [result.channel_names[contact] for contact in contacts], shapes


def _correlogram(units: Sequence[MotorUnit], scale: float) -> dict[str, list[float]]:
    """Count the lags from the first unit's discharges to the second's, or to its own others if it is alone."""
    edges_s, found = LAGS_S * scale, [np.empty(0)]
    for segment in np.unique(units[0].segments) if units else ():
        first_s, second_s = (unit.times_s[unit.segments == segment] for unit in [*units, units[0]][:2])
        lags_s = lags(first_s, second_s, edges_s[-1])
        found.append(lags_s if len(units) > 1 else lags_s[lags_s != 0])
    counts, _ = np.histogram(np.concatenate(found), edges_s)
    return {"left": (1000 * edges_s[:-1]).tolist(), "right": (1000 * edges_s[1:]).tolist(), "top": counts.tolist()}


def _force(result: Decomposition, view: Span) -> dict[str, list[Any]] | None:
    """Return the force, from 0 at its least to 1 at its most."""
    if (force := result.force_channel(view.segment)) is None:
        return None
    first, stop = (max(round((time_s - force.t_start_s) * force.rate_hz), 0) for time_s in (view.start_s, view.stop_s))
    values = force.values(first, stop).astype(float)
    if not np.isfinite(values).any():
        return None
    values -= np.nanmin(values)
    times_s = force.t_start_s + (first + np.arange(values.size)) / force.rate_hz
    return curve(*thinned(times_s, values / (np.nanmax(values) or 1), FORCE_POINTS))


def marked_muap(result: Decomposition, unit: MotorUnit) -> dict[str, Any]:
    """Return a MUAP as it is measured, unfiltered and on its main channel, with its markers."""
    wave, figures = unit.muap.values[:, main_channel(unit.muap)].astype(float), muap_figures(result, unit)
    return {
        "unit": unit.id,
        "left_out": unit.muap_left_out,
        "size": f"{readable(np.ptp(wave))} {figures['channel_unit']} on channel {figures['channel']}",
        **{name: figures.get(name) for name in MARKED},
        **curve(unit.muap.times_ms, wave / (np.abs(wave).max() or 1)),
    }


def sound(
    result: Decomposition, what: str, units: Sequence[MotorUnit], view: Span, channel: int, cutoff_hz: float
) -> dict[str, Any]:
    """Return the "signal", the "residual" or the "units" as 16-bit samples, all three at one gain."""
    model = result if what == "residual" else replace(result, units=units)
    _, signal, residual = map(np.nan_to_num, signal_and_residual(model, view, channel, cutoff_hz))
    values = signal - residual if what == "units" else (residual if what == "residual" else signal)
    values = (values - values.mean()) / (np.abs(signal - signal.mean()).max() or 1)
    repeats = int(np.ceil(MIN_SOUND_HZ / result.rate_hz))
    samples = (32767 * values.clip(-1, 1)).astype("<i2").repeat(repeats)
    return {"rate_hz": result.rate_hz * repeats, "samples": b64encode(samples.tobytes()).decode()}
