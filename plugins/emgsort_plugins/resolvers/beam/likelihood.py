"""The full likelihood of one explanation of a window.

Each discharge may vary in size, in time below a tick, and along its unit's modes. What is left is
noise whose variance is uncertain from one millisecond to the next (a Student law). So a unit earns
little by explaining part of a potential that is really something else, and much by a close fit.
"""

import numpy as np

from emgsort.numerics.compiled import inlined, inner
from emgsort.numerics.waveforms import add_scaled, dot
from emgsort_plugins.resolvers.beam.state import FINE, Bank, Pool, Rules, Trains, Window

TAIL = 1.0  # Degrees of freedom per sample: the local variance is known about as well as it is measured.
SHIFT_SD = 0.25  # Samples: the slope stands in for a shift only this far.


@inlined
def shape_at(bank: Bank, unit: int, tick: int, index: int, rules: Rules) -> np.ndarray:
    return bank.shapes[unit, tick % FINE, index, : bank.length[unit] * rules.channels]


@inner
def first_sample(bank: Bank, unit: int, tick: int) -> int:
    return tick // FINE - bank.anchor[unit]


@inner
def add_waveform(
    traces: np.ndarray, bank: Bank, unit: int, tick: int, weights: np.ndarray, sign: float, rules: Rules
) -> None:
    offset = first_sample(bank, unit, tick) * rules.channels
    for index in range(bank.n_shapes[unit]):
        if weights[index] != 0:
            add_scaled(traces, shape_at(bank, unit, tick, index, rules), offset, sign * weights[index])


