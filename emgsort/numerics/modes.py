"""The main directions in which waveforms vary. The kernels' rows are flat waveforms in whole lanes."""

import numpy as np

from emgsort.numerics.compiled import allocating, kernel, whole
from emgsort.numerics.interpolation import dot
from emgsort.numerics.lanes import WIDE, filled, load, rounded_up, store
from emgsort.numerics.medians import column_medians, middle, ranked
from emgsort.numerics.noise import local_power, power_room

__all__ = ["principal_components"]

MAX_MODES = 3
MODE_MARGIN = 1.5  # How far above what pure noise reaches a mode must lie.
POWER_STEPS = 6  # They find a direction that stands out, and only that matters.
TAME = 0.8  # The share of discharges that count as unspoilt by overlaps.


def principal_components(waves: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` flat directions in which waveforms differ most, and the places along each, outliers tamed."""
    flat = waves.reshape(len(waves), -1)
    rows = np.zeros((len(flat), rounded_up(flat.shape[1], WIDE)), np.float32)
    rows[:, : flat.shape[1]] = flat
    scales = np.zeros((2, len(rows)))
    along = np.zeros((count, len(rows)))
    _taming(rows, scales[0], scales[1])
    rows *= np.sqrt(scales[0], dtype=np.float32)[:, None]
    rows -= rows.mean(axis=0)
    directions = np.zeros((count, rows.shape[1]), np.float32)
    weights = np.ones(len(rows))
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
        length = np.sqrt(dot(direction, direction, whole(0))) + 1e-30
        value = 0.0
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
def take_apart(
    rows: np.ndarray, template: np.ndarray, channels: int, half: int, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take misfits apart: their share of the template, modes that stand out from noise, and the rest's usual power."""
    count, size = rows.shape
    resizes = np.zeros(count)
    weights = np.zeros(count)
    along = np.zeros(count)
    modes = np.zeros((MAX_MODES + 1, size), np.float32)
    room = np.zeros((2, power_room(size, half, channels)), np.float32)
    spare = modes[MAX_MODES]
    energy = dot(template, template, whole(0)) + 1e-30
    for k in range(template.size):
        spare[k] = template[k]
    for i in range(count):
        resizes[i] = dot(rows[i], spare, whole(0)) / energy
    _remove(rows, spare, resizes)
    # Pure noise reaches the Marchenko-Pastur edge.
    usual = max(noise, _taming(rows, weights, along) / template.size / 2)
    edge = MODE_MARGIN * usual * (1 + np.sqrt(template.size / count)) ** 2
    found = 0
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
