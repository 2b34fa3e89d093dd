"""The likelihood of a *hypothesis*: a few discharges that may explain a stretch of the residual.

The signal is cut into *cells* of about half a millisecond, with n values each. A cell has an expected variance v, of
the noise and of the discharges on it, and a residual power p, averaged with its neighbours'. Under Student's law,

    loss = weight n / 2  sum over cells of ((1 + TAIL) log(TAIL v + p) - TAIL log v)

So a unit earns little by explaining part of a potential that is really something else, and much by a close fit.
The weights w of the discharges' components have Gaussian priors, and are integrated out by Laplace's method:

    log likelihood ratio = loss(empty) - loss(hypothesis) - |(w - mean) / sd|^2 / 2 - log det(H) / 2 - sum log sd

where H is the matrix of the normal equations. A unit's fibres have not recovered when it fires again within a few
milliseconds. With a *fatigue* f = exp(-(interval - refractory time) / recovery time), the potential is expected to be
smaller, may be wider, and varies more.
"""

from typing import NamedTuple

import numpy as np

from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.fit.dictionary import FATIGUE, FINE, N_COMPONENTS, N_WEIGHTS, SLOPE, TEMPLATE, Dictionary
from emgsort.numerics.compiled import inner, whole
from emgsort.numerics.interpolation import dot
from emgsort.numerics.lanes import MIDDLE, NARROW, WIDE, filled, load, rounded_up, store, total
from emgsort.numerics.noise import samples

CELL_MS = 0.5
MIN_CELL = 4  # Samples. Fewer say too little of the noise, which would make small potentials pass for it.
HALF_WINDOW_MS = 3.0  # Discharges this close to a moment are one superposition.
TAIL = 1.0  # Degrees of freedom per sample: the local variance is known about as well as it is measured.
SHIFT_SD = 0.25  # Samples: the slope stands in for a shift only this far.
LEFT_OUT = 1e4  # Where the signal is not valid, the noise counts as this many times higher.
# The likelihood is divided by a temper. Whitened noise is nearly independent from sample to sample,
# while a large potential's misfit is not, and would otherwise pay for patching it with small units.
QUIET_TEMPER = 1.3
LOUD_TEMPER = 2.5
LOUD = 10.0  # The power, over the noise, from which misfit matters as much as noise.
# Fatigue fades with this time, and is taken as none below a least value.
RECOVERY_S = 0.009
LEAST_FATIGUE = 0.1
# At full fatigue: the fall of the mean amplitude, the SD that adds to its own, and the added factor on its variability.
FATIGUE_FALL = 0.4
FATIGUE_SD = 0.25
FATIGUE_VARIANCE = 4.0


class Residual(NamedTuple):
    """What the present discharges leave of a signal."""

    values: np.ndarray  # (flat samples,)
    variance: np.ndarray  # (cells,): the noise, plus the variability of those discharges
    channels: int
    cell_samples: int
    half_window: int  # Ticks.


