"""The size, form and stability of MUAPs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgsort.analysis import discharges
from emgsort.analysis.averages import averages
from emgsort.analysis.jiggle import jiggle
from emgsort.analysis.markers import Markers, by_level, by_slope_and_level
from emgsort.analysis.trains import Table, Trains, check_range, tidy
from emgsort.data.change import example_key
from emgsort.data.quality import ACCURACY
from emgsort.data.recording import VOLTS, Channel
from emgsort.data.result import Decomposition, MotorUnit, Waveform
from emgsort.data.signal import runs
from emgsort.errors import InputError
from emgsort.model.muap import BEFORE_S, MOST_AVERAGED, centre_of

# A phase exceeds all three: a voltage, a share of the amplitude, and standard errors of the average.
PHASE_UV = 10.0
PHASE_SHARE = 0.02
PHASE_ERRORS = 3.0
MAX_SIMPLE_PHASES = 4
MUAP_COLUMNS = (
    "channel",
    "channel_unit",
    "peak_to_peak",
    "duration_ms",
    "area",
    "phases",
    "turns",
    "jiggle_cad",
    "jiggle_ccc",
)
FURTHER_COLUMNS = (
    "onset_ms",
    "end_ms",
    "markers_corrected",
    "duration_reason",
    "satellites",
    "rise_time_ms",
    "thickness_ms",
    "size_index",
    "polyphasic",
    "noise",
    "jiggle_reason",
)  # Not in units.csv.


def muap_table(
    trains: Trains,
    *,
    emg: Sequence[Channel] | None = None,
    level_uv: float | None = None,
    all_units: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each unit: the measures of its MUAP on the channel where that is largest.

    Parameters
    ----------
    emg : sequence of Channel, optional
        Channels of `emgsort.read(path)` to average the MUAPs from. A result brings its own MUAPs.
    level_uv : float, optional
        The least departure from the baseline that counts towards duration and phases; a turn takes
        twice that. By default the markers go by slope and amplitude, as `docs/muscle.md` describes,
        unless they were corrected in review.
    """
    if level_uv is not None:
        check_range("level_uv", level_uv, 1e-3, 1e7)
    found = averages(trains, emg, all_units, min_accuracy)
    rows = (
        {"unit": name, **_figures(found.units[name], found.examples(name), *found.main_channel(name), level_uv)}
        | {ACCURACY: accuracy}
        for name, accuracy in found.chosen.items()
    )
    return tidy(("unit", *MUAP_COLUMNS, *FURTHER_COLUMNS, ACCURACY), rows)


def muap_figures(
    result: Decomposition, unit: MotorUnit, level_uv: float | None = None, markers_ms: tuple[float, float] | None = None
) -> dict[str, Any]:
    """Return the measures that can be told of one unit of a result."""
    channel = discharges.main_channel(unit.muap)
    pairs = result.views.get(example_key(unit.id), np.empty((0, 2, 0)))
    return _figures(unit, pairs, result.channel_names[channel], result.channel_units[channel], level_uv, markers_ms)


def _figures(
    unit: MotorUnit,
    pairs: np.ndarray,
    name: str,
    volts: str,
    level_uv: float | None,
    markers_ms: tuple[float, float] | None = None,
) -> dict[str, Any]:
    muap = unit.muap
    wave = muap.values[:, discharges.main_channel(muap)].astype(float)
    figures: dict[str, Any] = {"channel": name, "channel_unit": volts, "markers_corrected": 0}
    if not wave.any():
        return figures | dict.fromkeys(("duration_reason", "jiggle_reason"), "it has no average")
    microvolt = 1e-6 / VOLTS[volts] if volts in VOLTS else 0.0
    scatter = np.sqrt(np.median(np.var(pairs[:, 0] - pairs[:, 1], axis=1, dtype=float)) / 2) if len(pairs) else np.nan
    noise = scatter / np.sqrt(np.clip(unit.times_s.size, 1, MOST_AVERAGED))
    if level_uv is None:
        # The window of a result that was made for shorter MUAPs is shorter, and so is every time of the rule.
        markers = by_slope_and_level(wave, centre_of(muap) / BEFORE_S / 1000, microvolt)
        level = np.nanmax([PHASE_UV * microvolt, PHASE_SHARE * np.ptp(wave), PHASE_ERRORS * noise])
        if (markers_ms := unit.markers_ms if markers_ms is None else markers_ms) is not None:
            markers = Markers(*marked_rows(muap, markers_ms), markers.satellites)
            figures["markers_corrected"] = 1
    elif microvolt:
        level = level_uv * microvolt
        markers = by_level(wave, muap.rate_hz / 1000, level)
    else:
        raise InputError(f"Channel {name} is not calibrated in volts, so level_uv has no meaning. Leave it out.")
    figures |= {"peak_to_peak": float(np.ptp(wave)), "rise_time_ms": rise_time_ms(wave, muap.rate_hz), "noise": noise}
    figures |= jiggle(pairs, muap.rate_hz) | {"duration_reason": markers.reason}
    return figures if markers.reason else figures | _form(wave, muap, markers, level, microvolt)


