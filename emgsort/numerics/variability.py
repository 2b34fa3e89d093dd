"""How a unit's discharges vary around its template. The kernels' rows are flat waveforms in whole lanes."""

from dataclasses import dataclass

import numpy as np

from emgsort.data.unit import Unit
from emgsort.numerics.compiled import allocating, for_kernels, kernel, whole
from emgsort.numerics.interpolation import dot
from emgsort.numerics.lanes import WIDE, filled, load, rounded_up, store
from emgsort.numerics.medians import column_medians, median, middle, ranked
from emgsort.numerics.noise import MAD_TO_SD, envelope, local_power, power_room, samples
from emgsort.numerics.templates import SMOOTH_MS, noise_at
from emgsort.numerics.waveforms import cut_rows

MAX_MODES = 3
MODE_MARGIN = 1.5  # How far above what pure noise reaches a mode must lie.
POWER_STEPS = 6  # They find a direction that stands out, and only that matters.
TAME = 0.8  # The share of discharges that count as unspoilt by overlaps.
MIN_DISCHARGES, MAX_DISCHARGES = 12, 150
MIN_VARIABILITY = 0.002  # As a share of the template's own power.
AMPLITUDE_SD_RANGE = (0.05, 0.2)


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
    count, (length, channels) = unit.times_s.size, unit.template.shape
    floor = (MIN_VARIABILITY + 0.05 / (count + 1)) * envelope(unit.template, rate_hz, SMOOTH_MS)
    if count < MIN_DISCHARGES:
        return Variability(np.zeros((0, length, channels), dtype=np.float32), floor, 0.12)
    some, level = slice(None, None, count // MAX_DISCHARGES + 1), noise_at(unit, noise, rate_hz)
    rows = cut_rows(residual, unit.times_s[some] * rate_hz - unit.anchor, length)
    flat = for_kernels(unit.template).ravel()
    resizes, modes, power = _analyse(rows, flat, channels, samples(SMOOTH_MS, rate_hz) // 2, level)
    spread = (MAD_TO_SD * median(np.abs(unit.amplitudes[some] + resizes - 1))) ** 2 - level / (flat @ flat + 1e-30)
    amplitude_sd = min(max(max(spread, 0) ** 0.5, AMPLITUDE_SD_RANGE[0]), AMPLITUDE_SD_RANGE[1])
    variance = 1.2 * np.maximum(power[channels // 2 : flat.size : channels] - level, 0) + floor
    return Variability(modes[:, : flat.size].reshape(-1, length, channels), variance, float(amplitude_sd))


def principal_components(waves: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` flat directions in which waveforms differ most, and the places along each, outliers tamed."""
    flat = waves.reshape(len(waves), -1)
    rows = np.zeros((len(flat), rounded_up(flat.shape[1], WIDE)), np.float32)
    rows[:, : flat.shape[1]] = flat
    scales, along = np.zeros((2, len(rows))), np.zeros((count, len(rows)))
    _taming(rows, scales[0], scales[1])
    rows *= np.sqrt(scales[0], dtype=np.float32)[:, None]
    rows -= rows.mean(axis=0)
    directions, weights = np.zeros((count, rows.shape[1]), np.float32), np.ones(len(rows))
    for direction, places in zip(directions, along, strict=True):
        _main_direction(rows, weights, direction, places)
        _remove(rows, direction, places)
    return directions[:, : flat.shape[1]], along


@kernel
def _taming(rows: np.ndarray, weights: np.ndarray, room: np.ndarray) -> float:
    """Weigh down the largest rows, which an overlap has spoilt more often than not. Return the median energy."""
    for i in range(len(rows)):
        weights[i] = room[i] = dot(rows[i], rows[i], whole(0)) + 1e-30
    limit = ranked(room, len(rows), int(TAME * len(rows)))
    for i in range(len(rows)):
        weights[i] = min(1, limit / weights[i])
    return middle(room, len(rows))


@kernel
def _main_direction(rows: np.ndarray, weights: np.ndarray, direction: np.ndarray, along: np.ndarray) -> float:
    """Find the unit vector along which weighted rows are largest, and each one's place. Return the mean square."""
    value = 0.0
    for i in range(len(rows)):
        along[i] = np.sin(i * i + 1.0)  # A start that favours no pattern in time.
    for _ in range(POWER_STEPS):
        scale = 1 / np.sqrt(value * len(rows)) if value > 0 else 1.0  # Keeps within float32's range.
        for k in range(0, direction.size, WIDE):
            sums = filled(0, WIDE)
            for i in range(len(rows)):
                sums += load(rows[i], k, WIDE) * (along[i] * weights[i] * scale)
            store(direction, k, sums)
        length, value = np.sqrt(dot(direction, direction, whole(0))) + 1e-30, 0.0
        for k in range(0, direction.size, WIDE):
            store(direction, k, load(direction, k, WIDE) / length)
        for i in range(len(rows)):
            along[i] = dot(rows[i], direction, whole(0))
            value += weights[i] * along[i] ** 2 / len(rows)
    return value


@kernel
def _remove(rows: np.ndarray, direction: np.ndarray, along: np.ndarray) -> None:
    for i in range(len(rows)):
        for k in range(0, direction.size, WIDE):
            store(rows[i], k, load(rows[i], k, WIDE) - load(direction, k, WIDE) * along[i])


@allocating
def _analyse(
    rows: np.ndarray, template: np.ndarray, channels: int, half: int, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take misfits apart: their share of the template, modes that stand out from noise, and the rest's usual power."""
    count, size = rows.shape
    resizes, weights, along = np.zeros(count), np.zeros(count), np.zeros(count)
    modes, room = (
        np.zeros((MAX_MODES + 1, size), np.float32),
        np.zeros((2, power_room(size, half, channels)), np.float32),
    )
    spare, energy = modes[MAX_MODES], dot(template, template, whole(0)) + 1e-30
    for k in range(template.size):
        spare[k] = template[k]
    for i in range(count):
        resizes[i] = dot(rows[i], spare, whole(0)) / energy
    _remove(rows, spare, resizes)
    # Pure noise reaches the Marchenko-Pastur edge.
    usual = max(noise, _taming(rows, weights, along) / template.size / 2)
    edge, found = MODE_MARGIN * usual * (1 + np.sqrt(template.size / count)) ** 2, 0
    while found < MAX_MODES:
        value = _main_direction(rows, weights, modes[found], along)
        if value <= edge:
            break
        _remove(rows, modes[found], along)
        for k in range(0, size, WIDE):
            store(modes[found], k, load(modes[found], k, WIDE) * np.sqrt(value - edge / 2))
        found += 1
    for i in range(count):
        local_power(rows[i], rows[i], half, channels, room)
    column_medians(rows, spare)
    return resizes, modes[:found], spare
