"""How likely a train's shapes are as one MUAP's.

Shapes are points in a few dimensions, in units of the noise. Along each, the MUAP drifts as a random walk, and
discharges scatter around it by an amount of their own. A Kalman filter gives the marginal likelihood. As the scatter
is learnt, cutting one wide cloud in two gains little, however large the unit is.

    point(t) = mean(t) + N(0, scatter)        mean(t + dt) = mean(t) + N(0, drift dt)
"""

from typing import NamedTuple

import numpy as np

from emgsort.numerics.compiled import inner, whole
from emgsort.numerics.lanes import NARROW, filled, larger, load, logarithm, root, smaller, store, total

DIMENSIONS = 5  # Each has a lane. The other lanes count for nothing.
DRIFTS = (0.0, 0.1, 1.0, 6.0)  # The walk's variance per second, over that of the scatter.
DRIFT_COST = 1.5  # Of each step along those, in log prior.
TAILS = 6.0  # Degrees of freedom: overlaps spoil some shapes.
CLIP = 9.0  # A squared error beyond this many variances teaches no more.
PRIOR_COUNT = 4.0  # The usual scatter counts as this many discharges.


class Shapes(NamedTuple):
    """The discharges of a pool as points, and the workspace for following a train among them."""

    times_s: np.ndarray  # (discharges,)
    points: np.ndarray  # (discharges, lanes)
    energy: np.ndarray  # (1,): of their mean waveform, which is the origin
    usual: np.ndarray  # (lanes,): the variance of any MUAP's scatter
    wide: np.ndarray  # (lanes,): the prior variance of a MUAP
    used: np.ndarray  # (lanes,): 1 for a dimension, else 0
    scatter: np.ndarray  # (lanes,): the train's variances...
    drift: np.ndarray  # (lanes,): ...and those of its walk, per second
    fit: np.ndarray  # (drifts, lanes): a robust log likelihood
    forecasts: np.ndarray  # (2, discharges, 2 * lanes): the mean and its variance, from the earlier and the later ones


def new_shapes(times_s: np.ndarray) -> Shapes:
    return Shapes(
        times_s=times_s,
        points=np.zeros((times_s.size, NARROW), np.float32),
        energy=np.zeros(1, np.float32),
        usual=np.zeros(NARROW, np.float32),
        wide=np.zeros(NARROW, np.float32),
        used=(np.arange(NARROW) < DIMENSIONS).astype(np.float32),
        scatter=np.zeros(NARROW, np.float32),
        drift=np.zeros(NARROW, np.float32),
        fit=np.zeros((len(DRIFTS), NARROW), np.float32),
        forecasts=np.zeros((2, times_s.size, 2 * NARROW), np.float32),
    )


@inner
def _find_scatter(shapes: Shapes, members: np.ndarray) -> None:
    """Find the variance that successive points show, which drift does not raise."""
    usual = load(shapes.usual, 0, NARROW)
    variance = filled(np.inf, NARROW)
    for _ in range(3):
        sums = usual * PRIOR_COUNT
        for k in range(1, members.size):
            step = load(shapes.points[members[k]], 0, NARROW) - load(shapes.points[members[k - 1]], 0, NARROW)
            sums += smaller(step * step * 0.5, variance * 6)
        variance = sums / (PRIOR_COUNT + members.size - 1)
    store(shapes.scatter, 0, larger(variance, usual))


@inner
def _filter(shapes: Shapes, members: np.ndarray, backwards: int, everywhere: int, fit: np.ndarray) -> None:
    """Forecast each member from the members before it, or after it, and score that. `everywhere` takes all points."""
    scatter = load(shapes.scatter, 0, NARROW)
    drift = load(shapes.drift, 0, NARROW)
    wide = load(shapes.wide, 0, NARROW)
    mean = filled(0, NARROW)
    doubt = wide
    squares = filled(0, NARROW)
    way = 1 - 2 * backwards
    out = shapes.forecasts[backwards]
    times_s = shapes.times_s
    i = backwards * (times_s.size - 1)
    end = (1 - backwards) * (times_s.size - 1)
    last = i
    for k in range(members.size + everywhere):
        member = members[members.size - 1 - k if backwards else k] if k < members.size else end
        while everywhere and (member - i) * way >= 0:
            store(out[i], 0, mean)
            store(out[i], NARROW, smaller(doubt + drift * abs(times_s[i] - times_s[last]), wide))
            i += way
        if k < members.size:
            doubt = smaller(doubt + drift * abs(times_s[member] - times_s[last]), wide)
            error = load(shapes.points[member], 0, NARROW) - mean
            last = member
            square = error * error / (doubt + scatter)
            excess = root(larger(square * (1 / CLIP), 1))
            squares += smaller(square, CLIP) + (excess - 1) * (2 * CLIP) + logarithm(doubt / scatter + 1)
            gain = doubt / (doubt + scatter * excess)
            mean = mean + gain * error
            doubt = doubt - doubt * gain
    store(fit, 0, squares * -0.5)


@inner
def _log_student(square: float, log_volume: float) -> float:
    return -((TAILS + DIMENSIONS) * np.log(1 + square / (TAILS - 1)) + log_volume) / 2


@inner
def shape_log_likelihood(shapes: Shapes, members: np.ndarray) -> float:
    """Learn a train's scatter and drift, and return the log likelihood of its points."""
    _find_scatter(shapes, members)
    scatter = load(shapes.scatter, 0, NARROW)
    used = load(shapes.used, 0, NARROW)
    fit = shapes.fit
    score = 0.0
    for k in range(len(DRIFTS)):
        store(shapes.drift, 0, scatter * DRIFTS[k])
        _filter(shapes, members, whole(0), whole(0), fit[k])
    for axis in range(DIMENSIONS):
        chosen = 0
        for k in range(1, len(DRIFTS)):
            lead = fit[k, axis] - fit[chosen, axis] - (k - chosen) * DRIFT_COST
            if lead < -DRIFT_COST:
                break
            chosen = k if lead > 0 else chosen
        shapes.drift[axis] = shapes.scatter[axis] * DRIFTS[chosen]
        score = score - chosen * DRIFT_COST
    _filter(shapes, members, whole(0), whole(1), fit[0])
    for k in range(members.size):
        ahead = shapes.forecasts[0, members[k]]
        error = load(shapes.points[members[k]], 0, NARROW) - load(ahead, 0, NARROW)
        variance = load(ahead, NARROW, NARROW) + scatter
        score += _log_student(total(error * error / variance * used), total(logarithm(variance) * used))
    return score


@inner
def fit_to_others(shapes: Shapes, members: np.ndarray, fits: np.ndarray) -> None:
    """Give each point its log likelihood given all the other members, of the train that was scored last."""
    _filter(shapes, members, whole(1), whole(1), shapes.fit[0])
    scatter = load(shapes.scatter, 0, NARROW)
    used = load(shapes.used, 0, NARROW)
    one = filled(1, NARROW)
    for i in range(fits.size):
        ahead = shapes.forecasts[0, i]
        behind = shapes.forecasts[1, i]
        early = one / load(ahead, NARROW, NARROW)
        late = one / load(behind, NARROW, NARROW)
        doubt = one / (early + late - one / load(shapes.wide, 0, NARROW))
        error = load(shapes.points[i], 0, NARROW) - doubt * (
            load(ahead, 0, NARROW) * early + load(behind, 0, NARROW) * late
        )
        fits[i] = _log_student(
            total(error * error / (doubt + scatter) * used), total(logarithm(doubt + scatter) * used)
        )