def padded_residual(traces: np.ndarray, valid: np.ndarray, noise: np.ndarray, rate_hz: float, padding: int) -> Residual:
    """Return a signal with no discharge taken out yet, between `padding` samples that are not valid."""
    padded = np.zeros((len(traces) + 2 * padding, traces.shape[1]), np.float32)
    padded[padding:-padding] = traces
    variance = np.full(len(padded), LEFT_OUT * noise.max(), np.float32)
    variance[padding:-padding] = np.where(valid, noise, LEFT_OUT * noise)
    cell_samples = max(samples(CELL_MS, rate_hz), MIN_CELL)
    return Residual(
        values=padded.ravel(),
        variance=variance[cell_samples // 2 :: cell_samples].astype(float),
        channels=traces.shape[1],
        cell_samples=cell_samples,
        half_window=FINE * samples(HALF_WINDOW_MS, rate_hz),
    )


class Hypotheses(NamedTuple):
    """Sets of discharges, one to a row."""

    size: np.ndarray  # (rows,): the number of discharges
    unit: np.ndarray  # (rows, discharges)
    place: np.ndarray  # (rows, discharges): ticks from some start
    weights: np.ndarray  # (rows, discharges, N_WEIGHTS)


def empty_hypotheses(rows: int, most_discharges: int) -> Hypotheses:
    return Hypotheses(
        size=np.zeros(rows, np.int64),
        unit=np.zeros((rows, most_discharges), np.int64),
        place=np.zeros((rows, most_discharges), np.int64),
        weights=np.zeros((rows, most_discharges, N_WEIGHTS), np.float32),
    )


class FitWorkspace(NamedTuple):
    """The arrays for scoring one hypothesis."""

    trial: np.ndarray  # (flat samples,): what it leaves
    precision: np.ndarray  # (flat samples,): how much each value counts in the fit
    scaled: np.ndarray  # (flat samples,): a component times that
    in_cell: np.ndarray  # (flat samples,): ones for one cell, then zeros
    power: np.ndarray  # (cells,): of `trial`
    variance: np.ndarray  # (cells,): what that should be. A zero marks the end.
    system: np.ndarray  # (unknowns, unknowns + 1): the normal equations, with their right side last
    changes: np.ndarray  # (N_COMPONENTS,): of one discharge's weights


def fit_workspace(residual: Residual, span: int, most_discharges: int) -> FitWorkspace:
    """Make room for hypotheses whose potentials together reach over up to `span` samples."""
    span += 8 * residual.cell_samples
    cell_size = residual.cell_samples * residual.channels
    unknowns = most_discharges * N_COMPONENTS
    trial, precision, scaled = np.zeros((3, span * residual.channels + WIDE), np.float32)
    power, variance = np.zeros((2, span // residual.cell_samples + NARROW))
    return FitWorkspace(
        trial=trial,
        precision=precision,
        scaled=scaled,
        in_cell=(np.arange(rounded_up(cell_size, NARROW)) < cell_size).astype(np.float32),
        power=power,
        variance=variance,
        system=np.zeros((unknowns, unknowns + 1)),
        changes=np.zeros(N_COMPONENTS, np.float32),
    )


class Scorer(NamedTuple):
    """All that the likelihood needs. In a kernel, it and each of its fields are passed `by_reference`."""

    residual: Residual
    dictionary: Dictionary
    hypotheses: Hypotheses
    work: FitWorkspace


@inner
def fatigue_after(interval_s: float) -> float:
    fatigue = np.exp(-max(interval_s - REFRACTORY_S, 0) / RECOVERY_S)
    return fatigue if fatigue > LEAST_FATIGUE else 0.0


@inner
def _n_components(dictionary: Dictionary, unit: int, weights: np.ndarray) -> int:
    return dictionary.n_components[unit] + (weights[FATIGUE] > 0)


@inner
def _first_sample(dictionary: Dictionary, unit: int, tick: int) -> int:
    return tick // FINE - dictionary.anchor[unit]


@inner
def _add_waveform(
    scorer: Scorer, values: np.ndarray, unit: int, tick: int, weights: np.ndarray, count: int, sign: float
) -> None:
    """Add the first `count` components of a discharge."""
    dictionary = scorer.dictionary
    offset = _first_sample(dictionary, unit, tick) * scorer.residual.channels
    starts = dictionary.starts[tick % FINE, unit]
    for k in range(0, dictionary.length[unit] * scorer.residual.channels, MIDDLE):
        wave = load(dictionary.waves, starts[0] + k, MIDDLE) * weights[0]
        for component in range(1, count):
            wave += load(dictionary.waves, starts[component] + k, MIDDLE) * weights[component]
        store(values, offset + k, load(values, offset + k, MIDDLE) + wave * sign)


@inner
def _add_variance(scorer: Scorer, cells: np.ndarray, unit: int, tick: int, weights: np.ndarray, sign: float) -> None:
    factor = sign * (1 + FATIGUE_VARIANCE * weights[FATIGUE])
    first = _first_sample(scorer.dictionary, unit, tick)
    width = scorer.residual.cell_samples
    variance = scorer.dictionary.variance[unit]
    cell = (first + (width - 1) // 2) // width  # The first whose middle the waveform covers.
    for middle in range(cell * width + width // 2 - first, scorer.dictionary.length[unit], width):
        cells[cell] += factor * variance[middle]
        cell += 1


@inner
def take_out(scorer: Scorer, unit: int, tick: int, weights: np.ndarray, sign: float) -> None:
    """Subtract a discharge from the residual (`sign` 1), or give it back (-1)."""
    count = _n_components(scorer.dictionary, unit, weights)
    _add_waveform(scorer, scorer.residual.values, unit, tick, weights, count, -sign)
    _add_variance(scorer, scorer.residual.variance, unit, tick, weights, sign)


@inner
def window_powers(residual: Residual, centre: int) -> tuple[float, float]:
    """Return the residual's mean power in the window around a tick, and the variance that is expected there."""
    first = (centre - residual.half_window) // FINE * residual.channels
    stop = (centre + residual.half_window) // FINE * residual.channels
    inside = residual.values[first:stop]
    return dot(inside, inside, whole(0)) / inside.size, residual.variance[centre // FINE // residual.cell_samples]


@inner
def evidence_weight(power: float, variance: float) -> float:
    """Return what the loss counts for in a window with this much to explain: one over the temper."""
    loudness = power / (power + LOUD * variance)
    return 1 / (QUIET_TEMPER + loudness * (LOUD_TEMPER - QUIET_TEMPER))


@inner
def load_cells(residual: Residual, work: FitWorkspace, first: int, count: int) -> None:
    """Copy `count` cells of the residual and of its variance into the workspace."""
    size = residual.cell_samples * residual.channels
    for k in range(0, count * size, MIDDLE):
        store(work.trial, k, load(residual.values, first * size + k, MIDDLE))
    for cell in range(0, count, NARROW):
        store(work.variance, cell, load(residual.variance, first + cell, NARROW))
    work.variance[count] = 0


@inner
def _measure_power(work: FitWorkspace, count: int, size: int) -> None:
    """Fill `work.power` with the trial residual's mean square, averaged over three cells."""
    trial = work.trial
    in_cell = work.in_cell
    power = work.power
    share = 1 / (3 * size)
    before = here = 0.0
    for cell in range(count):
        sums = filled(0, NARROW)
        for k in range(0, size, NARROW):
            part = load(trial, cell * size + k, NARROW) * load(in_cell, k, NARROW)
            sums += part * part
        after = float(total(sums))
        power[max(cell - 1, 0)] = (before + here + after) * share
        before = here if cell else after
        here = after
    power[count - 1] = 3 * here * share


@inner
def loss(residual: Residual, work: FitWorkspace, count: int, weight: float) -> float:
    """Return minus the log likelihood of the trial residual's first `count` cells, up to a constant for each."""
    size = residual.cell_samples * residual.channels
    _measure_power(work, count, size)
    power = work.power
    variance = work.variance
    logs = 0.0
    for group in range(0, count, NARROW):  # One logarithm serves many cells.
        expected = found = 1.0
        for cell in range(group, min(group + NARROW, count)):
            expected *= variance[cell]
            found *= TAIL * variance[cell] + power[cell]
        logs += (1 + TAIL) * np.log(found) - TAIL * np.log(expected)
    return weight * size / 2 * logs


@inner
def _set_precision(scorer: Scorer, count: int, weight: float) -> None:
    """Weigh each sample by the slope of the loss there, for one step of reweighted least squares."""
    work = scorer.work
    size = scorer.residual.cell_samples * scorer.residual.channels
    _measure_power(work, count, size)
    for cell in range(count):
        precision = filled(weight * (1 + TAIL) / (TAIL * work.variance[cell] + work.power[cell]), NARROW)
        for k in range(0, size, NARROW):
            store(work.precision, cell * size + k, precision)


@inner
def _prior(dictionary: Dictionary, unit: int, component: int, fatigue: float) -> tuple[float, float]:
    """Return the mean and the SD of a component's weight."""
    if component == TEMPLATE:
        return 1 - FATIGUE_FALL * fatigue, np.sqrt(dictionary.amplitude_sd[unit] ** 2 + (FATIGUE_SD * fatigue) ** 2)
    if component == SLOPE:
        return 0.0, SHIFT_SD
    return 0.0, 1.0 if component < dictionary.n_components[unit] else np.float64(fatigue)


@inner
def _product(first: np.ndarray, second: np.ndarray, at: int, lag: int, size: int) -> float:
    """Return the product of two waveforms that share `size` values, the second `lag` later. Zeros follow them."""
    sums = filled(0, MIDDLE)
    for k in range(0, size, MIDDLE):
        sums += load(first, k + max(lag, 0), MIDDLE) * load(second, at + k + max(-lag, 0), MIDDLE)
    return total(sums)


@inner
def _fill_system(scorer: Scorer, row: int, start: int) -> int:
    """Write the upper half of the normal equations for the change of a hypothesis's weights. Return their number."""
    dictionary = scorer.dictionary
    hypotheses = scorer.hypotheses
    channels = scorer.residual.channels
    system = scorer.work.system
    scaled = scorer.work.scaled
    precision = scorer.work.precision
    unknown = 0
    for i in range(hypotheses.size[row]):
        unit = hypotheses.unit[row, i]
        tick = start + hypotheses.place[row, i]
        offset = _first_sample(dictionary, unit, tick) * channels
        size = dictionary.length[unit] * channels
        weights = hypotheses.weights[row, i]
        for component in range(_n_components(dictionary, unit, weights)):
            at = dictionary.starts[tick % FINE, unit, component]
            for k in range(0, size + MIDDLE, MIDDLE):
                store(scaled, k, load(dictionary.waves, at + k, MIDDLE) * load(precision, offset + k, MIDDLE))
            earlier = 0
            for j in range(i + 1):
                other = hypotheses.unit[row, j]
                other_tick = start + hypotheses.place[row, j]
                lag = _first_sample(dictionary, other, other_tick) * channels - offset
                shared = min(size, lag + dictionary.length[other] * channels) - max(lag, 0)
                starts = dictionary.starts[other_tick % FINE, other]
                count = _n_components(dictionary, other, hypotheses.weights[row, j]) if j < i else component + 1
                for other_component in range(count):
                    system[earlier, unknown] = _product(scaled, dictionary.waves, starts[other_component], lag, shared)
                    earlier += 1
            mean, sd = _prior(dictionary, unit, component, weights[FATIGUE])
            pull = (weights[TEMPLATE] - mean) / sd**2 if component == TEMPLATE else 0.0
            system[unknown, unknown] += 1 / sd**2
            system[unknown, -1] = _product(scorer.work.trial, scaled, whole(0), offset, size) - pull
            unknown += 1
    return unknown


@inner
def solve(system: np.ndarray, size: int) -> float:
    """Solve a positive definite system whose last column is the right side, and becomes the solution.

    Return the log determinant.
    """
    last = system.shape[1] - 1
    log_determinant = 0.0
    product = 1.0
    for pivot in range(size):
        system[pivot, pivot] = max(system[pivot, pivot], 1e-9)
        product *= system[pivot, pivot]
        if pivot % NARROW == NARROW - 1 or pivot == size - 1:
            log_determinant += np.log(product)
            product = 1.0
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
def _fit_weights(scorer: Scorer, row: int, start: int) -> float:
    """Fit a hypothesis's weights to the trial residual, and update both. Return what that freedom costs."""
    hypotheses = scorer.hypotheses
    work = scorer.work
    cost = solve(work.system, _fill_system(scorer, row, start)) / 2
    prior_volume = 1.0
    unknown = 0
    for i in range(hypotheses.size[row]):
        unit = hypotheses.unit[row, i]
        weights = hypotheses.weights[row, i]
        count = _n_components(scorer.dictionary, unit, weights)
        for component in range(count):
            work.changes[component] = work.system[unknown, -1]
            # The trial residual was made with the template alone.
            weights[component] = work.changes[component] + (weights[TEMPLATE] if component == TEMPLATE else 0)
            mean, sd = _prior(scorer.dictionary, unit, component, weights[FATIGUE])
            cost += ((weights[component] - mean) / sd) ** 2 / 2
            prior_volume *= sd
            unknown += 1
        _add_waveform(scorer, work.trial, unit, start + hypotheses.place[row, i], work.changes, count, -1.0)
    return cost + np.log(prior_volume)


@inner
def worst_misfit(work: FitWorkspace) -> float:
    """Return the most that the residual power of the hypothesis scored last exceeds its variance, as a ratio."""
    worst = 0.0
    for cell in range(work.variance.size):
        if work.variance[cell] == 0:
            break
        worst = max(worst, work.power[cell] / work.variance[cell])
    return worst


@inner
def log_likelihood(scorer: Scorer, row: int, start: int, weight: float) -> float:
    """Return the log likelihood ratio of a hypothesis to the empty one, and fit its weights.

    Each discharge comes with a rough amplitude and its fatigue. Places count from the tick `start`,
    and `weight` is the window's `evidence_weight`.
    """
    hypotheses = scorer.hypotheses
    if hypotheses.size[row] == 0:
        return 0.0
    cell_samples = scorer.residual.cell_samples
    first = scorer.residual.variance.size
    stop = 0
    for i in range(hypotheses.size[row]):
        unit = hypotheses.unit[row, i]
        sample = _first_sample(scorer.dictionary, unit, start + hypotheses.place[row, i])
        first = min(first, sample // cell_samples - 2)
        stop = max(stop, (sample + scorer.dictionary.length[unit]) // cell_samples + 3)
    count = stop - first
    local_start = start - first * cell_samples * FINE
    load_cells(scorer.residual, scorer.work, first, count)
    empty = loss(scorer.residual, scorer.work, count, weight)
    for i in range(hypotheses.size[row]):
        unit = hypotheses.unit[row, i]
        tick = local_start + hypotheses.place[row, i]
        _add_waveform(scorer, scorer.work.trial, unit, tick, hypotheses.weights[row, i], whole(1), -1.0)
        _add_variance(scorer, scorer.work.variance, unit, tick, hypotheses.weights[row, i], 1.0)
    _set_precision(scorer, count, weight)
    cost = _fit_weights(scorer, row, local_start)
    return empty - loss(scorer.residual, scorer.work, count, weight) - cost
