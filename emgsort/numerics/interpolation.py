"""Kernels that read and write flat traces, channels interleaved, at times finer than a sample.

A *start* counts in `PHASES` to a sample. Traces count as zero beyond their ends.
"""

from typing import NamedTuple

import numpy as np

from emgsort.data.unit import Unit
from emgsort.numerics.compiled import for_kernels, inner
from emgsort.numerics.lanes import MIDDLE, WIDE, filled, load, rounded_up, store, total

__all__ = ["HALF_TAPS", "TAPS", "dot"]

HALF_TAPS = 8  # Interpolation is then good to 1 % up to 0.4 of the sampling rate.
PHASES = 256
PADDING = 2 * HALF_TAPS + 1


def _sinc_table() -> np.ndarray:
    distance = np.arange(1 - HALF_TAPS, HALF_TAPS + 1) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.i0(4.5 * np.sqrt(1 - (distance / HALF_TAPS) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


TAPS = _sinc_table()
_ONE_KNOT = np.zeros(1)


class Model(NamedTuple):
    """A unit as kernels take it."""

    shapes: np.ndarray  # (knots, flat samples)
    knots_s: np.ndarray  # (knots,)
    times_s: np.ndarray
    amplitudes: np.ndarray
    anchor: int
    channels: int
    rate_hz: float


def model_of(unit: Unit, rate_hz: float) -> Model:
    shapes = unit.template
    knots_s = _ONE_KNOT
    if unit.history is not None and unit.history_times_s is not None:
        shapes = unit.history
        knots_s = for_kernels(unit.history_times_s, float)
    times_s = for_kernels(unit.times_s, float)
    amplitudes = for_kernels(unit.amplitudes, float)
    flat = for_kernels(shapes).reshape(knots_s.size, -1)
    return Model(flat, knots_s, times_s, amplitudes, int(unit.anchor), unit.template.shape[1], float(rate_hz))


@inner
def start_of(model: Model, i: int, before: int) -> int:
    """Return the start of what begins `before` samples ahead of a discharge."""
    return int(np.rint((model.times_s[i] * model.rate_hz - before) * PHASES))


@inner
def add_shape(out: np.ndarray, offset: int, model: Model, time_s: float, scale: float) -> None:
    """Add the unit's flat template of some time to `out` from `offset`, as far as it fits."""
    knots_s = model.knots_s
    later = 0
    while later < knots_s.size and knots_s[later] <= time_s:
        later += 1
    earlier = max(later - 1, 0)
    later = min(later, knots_s.size - 1)
    share = (time_s - knots_s[earlier]) / (knots_s[later] - knots_s[earlier]) if later > earlier else 0.0
    old = np.float32(scale * (1 - share))
    new = np.float32(scale * share)
    first = model.shapes[earlier]
    second = model.shapes[later]
    for k in range(max(-offset, 0), min(first.size, out.size - offset)):
        place = np.uint64(k)  # Spares the test for a negative index.
        out[np.uint64(k + offset)] += old * first[place] + new * second[place]


@inner
def add_interpolated(out: np.ndarray, at: int, size: int, flat: np.ndarray, start: int, channels: int) -> None:
    """Add to `out[at:]`, wherever it exists, what `flat` holds from `start` on: `size` values, in whole lanes."""
    taps = TAPS[start % PHASES]
    first = (start // PHASES + 1 - HALF_TAPS) * channels
    for k in range(0, size, WIDE):
        if min(first, at) + k >= 0 and k + WIDE <= min(flat.size - first - taps.size * channels, out.size - at):
            sums = load(out, at + k, WIDE)
            for j in range(2 * HALF_TAPS):
                sums += load(flat, first + k + j * channels, WIDE) * taps[j]
            store(out, at + k, sums)
            continue
        for i in range(max(k, -at), min(k + WIDE, out.size - at)):
            for j in range(taps.size):
                if 0 <= first + i + j * channels < flat.size:
                    out[at + i] += flat[first + i + j * channels] * taps[j]


@inner
def padded_size(size: int, channels: int) -> int:
    """Return the room that `add_padded` needs for a flat waveform."""
    return rounded_up(size + 2 * (PADDING + HALF_TAPS) * channels, WIDE) + WIDE


@inner
def add_padded(flat: np.ndarray, start: int, padded: np.ndarray, size: int, channels: int) -> None:
    """Add a waveform of `size` values at `start`. It lies `PADDING` samples into `padded`, between zeros."""
    first = start // PHASES + 1 - HALF_TAPS
    reach = size + (2 * HALF_TAPS - 1) * channels
    add_interpolated(flat, first * channels, reach, padded, (first + PADDING) * PHASES - start, channels)


@inner
def clear(values: np.ndarray) -> None:
    """Fill whole lanes with zeros."""
    for k in range(0, values.size, WIDE):
        store(values, k, filled(0, WIDE))


@inner
def dot(long: np.ndarray, short: np.ndarray, offset: int) -> float:
    """Return the sum of `short[i] * long[i + offset]` wherever both exist."""
    first = max(0, -offset)
    stop = min(short.size, long.size - offset)
    sums = filled(0, MIDDLE)
    rest = np.float32(0)
    whole_lanes = first + max(stop - first, 0) // MIDDLE * MIDDLE
    for i in range(first, whole_lanes, MIDDLE):
        sums += load(long, i + offset, MIDDLE) * load(short, i, MIDDLE)
    for i in range(whole_lanes, stop):
        rest += long[i + offset] * short[i]
    return float(total(sums) + rest)
