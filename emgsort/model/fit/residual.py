"""A residual with its expected variance, hypotheses that may explain it, and taking discharges out of it."""

from typing import NamedTuple

import numpy as np

from emgsort.model.fit.dictionary import FATIGUE, FINE, N_COMPONENTS, N_WEIGHTS, Dictionary
from emgsort.numerics.compiled import inner, whole
from emgsort.numerics.interpolation import dot
from emgsort.numerics.lanes import MIDDLE, NARROW, WIDE, load, rounded_up, store
from emgsort.numerics.noise import samples

CELL_MS = 0.5
MIN_CELL = 4  # Samples. Fewer say too little of the noise, which would make small potentials pass for it.
HALF_WINDOW_MS = 3.0  # Discharges this close to a moment are one superposition.
LEFT_OUT = 1e4  # Where the signal is not valid, the noise counts as this many times higher.
FATIGUE_VARIANCE = 4.0  # What full fatigue adds to the factor on a discharge's variability.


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
def n_components(dictionary: Dictionary, unit: int, weights: np.ndarray) -> int:
    return dictionary.n_components[unit] + (weights[FATIGUE] > 0)


@inner
def first_sample(dictionary: Dictionary, unit: int, tick: int) -> int:
    return tick // FINE - dictionary.anchor[unit]


@inner
def add_waveform(
    scorer: Scorer, values: np.ndarray, unit: int, tick: int, weights: np.ndarray, count: int, sign: float
) -> None:
    """Add the first `count` components of a discharge."""
    dictionary = scorer.dictionary
    offset = first_sample(dictionary, unit, tick) * scorer.residual.channels
    starts = dictionary.starts[tick % FINE, unit]
    for k in range(0, dictionary.length[unit] * scorer.residual.channels, MIDDLE):
        wave = load(dictionary.waves, starts[0] + k, MIDDLE) * weights[0]
        for component in range(1, count):
            wave += load(dictionary.waves, starts[component] + k, MIDDLE) * weights[component]
        store(values, offset + k, load(values, offset + k, MIDDLE) + wave * sign)


@inner
def add_variance(scorer: Scorer, cells: np.ndarray, unit: int, tick: int, weights: np.ndarray, sign: float) -> None:
    factor = sign * (1 + FATIGUE_VARIANCE * weights[FATIGUE])
    first = first_sample(scorer.dictionary, unit, tick)
    width = scorer.residual.cell_samples
    variance = scorer.dictionary.variance[unit]
    cell = (first + (width - 1) // 2) // width  # The first whose middle the waveform covers.
    for middle in range(cell * width + width // 2 - first, scorer.dictionary.length[unit], width):
        cells[cell] += factor * variance[middle]
        cell += 1


@inner
def take_out(scorer: Scorer, unit: int, tick: int, weights: np.ndarray, sign: float) -> None:
    """Subtract a discharge from the residual (`sign` 1), or give it back (-1)."""
    count = n_components(scorer.dictionary, unit, weights)
    add_waveform(scorer, scorer.residual.values, unit, tick, weights, count, -sign)
    add_variance(scorer, scorer.residual.variance, unit, tick, weights, sign)


@inner
def window_powers(residual: Residual, centre: int) -> tuple[float, float]:
    """Return the residual's mean power in the window around a tick, and the variance that is expected there."""
    first = (centre - residual.half_window) // FINE * residual.channels
    stop = (centre + residual.half_window) // FINE * residual.channels
    inside = residual.values[first:stop]
    return dot(inside, inside, whole(0)) / inside.size, residual.variance[centre // FINE // residual.cell_samples]
