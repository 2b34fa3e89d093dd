"""A sampling rate from a column of times."""

import numpy as np

from emgsort.stages import InputError

SCALES_S = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6}
# Steps that mean 1 to 80 kHz in milliseconds, and under 80 Hz in seconds.
MILLISECOND_STEPS = (0.0125, 1.0)


def rate_from_times(times: np.ndarray, source: str) -> float:
    """Return samples per unit of time, with no more digits than the times support. Refuse uneven ones."""
    if times.size < 2 or not np.isfinite(times).all() or times[-1] <= times[0]:
        raise InputError(
            f"{source} has times that are missing or do not rise. Mend them, or remove them and use --rate."
        )
    steps, step = np.diff(times), (times[-1] - times[0]) / (times.size - 1)
    # Times are often rounded when they are written, perhaps more coarsely than the step.
    grain = next(
        (10.0**-d for d in range(12) if np.allclose(times[-200:].round(d), times[-200:], 0, 10.0**-d / 1e3)), 0
    )
    error = np.abs(times - times[0] - step * np.arange(times.size)).max()
    odd = np.abs(steps - np.median(steps)) > step / 2
    if error > max(0.25 * step, 1.01 * grain) or (0 < odd.mean() < 0.01 and grain <= 1.01 * step) or steps.min() < 0:
        at = int(np.argmax(np.abs(steps - step)))
        raise InputError(
            f"{source} is not evenly sampled: its time goes from {times[at]:.9g} to {times[at + 1]:.9g} after "
            f"sample {at + 1}. Split it at pauses, and fill in missing rows with empty values."
        )
    slack = 2 * error / (times[-1] - times[0]) + 1e-12
    rates = (float(f"{1 / step:.{digits}g}") for digits in range(1, 18))
    return next(rate for rate in rates if abs(rate * step - 1) <= slack)


def clock(times: np.ndarray, unit: str, given_hz: float | None, source: str) -> tuple[float, float, list[str]]:
    """Return the rate in Hz, the first time in seconds, and any warning. `unit` may be empty."""
    per_unit, warnings = rate_from_times(times, source), []
    scale_s = SCALES_S.get(unit.casefold().replace("\N{GREEK SMALL LETTER MU}", "u"))
    if scale_s is None and given_hz is not None:
        if per_unit == 1:  # A count of samples.
            return given_hz, 0.0, []
        scale_s = min(SCALES_S.values(), key=lambda scale: abs(np.log(per_unit / scale / abs(given_hz or 1))))
    if scale_s is None:
        if unit or 1 / per_unit >= MILLISECOND_STEPS[1]:
            raise InputError(f"{source} has times in an unknown unit. Give the sampling rate in Hz with --rate.")
        scale_s = 1e-3 if 1 / per_unit >= MILLISECOND_STEPS[0] else 1.0
        if scale_s != 1:
            warnings = [f"{source} gives no unit for its times. They were read as ms, so {1e3 * per_unit:g} Hz."]
    return float(f"{per_unit / scale_s:.15g}"), float(times[0] * scale_s), warnings
