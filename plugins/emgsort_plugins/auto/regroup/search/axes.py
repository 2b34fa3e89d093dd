"""Turn the waveforms of a pool into points, along the directions in which most of them differ."""

import numpy as np

from emgsort.numerics.compiled import allocating, inner, whole
from emgsort.numerics.interpolation import dot
from emgsort.numerics.lanes import NARROW, WIDE, filled, load, store, total
from emgsort.numerics.medians import ranked
from emgsort_plugins.auto.regroup.search.drift import Shapes

VARIABILITY = 0.04  # The scatter that any MUAP has along a dimension, as a share of its size.
SLOPE = tuple(float((-1) ** (lag + 1) / lag * np.kaiser(17, 4.5)[8 + lag]) for lag in range(1, 8))  # Its filter.
FARTHEST = 5.0  # A point is drawn in to so many usual distances, or one artefact would hide all other differences.
STEPS = 3  # Of the power method on the waveforms...
SMALL_STEPS = 6  # ...and then within the space that this found.


@inner
def _add(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for k in range(0, target.size, WIDE):
        store(target, k, load(target, k, WIDE) + load(source, k, WIDE) * factor)


@inner
def _project(rows: np.ndarray, basis: np.ndarray, along: np.ndarray) -> None:
    for i in range(len(rows)):
        for axis in range(NARROW):
            along[i, axis] = dot(rows[i], basis[axis], whole(0))


@inner
def _turn(rows: np.ndarray, weights: np.ndarray, along: np.ndarray, basis: np.ndarray) -> None:
    """Make each axis the sum of the rows by their places along it, and all axes orthonormal."""
    for k in range(0, basis.shape[1], WIDE):
        for axis in range(NARROW):
            sums = filled(0, WIDE)
            for i in range(len(rows)):
                sums += load(rows[i], k, WIDE) * (along[i, axis] * weights[i])
            store(basis[axis], k, sums)
    for axis in range(NARROW):
        for least in (1e-15, 0.5):  # An axis that the second pass still shortens lies within the earlier ones.
            for earlier in range(axis):
                _add(basis[axis], basis[earlier], -dot(basis[axis], basis[earlier], whole(0)))
            length = np.sqrt(dot(basis[axis], basis[axis], whole(0)))
            for k in range(0, basis.shape[1], WIDE):
                store(basis[axis], k, load(basis[axis], k, WIDE) * (1 / length if length > least else 0.0))


@inner
def _slope(wave: np.ndarray, channels: int, out: np.ndarray) -> None:
    for k in range(wave.size):
        for lag in range(1, len(SLOPE) + 1):
            later = wave[k + lag * channels] if k + lag * channels < wave.size else 0
            earlier = wave[k - lag * channels] if k >= lag * channels else 0
            out[k] += SLOPE[lag - 1] * (later - earlier)


@allocating
def find_points(rows: np.ndarray, scale: np.ndarray, channels: int, shapes: Shapes) -> None:
    """Fill in the points and their variances, given flat waveforms, which are spoilt, and a scale for each sample."""
    count, size = rows.shape
    mean = np.zeros(size, np.float32)
    for i in range(count):
        for k in range(0, size, WIDE):
            store(rows[i], k, load(rows[i], k, WIDE) * load(scale, k, WIDE))
        _add(mean, rows[i], 1 / count)

    # A small error of timing says nothing, so the mean's slope goes too. Large rows are tamed.
    slope = np.zeros(size, np.float32)
    _slope(mean, channels, slope)
    steepness = dot(slope, slope, whole(0)) + 1e-20
    weights = np.zeros(count, np.float32)
    energies = np.zeros(count, np.float32)
    for i in range(count):
        _add(rows[i], mean, -1.0)
        _add(rows[i], slope, -dot(rows[i], slope, whole(0)) / steepness)
        weights[i] = energies[i] = dot(rows[i], rows[i], whole(0)) + 1e-20
    limit = ranked(energies, count, count * 3 // 4)
    for i in range(count):
        weights[i] = 1 / (count * max(weights[i], limit))

    # The power method finds the main space, starting from some of the rows...
    basis = np.zeros((NARROW, size), np.float32)
    along = np.zeros((count, NARROW), np.float32)
    for axis in range(NARROW):
        along[axis * count // NARROW, axis] = np.sqrt(limit)
    for _ in range(STEPS):
        _turn(rows, weights, along, basis)
        _project(rows, basis, along)

    # ...and then the axes within that space.
    moments = np.zeros((NARROW, WIDE), np.float32)
    axes = np.zeros((NARROW, WIDE), np.float32)
    turned = np.zeros((NARROW, NARROW), np.float32)
    ones = np.zeros(NARROW, np.float32)
    for axis in range(NARROW):
        axes[axis, axis] = ones[axis] = 1
        sums = filled(0, NARROW)
        for i in range(count):
            sums += load(along[i], 0, NARROW) * (along[i, axis] * weights[i])
        store(moments[axis], 0, sums)
    for _ in range(SMALL_STEPS):
        _project(moments, axes, turned)
        _turn(moments, ones, turned, axes)

    shapes.energy[0] = dot(mean, mean, whole(0))
    for axis in range(NARROW):
        shapes.usual[axis] = shapes.wide[axis] = 1 + VARIABILITY**2 * shapes.energy[0]
        for i in range(count):
            pull = min(FARTHEST * np.sqrt(limit * count * weights[i]), 1.0)
            shapes.points[i, axis] = pull * total(load(along[i], 0, NARROW) * load(axes[axis], 0, NARROW))
            shapes.wide[axis] += shapes.points[i, axis] ** 2 / count
