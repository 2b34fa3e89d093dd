"""Estimate a unit's template, and how its discharges vary around it."""

from dataclasses import dataclass, replace

import numpy as np

from emgsort.data.unit import Unit
from emgsort.numerics.noise import MAD_TO_SD, envelope, median, samples
from emgsort.numerics.waveforms import cut, potentials, reframe, take_out

REACH_MS = 9.0  # Each side of the anchor. A satellite further out is modelled as a unit of its own.
DISCHARGES_PER_KNOT = 20
DRIFT_MARGIN = 2.0  # A change of shape is followed once its power is this many times its error.
MAX_MODES = 3
SPARE_DIRECTIONS = 5
MODE_MARGIN = 1.5  # How far above what pure noise reaches a mode must lie.
TAME = 0.8  # The share of discharges that count as unspoilt by overlaps.
MIN_VARIABILITY = 0.002  # As a share of the template's own power.
AMPLITUDE_SD_RANGE = (0.05, 0.2)


def misfits(unit: Unit, residual: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the residual under each discharge, (n_discharges, n_samples, n_channels)."""
    return cut(residual, unit.times_s * rate_hz - unit.anchor, len(unit.template))


def noise_at(unit: Unit, noise: np.ndarray, rate_hz: float) -> float:
    """Return the usual noise variance at a unit's discharges, given that at each sample."""
    return median(noise.take((unit.times_s * rate_hz).astype(int), mode="clip"))


def size_sd(unit: Unit, noise: np.ndarray, rate_hz: float) -> float:
    """Return a template's length as a vector, in SD of white noise: the signal-to-noise ratio of its matched filter."""
    return float(np.sqrt(np.sum(unit.template**2) / noise_at(unit, noise, rate_hz)))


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


def refit(unit: Unit, residual: np.ndarray, rate_hz: float) -> Unit:
    """Return `averaged` for a unit that has been subtracted from `residual`, and update that in place."""
    fitted = averaged(unit, residual, rate_hz)
    take_out(residual, unit, rate_hz, sign=-1)
    take_out(residual, fitted, rate_hz)
    return fitted


def averaged(unit: Unit, residual: np.ndarray, rate_hz: float, *, subtracted: bool = True) -> Unit:
    """Return the unit with its template, length and drift estimated anew.

    Samples count less where something else overlaps them, and only the part of the average that
    stands out from its own standard error is kept.
    """
    reach = samples(REACH_MS, rate_hz)
    wide = reframed(unit, unit.anchor - reach, 2 * reach + 1)
    waves, misfit = potentials(wide), misfits(wide, residual, rate_hz)
    if not subtracted:
        misfit -= waves
    power = envelope(misfit, rate_hz, width_ms=1.5)
    level = _column_medians(power) + 1e-12 * float((unit.template**2).max()) + 1e-30
    weights = 2 * level / (2 * level + power)
    sizes = unit.amplitudes / median(unit.amplitudes)
    waves += misfit
    waves /= sizes.astype(np.float32)[:, None, None]
    return trimmed(replace(_average(wide, waves, weights, level, rate_hz), amplitudes=sizes), median(level), rate_hz)


def _column_medians(values: np.ndarray) -> np.ndarray:
    return np.sort(values.T.copy())[:, len(values) // 2]


def _weighted_mean(waves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("nl,nlc->lc", weights, waves) / weights.sum(axis=0)[:, None]


def _shrunk(estimate: np.ndarray, error: np.ndarray, rate_hz: float) -> np.ndarray:
    """Fade an estimate out where its power is not well above `error`, its variance at each sample."""
    power = envelope(estimate, rate_hz, width_ms=1.5) + 1e-30
    return estimate * np.clip(1 - (error / power) ** 2, 0, 1)[..., None]


def _average(unit: Unit, waves: np.ndarray, weights: np.ndarray, level: np.ndarray, rate_hz: float) -> Unit:
    count = len(waves)
    mean = _weighted_mean(waves, weights)
    template = _shrunk(mean, 2.5 * level / count, rate_hz).astype(np.float32)
    n_knots = count // DISCHARGES_PER_KNOT + 1
    if n_knots < 3:
        return replace(unit, template=template, history=None, history_times_s=None)
    order, knots = np.arange(count), np.linspace(0, count - 1, n_knots)
    nearness = np.maximum(1 - np.abs(order - knots[:, None]) / (1.2 * DISCHARGES_PER_KNOT), 0).astype(np.float32)
    total = nearness @ weights
    sums = nearness @ ((waves - mean) * weights[:, :, None]).reshape(count, -1)
    changes = sums.reshape(n_knots, *mean.shape) / total[:, :, None]
    error = level * (nearness**2 @ weights**2) / total**2
    power = envelope(changes, rate_hz, width_ms=1.5).mean(axis=0) + 1e-30
    trust = np.clip(1 - DRIFT_MARGIN * error / power, 0, 1)[:, :, None]
    history = (template + trust * changes).astype(np.float32)
    times_s = nearness @ unit.times_s / nearness.sum(axis=1)
    return replace(unit, template=template, history=history, history_times_s=times_s)


def trimmed(unit: Unit, noise: float, rate_hz: float) -> Unit:
    """Cut off the tails that are lost in the noise, and anchor the unit where it is strongest."""
    power = np.sum(unit.template**2, axis=1)
    anchor = int(np.argmax(envelope(unit.template, rate_hz, width_ms=1.5)))
    tail = min(1.5 * noise, 0.02 * power.sum())
    first = min(int(np.searchsorted(np.cumsum(power), tail)), anchor - 4)
    stop = max(len(power) - int(np.searchsorted(np.cumsum(power[::-1]), tail)), anchor + 5)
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
    floor = (MIN_VARIABILITY + 0.05 / (count + 1)) * envelope(unit.template, rate_hz, width_ms=1.5)
    if count < 12:
        return Variability(np.zeros((0, *unit.template.shape), dtype=np.float32), floor, 0.12)
    unit = unit.select(np.arange(0, count, count // 150 + 1))
    level = noise_at(unit, noise, rate_hz)
    misfit = misfits(unit, residual, rate_hz)
    rows, flat = misfit.reshape(len(misfit), -1), unit.template.ravel()
    energy = float(flat @ flat) + 1e-30
    resizes = rows @ flat / energy
    spread = (MAD_TO_SD * median(np.abs(unit.amplitudes + resizes - 1))) ** 2 - level / energy
    amplitude_sd = float(np.clip(np.sqrt(max(spread, 0)), *AMPLITUDE_SD_RANGE))
    modes, rest = _modes(rows - np.outer(resizes, flat), level)
    power = _column_medians(envelope(rest.reshape(misfit.shape), rate_hz, width_ms=1.5))
    variance = np.maximum(1.2 * power - 1.2 * level, 0) + floor
    return Variability(modes.reshape(-1, *unit.template.shape), variance, amplitude_sd)


def tamed(rows: np.ndarray) -> np.ndarray:
    """Scale down the largest rows, which an overlap has spoilt more often than not."""
    energy = np.einsum("nk,nk->n", rows, rows) + 1e-30
    return rows * np.sqrt(np.minimum(1, np.sort(energy)[int(TAME * len(rows))] / energy))[:, None]


def principal_directions(rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the unit vectors along which the rows are largest, and their mean squares there."""
    # A few steps of subspace iteration from the largest rows find what stands out, and only that matters.
    basis = rows[np.argsort(-np.einsum("nk,nk->n", rows, rows), kind="stable")[: count + SPARE_DIRECTIONS]].T
    for _ in range(2):
        basis = rows.T @ (rows @ (basis / (np.abs(basis).max() + 1e-30)))
        basis = np.linalg.qr(basis)[0]
    along = rows @ basis
    values, vectors = np.linalg.eigh(along.T @ along)
    return (basis @ vectors[:, : -count - 1 : -1]).T, np.maximum(values[: -count - 1 : -1], 1e-30) / len(rows)


def _modes(rows: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the principal components that stand out from noise, and what they leave of the rows."""
    count, size = rows.shape
    directions, values = principal_directions(tamed(rows), MAX_MODES)
    # Pure noise reaches the Marchenko-Pastur edge.
    edge = (
        MODE_MARGIN
        * max(noise, median(np.einsum("nk,nk->n", rows, rows)) / size / 2)
        * (1 + np.sqrt(size / count)) ** 2
    )
    directions, values = directions[values > edge], values[values > edge]
    modes = directions * np.sqrt(values - edge / 2)[:, None]
    return modes.astype(np.float32), rows - rows @ directions.T @ directions
