"""Estimate a unit's template, and how its discharges vary around it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from emgsort.data.unit import Unit, with_discharges_of
from emgsort.numerics.averaging import average
from emgsort.numerics.compiled import for_kernels
from emgsort.numerics.interpolation import model_of
from emgsort.numerics.medians import median
from emgsort.numerics.modes import take_apart
from emgsort.numerics.noise import MAD_TO_SD, envelope, samples
from emgsort.numerics.waveforms import cut, cut_rows, reframe, take_out

__all__ = [
    "Variability",
    "all_discharges",
    "averaged",
    "noise_at",
    "reanchored",
    "refit",
    "reframed",
    "trimmed",
    "variability",
]

REACH_MS = 9.0  # Each side of the anchor. A satellite further out is modelled as a unit of its own.
SMOOTH_MS = 1.5  # The power along a waveform is judged over this long.

KNOT_SPACING = 7, 20  # Discharges from one knot of a history to the next, for the clearest units and the faintest...
KNOT_SD = 400.0  # ...and between those, this over the size in SD of the residual.
STEADY_SD = 0.5  # A history that stays this close to the template, as a vector, is dropped.
JUMP_S = 0.001  # Half the time that a jump of shape takes.
MIN_DISCHARGES = 12
MAX_DISCHARGES = 150
MIN_VARIABILITY = 0.002  # As a share of the template's own power.
AMPLITUDE_SD_RANGE = (0.05, 0.2)


def all_discharges(units: Sequence[Unit]) -> np.ndarray:
    """Return the units' times, amplitudes and probabilities end to end, (3, n_discharges)."""
    return np.concatenate([(unit.times_s, unit.amplitudes, unit.probabilities) for unit in units], axis=1)


def noise_at(unit: Unit, noise: np.ndarray, rate_hz: float) -> float:
    """Return the usual noise variance at a unit's discharges, given that at each sample."""
    return median(noise.take((unit.times_s * rate_hz).astype(int), mode="clip"))


def reframed(unit: Unit, first: int, length: int) -> Unit:
    """Return the unit with its template cut or padded to `length` samples from row `first`."""
    history = None if unit.history is None else reframe(unit.history, first, length)
    template = reframe(unit.template, first, length)
    return replace(unit, template=template, history=history, anchor=unit.anchor - first)


def reanchored(unit: Unit, shift_s: float, rate_hz: float) -> Unit:
    """Return the same potentials, timed by a point of theirs that lies `shift_s` later. Drift is dropped."""
    anchor = unit.anchor + shift_s * rate_hz
    before, after = (max(int(np.ceil(side)), 1) for side in (anchor, len(unit.template) - anchor))
    template = cut(unit.template, np.array([anchor - before]), before + after)[0]
    return replace(
        unit, template=template, anchor=before, times_s=unit.times_s + shift_s, history=None, history_times_s=None
    )


def timed_as(unit: Unit, first_s: float, rate_hz: float) -> Unit:
    """Return the same potentials, timed by the row of the template that puts the first discharge at `first_s`."""
    shift = round((first_s - unit.times_s[0]) * rate_hz)
    first = min(unit.anchor + shift, 0)
    unit = reframed(unit, first, max(unit.anchor + shift + 1, len(unit.template)) - first)
    return replace(unit, anchor=unit.anchor + shift, times_s=unit.times_s + shift / rate_hz)


def refit(unit: Unit, residual: np.ndarray, rate_hz: float, *, nimble: bool = True) -> Unit:
    """Return `averaged` for a unit that has been subtracted from `residual`, and update that in place."""
    fitted = averaged(unit, residual, rate_hz, nimble=nimble)
    take_out(residual, unit, rate_hz, sign=-1)
    take_out(residual, fitted, rate_hz)
    return fitted


def averaged(unit: Unit, residual: np.ndarray, rate_hz: float, *, subtracted: bool = True, nimble: bool = True) -> Unit:
    """Return the unit with its template, length and drift estimated anew.

    Samples count less where something else overlaps them, and only the part of the average that
    stands out from its own standard error is kept. If `nimble`, a clear MUAP's drift is followed more closely.
    """
    if unit.template.shape[1] != residual.shape[1] or unit.times_s.size == 0:
        raise ValueError("An average needs discharges, and a residual with the template's channels.")
    sides = np.searchsorted(unit.jumps_s, unit.times_s) if unit.jumps_s else np.zeros(1, int)
    if sides[0] == sides[-1]:
        return trimmed(
            *_averaged(replace(unit, jumps_s=()) if unit.jumps_s else unit, residual, rate_hz, subtracted, nimble),
            rate_hz,
        )
    parts, levels = zip(
        *(_averaged(unit.select(sides == side), residual, rate_hz, subtracted, nimble) for side in np.unique(sides)),
        strict=True,
    )
    jumps_s = np.take(unit.jumps_s, np.unique(sides)[:-1])
    bounds_s = zip(np.append(-np.inf, jumps_s + JUMP_S), np.append(jumps_s - JUMP_S, np.inf), strict=True)
    knots_s = [_knots_within(part, *bounds) for part, bounds in zip(parts, bounds_s, strict=True)]
    whole = replace(
        with_discharges_of(parts[0], parts),
        template=np.average([part.template for part in parts], 0, [part.times_s.size for part in parts]).astype("f4"),
        history=np.concatenate([part.templates_at(times_s) for part, times_s in zip(parts, knots_s, strict=True)]),
        history_times_s=np.maximum.accumulate(np.concatenate(knots_s)),
        jumps_s=tuple(jumps_s.tolist()),
    )
    return trimmed(whole, min(levels), rate_hz)