def marked_rows(muap: Waveform, markers_ms: tuple[float, float]) -> tuple[int, int]:
    """Check an onset and an end, and return the rows of the MUAP that are nearest to them."""
    if np.shape(markers_ms) != (2,):
        raise InputError(f"The markers are {markers_ms!r}. Give the onset and the end in ms, such as (-3.5, 7).")
    half_ms = 500 / muap.rate_hz
    for name, ms in zip(("onset", "end"), markers_ms, strict=True):
        check_range(f"A MUAP's {name} in ms", ms, muap.times_ms[0] - half_ms, muap.times_ms[-1] + half_ms)
    first, last = (int(np.abs(muap.times_ms - ms).argmin()) for ms in markers_ms)
    if last <= first:
        raise InputError(f"The end, {markers_ms[1]:g} ms, is not after the onset, {markers_ms[0]:g} ms. Move one.")
    return first, last


def _form(wave: np.ndarray, muap: Waveform, markers: Markers, level: float, microvolt: float) -> dict[str, float]:
    """Return the measures of the part between the markers."""
    inside = wave[markers.first : markers.last + 1]
    amplitude = float(np.ptp(wave))
    area = float(np.abs(inside).sum()) * 1000 / muap.rate_hz
    phases = 1 + int(np.count_nonzero(np.diff(np.sign(inside[np.abs(inside) > level]))))
    return {
        "duration_ms": inside.size * 1000 / muap.rate_hz,
        "onset_ms": muap.times_ms[markers.first],
        "end_ms": muap.times_ms[markers.last],
        "area": area,
        "phases": phases,
        "turns": count_turns(np.pad(inside, 1), 2 * level),
        "polyphasic": int(phases > MAX_SIMPLE_PHASES),
        "satellites": markers.satellites,
        "thickness_ms": area / amplitude,
        "size_index": 2 * np.log10(amplitude / microvolt / 1000) + area / amplitude if microvolt else np.nan,
    }


def rise_time_ms(wave: np.ndarray, rate_hz: float) -> float:
    """Return the time from 10 to 90 % of the steepest swing from one turning point to the next."""
    steps = np.diff(wave)
    steepest = int(np.argmax(np.abs(steps)))
    sign = np.sign(steps[steepest])
    first, stop = next((run for run in runs(sign * steps > 0) if run[1] > steepest), (0, 0))
    swing = sign * (wave[first : stop + 1] - wave[first])
    return float(np.ptp(np.interp(np.array([0.1, 0.9]) * swing[-1], swing, np.arange(swing.size)))) * 1000 / rate_hz


def count_turns(wave: np.ndarray, swing: float) -> int:
    """Count the changes of direction that have a swing of more than `swing` on both sides."""
    turns = 0
    direction = 0
    low = wave[0]
    high = wave[0]
    for value in wave:
        low = min(low, value)
        high = max(high, value)
        turned = 1 if direction <= 0 and value - low > swing else -1 if direction >= 0 and high - value > swing else 0
        if turned:
            turns += direction != 0
            direction = turned
            low = value
            high = value
    return turns