@inner
def add_variance(cells: np.ndarray, bank: Bank, unit: int, tick: int, sign: float, rules: Rules) -> None:
    first, length, width = first_sample(bank, unit, tick), bank.length[unit], rules.cell_samples
    for cell in range(max(first // width, 0), min((first + length) // width + 1, cells.size)):
        middle = cell * width + width // 2 - first
        if 0 <= middle < length:
            cells[cell] += sign * bank.variance[unit, middle]


@inner
def _load(trains: Trains, window: Window, first: int, count: int, rules: Rules) -> None:
    """Copy `count` cells of the residual and its variance into the window's work space."""
    size = rules.cell_samples * rules.channels
    source = trains.residual[first * size : (first + count) * size]
    for i in range(source.size):
        window.trial[i] = source[i]
    for cell in range(count):
        window.cells[1, cell] = trains.variance[first + cell]
    window.cells[1, count] = 0  # Marks the end.


@inner
def _measure(window: Window, count: int, rules: Rules) -> None:
    """Put the trial residual's mean square, smoothed over three cells, into `cells[0]`."""
    size, power = rules.cell_samples * rules.channels, window.cells[0]
    for cell in range(count):
        part = window.trial[cell * size : (cell + 1) * size]
        total = np.float32(0)
        for i in range(size):
            total += part[i] * part[i]
        power[cell] = total / size
    before = power[0]
    for cell in range(count - 1):
        before, power[cell] = power[cell], (before + power[cell] + power[cell + 1]) / 3


@inner
def _loss(window: Window, count: int, rules: Rules) -> float:
    """Return minus the log likelihood of the trial residual."""
    _measure(window, count, rules)
    total = 0.0
    for group in range(0, count, 4):  # One logarithm serves four cells.
        scale, excess = 1.0, 1.0
        for cell in range(group, min(group + 4, count)):
            scale *= window.cells[1, cell]
            excess *= 1 + window.cells[0, cell] / (TAIL * window.cells[1, cell])
        total += np.log(scale) + (1 + TAIL) * np.log(excess)
    return window.weight[0] * rules.cell_samples * rules.channels / 2 * total


@inner
def _set_precision(window: Window, count: int, rules: Rules) -> None:
    """Weigh each sample by the slope of the loss there, for one step of reweighted least squares."""
    _measure(window, count, rules)
    size = rules.cell_samples * rules.channels
    for cell in range(count):
        spread = TAIL * window.cells[1, cell] + window.cells[0, cell]
        value = window.weight[0] * (1 + TAIL) / spread
        for i in range(cell * size, (cell + 1) * size):
            window.precision[i] = value


@inner
def _prior_sd(bank: Bank, unit: int, index: int) -> float:
    return bank.amplitude_sd[unit] if index == 0 else SHIFT_SD if index == 1 else 1.0


@inner
def _fill_system(bank: Bank, window: Window, pool: Pool, rival: int, start: int, rules: Rules) -> int:
    """Write the normal equations for the change of a rival's weights. Return how many there are."""
    row, last = 0, window.system.shape[1] - 1
    for i in range(pool.size[rival]):
        unit, tick = pool.unit[rival, i], start + pool.place[rival, i]
        offset = first_sample(bank, unit, tick) * rules.channels
        precision = window.precision[offset:]
        for index in range(bank.n_shapes[unit]):
            shape = shape_at(bank, unit, tick, index, rules)
            scaled = window.scaled[: shape.size]
            for k in range(shape.size):
                scaled[k] = shape[k] * precision[k]
            column = 0
            for j in range(i + 1):
                other, other_tick = pool.unit[rival, j], start + pool.place[rival, j]
                lag = first_sample(bank, other, other_tick) * rules.channels - offset
                for other_index in range(bank.n_shapes[other] if j < i else index + 1):
                    product = dot(scaled, shape_at(bank, other, other_tick, other_index, rules), lag)
                    window.system[row, column] = window.system[column, row] = product
                    column += 1
            stiffness = 1 / _prior_sd(bank, unit, index) ** 2
            window.system[row, row] += stiffness
            pull = stiffness * (pool.weights[rival, i, 0] - 1) if index == 0 else 0.0
            window.system[row, last] = dot(window.trial, scaled, offset) - pull
            row += 1
    return row


@inner
def solve(system: np.ndarray, size: int) -> float:
    """Solve a positive definite system whose last column is the right side, and becomes the solution.

    Return the log determinant.
    """
    last, log_determinant = system.shape[1] - 1, 0.0
    for pivot in range(size):
        system[pivot, pivot] = max(system[pivot, pivot], 1e-9)
        log_determinant += np.log(system[pivot, pivot])
        for row in range(pivot + 1, size):
            factor = system[pivot, row] / system[pivot, pivot]
            for column in range(row, size):
                system[row, column] -= factor * system[pivot, column]
            system[row, last] -= factor * system[pivot, last]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            system[row, last] -= system[row, column] * system[column, last]
        system[row, last] /= system[row, row]
    return log_determinant


@inner
def _fit_weights(bank: Bank, window: Window, pool: Pool, rival: int, start: int, rules: Rules) -> float:
    """Fit a rival's weights to the trial residual, and update both. Return what that freedom costs."""
    cost = solve(window.system, _fill_system(bank, window, pool, rival, start, rules)) / 2
    row = 0
    for i in range(pool.size[rival]):
        unit, tick, weights = pool.unit[rival, i], start + pool.place[rival, i], pool.weights[rival, i]
        offset = first_sample(bank, unit, tick) * rules.channels
        for index in range(bank.n_shapes[unit]):
            change, sd = window.system[row, window.system.shape[1] - 1], _prior_sd(bank, unit, index)
            add_scaled(window.trial, shape_at(bank, unit, tick, index, rules), offset, -change)
            weights[index] += change
            cost += ((weights[index] - (index == 0)) / sd) ** 2 / 2 + np.log(sd)
            row += 1
    return cost


@inner
def worst_misfit(window: Window) -> float:
    """Return the most that the residual power of the rival scored last exceeds its variance, as a ratio."""
    worst = 0.0
    for cell in range(window.cells.shape[1]):
        if window.cells[1, cell] == 0:
            break
        worst = max(worst, window.cells[0, cell] / window.cells[1, cell])
    return worst


@inner
def log_likelihood(
    trains: Trains, bank: Bank, window: Window, pool: Pool, rival: int, start: int, rules: Rules
) -> float:
    """Return the log likelihood ratio of a rival to an empty window, with its weights integrated out."""
    if pool.size[rival] == 0:
        return 0.0
    first, stop = trains.variance.size, 0
    for i in range(pool.size[rival]):
        unit = pool.unit[rival, i]
        sample = first_sample(bank, unit, start + pool.place[rival, i])
        first = min(first, sample // rules.cell_samples - 2)
        stop = max(stop, (sample + bank.length[unit]) // rules.cell_samples + 3)
    count, local_start = stop - first, start - first * rules.cell_samples * FINE
    _load(trains, window, first, count, rules)
    empty = _loss(window, count, rules)
    trial, variance = window.trial[: count * rules.cell_samples * rules.channels], window.cells[1, :count]
    for i in range(pool.size[rival]):
        unit, tick, weights = pool.unit[rival, i], local_start + pool.place[rival, i], pool.weights[rival, i]
        for index in range(1, weights.size):
            weights[index] = 0
        add_waveform(trial, bank, unit, tick, weights, -1.0, rules)
        add_variance(variance, bank, unit, tick, 1.0, rules)
    _set_precision(window, count, rules)
    cost = _fit_weights(bank, window, pool, rival, local_start, rules)
    return empty - _loss(window, count, rules) - cost