def _knots_within(part: Unit, start_s: float, stop_s: float) -> np.ndarray:
    inner_s = np.empty(0) if part.history_times_s is None else part.history_times_s
    knots_s = np.array([start_s, *inner_s[(inner_s > start_s) & (inner_s < stop_s)], stop_s])
    return knots_s[np.isfinite(knots_s)]


def _averaged(unit: Unit, residual: np.ndarray, rate_hz: float, subtracted: bool, nimble: bool) -> tuple[Unit, float]:
    """Return a unit whose shape does not jump, at full length, and the usual power of its misfit."""
    reach = samples(REACH_MS, rate_hz)
    half = samples(SMOOTH_MS, rate_hz) // 2
    channels = unit.template.shape[1]
    # The clearer a MUAP is, the fewer discharges show its shape, and the faster a change can be followed.
    some = residual[:: len(residual) // 500 + 1]
    ratio = (float(np.vdot(some, some)) / some.size / (float(np.vdot(unit.template, unit.template)) + 1e-300)) ** 0.5
    spacing = int(min(max(KNOT_SD * ratio, KNOT_SPACING[0]), KNOT_SPACING[1])) if nimble else KNOT_SPACING[1]
    # A lasting change of size belongs in the template's history, not in the amplitudes.
    # A moving average would turn some fast changes over, and those would grow with each refit.
    drifts = unit.times_s.size >= 2 * spacing
    usual = gaussian_filter1d(unit.amplitudes.astype(float), spacing / 12**0.5) if drifts else median(unit.amplitudes)
    scales = for_kernels(usual / unit.amplitudes, float)
    least = 1e-12 * float(np.abs(unit.template).max()) ** 2
    rows, knots_s, level = average(
        for_kernels(residual).ravel(), model_of(unit, rate_hz), subtracted, reach, half, scales, least, spacing
    )
    shapes = rows[:, : (2 * reach + 1) * channels].reshape(len(rows), -1, channels)
    noise = median(level)
    changes = rows[1:] - rows[0]
    steady = not knots_s.size or (nimble and np.einsum("ij,ij->i", changes, changes).max() < STEADY_SD**2 * noise)
    history, times_s = (None, None) if steady else (shapes[1:], knots_s)
    sizes = unit.amplitudes / usual
    wide = replace(unit, template=shapes[0], anchor=reach, history=history, history_times_s=times_s, amplitudes=sizes)
    return wide, noise


def trimmed(unit: Unit, noise: float, rate_hz: float) -> Unit:
    """Cut off the tails that are lost in the noise, and anchor the unit where it is strongest."""
    power = np.square(unit.template).sum(axis=1)
    anchor = int(envelope(unit.template, rate_hz, SMOOTH_MS).argmax())
    before = power.cumsum(dtype=float)
    tail = min(1.5 * noise, 0.02 * before[-1])
    first = min(int(before.searchsorted(tail)), anchor - 4)
    stop = max(min(int(before.searchsorted(before[-1] - tail, "right")) + 1, len(power)), anchor + 5)
    moved = replace(unit, anchor=anchor, times_s=unit.times_s + (anchor - unit.anchor) / rate_hz)
    return reframed(moved, first, stop - first)


@dataclass(frozen=True, eq=False)
class Variability:
    """How a unit's discharges differ from its template, beyond noise.

    Attributes
    ----------
    modes : (n_modes, n_samples, n_channels) array
        The main directions of change, such as one fibre's jitter, each one SD long.
    variance : (n_samples,) array
        The variance per channel that the modes leave.
    amplitude_sd : float
    """

    modes: np.ndarray
    variance: np.ndarray
    amplitude_sd: float


def variability(unit: Unit, residual: np.ndarray, noise: np.ndarray, rate_hz: float) -> Variability:
    """Measure a unit's variability from the residual, given the noise variance at each sample."""
    count = unit.times_s.size
    (length, channels) = unit.template.shape
    # An average errs by the variability over its count. A template without discharges is known from many elsewhere.
    floor = (MIN_VARIABILITY + 0.05 / ((count or 9) + 1)) * envelope(unit.template, rate_hz, SMOOTH_MS)
    if count < MIN_DISCHARGES:
        return Variability(np.zeros((0, length, channels), dtype=np.float32), floor, 0.12)
    some = slice(None, None, count // MAX_DISCHARGES + 1)
    level = noise_at(unit, noise, rate_hz)
    rows = cut_rows(residual, unit.times_s[some] * rate_hz - unit.anchor, length)
    flat = for_kernels(unit.template).ravel()
    resizes, modes, power = take_apart(rows, flat, channels, samples(SMOOTH_MS, rate_hz) // 2, level)
    spread = (MAD_TO_SD * median(np.abs(unit.amplitudes[some] + resizes - 1))) ** 2 - level / (flat @ flat + 1e-30)
    amplitude_sd = min(max(max(spread, 0) ** 0.5, AMPLITUDE_SD_RANGE[0]), AMPLITUDE_SD_RANGE[1])
    variance = 1.2 * np.maximum(power[channels // 2 : flat.size : channels] - level, 0) + floor
    return Variability(modes[:, : flat.size].reshape(-1, length, channels), variance, float(amplitude_sd))
