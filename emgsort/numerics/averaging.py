"""The kernel that averages a unit's discharges. Its rows are flat waveforms in whole lanes."""

import numpy as np

from emgsort.numerics.compiled import allocating, inner, whole
from emgsort.numerics.interpolation import Model, add_interpolated, add_shape, start_of
from emgsort.numerics.lanes import WIDE, filled, larger, load, rounded_up, store
from emgsort.numerics.medians import column_medians
from emgsort.numerics.noise import local_power, power_room

KNOT_REACH = 1.2  # In spacings of the knots.
DRIFT_MARGIN = 2.0  # A change of shape is followed once its power is this many times its error.
MEAN_MARGIN = 2.5  # A template fades out where its power comes down to this many times its error.
TINY = 1e-30


@inner
def _weigh(power: np.ndarray, level: np.ndarray, least: float) -> None:
    """Find the usual power of the misfit in each column, and turn each row's power into its weight."""
    column_medians(power, level)
    for k in range(0, level.size, WIDE):
        usual = load(level, k, WIDE) + least
        store(level, k, usual)
        for i in range(len(power)):
            store(power[i], k, usual / (usual + load(power[i], k, WIDE) * 0.5))


@inner
def _mean_near(
    waves: np.ndarray, weights: np.ndarray, centre: float, reach: float, mean: np.ndarray, error: np.ndarray
) -> None:
    """Average the rows within `reach` of `centre`, the nearer ones more. `error` is the variance for unit noise."""
    for k in range(0, mean.size, WIDE):
        sums = total = squares = filled(0, WIDE)
        for i in range(int(max(centre - reach + 1, 0)), int(min(centre + reach + 1, len(waves)))):
            weight = load(weights[i], k, WIDE) * max(1 - abs(i - centre) / reach, 0)
            sums = sums + weight * load(waves[i], k, WIDE)
            total = total + weight
            squares = squares + weight * weight
        store(mean, k, sums / (total + TINY))
        store(error, k, squares / (total * total + TINY))


@inner
def _time_near(times_s: np.ndarray, centre: float, reach: float) -> float:
    sums = total = 0.0
    for i in range(times_s.size):
        nearness = max(1 - abs(i - centre) / reach, 0)
        sums = sums + nearness * times_s[i]
        total = total + nearness
    return sums / total


@inner
def _fade(shapes: np.ndarray, errors: np.ndarray, power: np.ndarray, level: np.ndarray, count: int) -> None:
    """Keep of the mean (row 0) and of its changes what stands out from their errors, and add those up."""
    one = filled(1, WIDE)
    for k in range(0, level.size, WIDE):
        doubt = load(level, k, WIDE) * (MEAN_MARGIN / count) / (load(power[0], k, WIDE) + TINY)
        template = load(shapes[0], k, WIDE) * larger(one - doubt * doubt, 0)
        usual = filled(TINY, WIDE)
        store(shapes[0], k, template)
        for knot in range(1, len(shapes)):
            usual += load(power[knot], k, WIDE) / (len(shapes) - 1)
        for knot in range(1, len(shapes)):
            trust = larger(one - load(level, k, WIDE) * load(errors[knot], k, WIDE) * DRIFT_MARGIN / usual, 0)
            store(shapes[knot], k, template + trust * load(shapes[knot], k, WIDE))


@allocating
def average(
    residual: np.ndarray,
    model: Model,
    subtracted: bool,
    reach: int,
    half: int,
    scales: np.ndarray,
    least: float,
    spacing: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a unit's mean and its shape at each knot, the knots' times, and the misfit's usual power.

    Each shape reaches `reach` samples to each side. Power is averaged over `half` samples to each side.
    Each discharge is multiplied by its entry of `scales`. Knots lie about `spacing` discharges apart.
    """
    count = model.times_s.size
    channels = model.channels
    size = rounded_up((2 * reach + 1) * channels, WIDE)
    n_knots = count // spacing + 1 if count >= 2 * spacing else 0
    waves = np.zeros((count, size), np.float32)
    power = np.zeros((count, size), np.float32)
    shapes = np.zeros((1 + n_knots, size), np.float32)
    errors = np.zeros((1 + n_knots, size), np.float32)
    room = np.zeros((2, power_room(size, half, channels)), np.float32)
    level = np.zeros((1, size), np.float32)[0]
    knots_s = np.zeros(n_knots)
    offset = (reach - model.anchor) * channels
    for i in range(count):
        add_interpolated(waves[i], whole(0), size, residual, start_of(model, i, reach), channels)
        if not subtracted:
            add_shape(waves[i], offset, model, model.times_s[i], -model.amplitudes[i])
        local_power(power[i], waves[i], half, channels, room)
        add_shape(waves[i], offset, model, model.times_s[i], model.amplitudes[i])
        for k in range(0, size, WIDE):
            store(waves[i], k, load(waves[i], k, WIDE) * scales[i])
    _weigh(power, level, least + TINY)
    _mean_near(waves, power, 0.0, np.inf, shapes[0], errors[0])
    for knot in range(1, 1 + n_knots):
        centre = (knot - 1) * (count - 1) / (n_knots - 1)
        _mean_near(waves, power, centre, KNOT_REACH * spacing, shapes[knot], errors[knot])
        knots_s[knot - 1] = _time_near(model.times_s, centre, KNOT_REACH * spacing)
        for k in range(0, size, WIDE):
            store(shapes[knot], k, load(shapes[knot], k, WIDE) - load(shapes[0], k, WIDE))
    for knot in range(len(shapes)):
        local_power(power[knot], shapes[knot], half, channels, room)
    _fade(shapes, errors, power, level, count)
    return shapes, knots_s, level
