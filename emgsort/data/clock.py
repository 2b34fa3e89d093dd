"""A sampling rate, and any pauses, from the time of each sample. The times are read in parts, as they may be long."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from emgsort.data.recording import READ_AT_ONCE
from emgsort.errors import InputError

RATE_TOLERANCE = 1e-3
# Steps that mean 1 to 80 kHz in milliseconds, and under 80 Hz in seconds.
MILLISECOND_STEPS = (0.0125, 1.0)
MAX_PAUSES = 10_000
MAX_STRAY_S = 0.001  # From an even clock; a slow channel may stray by one sample.

_SCALES_S = {
    name + plural: scale_s
    for scale_s, names in {
        1.0: "s sec second",
        1e-3: "ms msec millisec millisecond",
        1e-6: "us usec microsec microsecond",
        60.0: "min minute",
        3600.0: "hr hour",
    }.items()
    for name in names.split()
    for plural in ("", "s")
}


def seconds_in(unit: str) -> float | None:
    """Return the length of a unit of time, however it is spelled; None for any other text."""
    return _SCALES_S.get(unit.casefold().replace("\N{GREEK SMALL LETTER MU}", "u"))


def _steps(times: Any) -> Iterator[np.ndarray]:
    for first in range(0, times.shape[0] - 1, READ_AT_ONCE):
        yield np.diff(np.asarray(times[first : first + READ_AT_ONCE + 1], dtype=float))


def _stray(times: Any, first: int, stop: int, step: float) -> float:
    """Return how far some times lie, at most, from even steps after the first of them."""
    parts = ((at, min(at + READ_AT_ONCE, stop)) for at in range(first, stop, READ_AT_ONCE))
    start = float(times[first])
    return max(np.abs(times[at:to] - (start + step * np.arange(at - first, to - first))).max() for at, to in parts)


def _plainest(rate: float, slack: float, preferred: float | None) -> float:
    """Return the preferred rate, or else the one with the fewest digits, that lies within a share of `rate`."""
    rates = (preferred or 0, *(float(f"{rate:.{digits}g}") for digits in range(1, 18)))
    return next(one for one in rates if abs(one / rate - 1) <= slack + 1e-12)


def rate_from_times(times: np.ndarray, source: str, preferred: float | None = None) -> float:
    """Return samples per unit of time, with no more digits than a column of times supports. Refuse uneven ones."""
    if times.size < 2 or not np.isfinite(times).all() or times[-1] <= times[0]:
        raise InputError(
            f"{source} has times that are missing or do not rise. Mend them, or remove them and use --rate."
        )
    span = float(times[-1]) - float(times[0])
    step = span / (times.size - 1)
    usual = np.median(next(_steps(times)))
    # Times are often rounded when they are written, perhaps more coarsely than the step.
    grain = next(
        (10.0**-d for d in range(12) if np.allclose(times[-200:].round(d), times[-200:], 0, 10.0**-d / 1e3)), 0
    )
    error = _stray(times, 0, times.size, step)
    odd = sum(np.count_nonzero(np.abs(steps - usual) > step / 2) for steps in _steps(times)) / (times.size - 1)
    falls = np.any(times[1:] < times[:-1])
    if error > max(0.25 * step, 1.01 * grain) or (0 < odd < 0.01 and grain <= 1.01 * step) or falls:
        at = int(np.argmax(np.abs(np.diff(times) - step)))
        raise InputError(
            f"{source} is not evenly sampled: it goes from {times[at]:.9g} to {times[at + 1]:.9g} after "
            f"sample {at + 1}. Split it at pauses, and fill in missing rows with empty values."
        )
    return _plainest(1 / step, 2 * error / span, preferred)


def scale_for(per_unit: float, rate_hz: float) -> float:
    """Return the unit of time, in seconds, with which so many samples to a unit come nearest to a rate."""
    return min(_SCALES_S.values(), key=lambda scale_s: abs(np.log(per_unit / scale_s / abs(rate_hz or 1))))


def clock(times: np.ndarray, unit: str, given_hz: float | None, source: str) -> tuple[float, float, list[str]]:
    """Return the rate in Hz, the first time in seconds, and any warning. `unit` may be empty."""
    scale_s = seconds_in(unit)
    warnings = []
    per_unit = rate_from_times(times, source, scale_s and given_hz and scale_s * given_hz)
    if scale_s is None and given_hz is not None:
        if per_unit == 1:  # A count of samples.
            return given_hz, 0.0, []
        scale_s = scale_for(per_unit, given_hz)
    if scale_s is None:
        if unit or 1 / per_unit >= MILLISECOND_STEPS[1]:
            raise InputError(f"{source} has times in an unknown unit. Give the sampling rate in Hz with --rate.")
        scale_s = 1e-3 if 1 / per_unit >= MILLISECOND_STEPS[0] else 1.0
        if scale_s != 1:
            warnings = [f"{source} gives no unit for its times. They were read as ms, so {1e3 * per_unit:g} Hz."]
    return float(f"{per_unit / scale_s:.15g}"), float(times[0] * scale_s), warnings


class Timing(NamedTuple):
    """A rate, the first sample and the time of each stretch between pauses, and any warning."""

    rate_hz: float
    firsts: Sequence[int]
    starts_s: Sequence[float]
    warnings: Sequence[str] = ()


def timing(times_s: Any, source: str, preferred_hz: float | None = None) -> Timing:
    """Describe timestamps, which may pause. `times_s` is an array, or anything that can be sliced like one."""
    count = times_s.shape[0]
    uneven = f"{source} is not evenly sampled: its times"
    usual = np.quantile(next(_steps(times_s), np.zeros(1)), 0.9, method="lower")
    firsts = [0]
    for number, steps in enumerate(_steps(times_s)):
        firsts += (np.flatnonzero(steps > 1.5 * usual) + number * READ_AT_ONCE + 1).tolist()
        if not np.all((steps >= 0) & np.isfinite(steps)) or len(firsts) > MAX_PAUSES:
            raise InputError(f"{uneven} fall, are missing, or pause over {MAX_PAUSES} times. Mend or remove them.")
    if not usual > 0:
        raise InputError(f"{uneven} do not rise. Mend or remove them.")
    parts = list(zip(firsts, [*firsts[1:], count], strict=True))
    spans_s = [float(times_s[stop - 1]) - float(times_s[first]) for first, stop in parts]
    step_s = sum(spans_s) / (count - len(parts))
    stray_s = max(_stray(times_s, first, stop, step_s) for first, stop in parts)
    if stray_s > max(MAX_STRAY_S, step_s):
        raise InputError(f"{uneven} stray {1e3 * stray_s:.3g} ms from even ones. Resample it, or remove them.")
    warning = f"{uneven} stray up to {1e3 * stray_s:.3g} ms from the even ones that were used."
    rate_hz = _plainest(1 / step_s, (2 * stray_s + 1e-9) / max(spans_s), preferred_hz)
    return Timing(rate_hz, firsts, [float(times_s[at]) for at in firsts], [warning] if stray_s > step_s / 2 else [])
