"""Minus the log likelihood of a residual, under Student's law.

The signal is cut into *cells* of about half a millisecond, with n values each. A cell has an expected variance v, of
the noise and of the discharges on it, and a residual power p, averaged with its neighbours'.

    loss = weight n / 2  sum over cells of ((1 + TAIL) log(TAIL v + p) - TAIL log v)

So a unit earns little by explaining part of a potential that is really something else, and much by a close fit.
"""

import numpy as np

from emgsort.model.fit.residual import FitWorkspace, Residual, Scorer
from emgsort.numerics.compiled import inner
from emgsort.numerics.lanes import MIDDLE, NARROW, filled, load, store, total

TAIL = 1.0  # Degrees of freedom per sample: the local variance is known about as well as it is measured.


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
def set_precision(scorer: Scorer, count: int, weight: float) -> None:
    """Weigh each sample by the slope of the loss there, for one step of reweighted least squares."""
    work = scorer.work
    size = scorer.residual.cell_samples * scorer.residual.channels
    _measure_power(work, count, size)
    for cell in range(count):
        precision = filled(weight * (1 + TAIL) / (TAIL * work.variance[cell] + work.power[cell]), NARROW)
        for k in range(0, size, NARROW):
            store(work.precision, cell * size + k, precision)


@inner
def worst_misfit(work: FitWorkspace) -> float:
    """Return the most that the residual power of the hypothesis scored last exceeds its variance, as a ratio."""
    worst = 0.0
    for cell in range(work.variance.size):
        if work.variance[cell] == 0:
            break
        worst = max(worst, work.power[cell] / work.variance[cell])
    return worst
