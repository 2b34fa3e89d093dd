"""The likelihood of a *hypothesis*: a few discharges that may explain a stretch of the residual.

It rests on the `loss` of what they leave. The weights w of their components have Gaussian priors, and are
integrated out by Laplace's method:

    log likelihood ratio = loss(empty) - loss(hypothesis) - |(w - mean) / sd|^2 / 2 - log det(H) / 2 - sum log sd

where H is the matrix of the normal equations. A unit's fibres have not recovered when it fires again within a few
milliseconds. With a *fatigue* f = exp(-(interval - refractory time) / recovery time), the potential is expected to be
smaller, may be wider, and varies more.
"""

import numpy as np

from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.fit.dictionary import FATIGUE, FINE, SLOPE, TEMPLATE, Dictionary
from emgsort.model.fit.loss import load_cells, loss, set_precision
from emgsort.model.fit.residual import Scorer, add_variance, add_waveform, first_sample, n_components
from emgsort.numerics.compiled import inner, whole
from emgsort.numerics.lanes import MIDDLE, NARROW, filled, load, store, total

SHIFT_SD = 0.25  # Samples: the slope stands in for a shift only this far.
# The likelihood is divided by a temper. Whitened noise is nearly independent from sample to sample,
# while a large potential's misfit is not, and would otherwise pay for patching it with small units.
QUIET_TEMPER = 1.3
LOUD_TEMPER = 2.5
LOUD = 10.0  # The power, over the noise, from which misfit matters as much as noise.
# Fatigue fades with this time, and is taken as none below a least value.
RECOVERY_S = 0.009
LEAST_FATIGUE = 0.1
# At full fatigue: the fall of the mean amplitude, and the SD that adds to its own.
FATIGUE_FALL = 0.4
FATIGUE_SD = 0.25


@inner
def fatigue_after(interval_s: float) -> float:
    fatigue = np.exp(-max(interval_s - REFRACTORY_S, 0) / RECOVERY_S)
    return fatigue if fatigue > LEAST_FATIGUE else 0.0


@inner
def evidence_weight(power: float, variance: float) -> float:
    """Return what the loss counts for in a window with this much to explain: one over the temper."""
    loudness = power / (power + LOUD * variance)
    return 1 / (QUIET_TEMPER + loudness * (LOUD_TEMPER - QUIET_TEMPER))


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
        offset = first_sample(dictionary, unit, tick) * channels
        size = dictionary.length[unit] * channels
        weights = hypotheses.weights[row, i]
        for component in range(n_components(dictionary, unit, weights)):
            at = dictionary.starts[tick % FINE, unit, component]
            for k in range(0, size + MIDDLE, MIDDLE):
                store(scaled, k, load(dictionary.waves, at + k, MIDDLE) * load(precision, offset + k, MIDDLE))
            earlier = 0
            for j in range(i + 1):
                other = hypotheses.unit[row, j]
                other_tick = start + hypotheses.place[row, j]
                lag = first_sample(dictionary, other, other_tick) * channels - offset
                shared = min(size, lag + dictionary.length[other] * channels) - max(lag, 0)
                starts = dictionary.starts[other_tick % FINE, other]
                count = n_components(dictionary, other, hypotheses.weights[row, j]) if j < i else component + 1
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
        count = n_components(scorer.dictionary, unit, weights)
        for component in range(count):
            work.changes[component] = work.system[unknown, -1]
            # The trial residual was made with the template alone.
            weights[component] = work.changes[component] + (weights[TEMPLATE] if component == TEMPLATE else 0)
            mean, sd = _prior(scorer.dictionary, unit, component, weights[FATIGUE])
            cost += ((weights[component] - mean) / sd) ** 2 / 2
            prior_volume *= sd
            unknown += 1
        add_waveform(scorer, work.trial, unit, start + hypotheses.place[row, i], work.changes, count, -1.0)
    return cost + np.log(prior_volume)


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
        sample = first_sample(scorer.dictionary, unit, start + hypotheses.place[row, i])
        first = min(first, sample // cell_samples - 2)
        stop = max(stop, (sample + scorer.dictionary.length[unit]) // cell_samples + 3)
    count = stop - first
    local_start = start - first * cell_samples * FINE
    load_cells(scorer.residual, scorer.work, first, count)
    empty = loss(scorer.residual, scorer.work, count, weight)
    for i in range(hypotheses.size[row]):
        unit = hypotheses.unit[row, i]
        tick = local_start + hypotheses.place[row, i]
        add_waveform(scorer, scorer.work.trial, unit, tick, hypotheses.weights[row, i], whole(1), -1.0)
        add_variance(scorer, scorer.work.variance, unit, tick, hypotheses.weights[row, i], 1.0)
    set_precision(scorer, count, weight)
    cost = _fit_weights(scorer, row, local_start)
    return empty - loss(scorer.residual, scorer.work, count, weight) - cost
