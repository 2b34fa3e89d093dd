"""The waveforms of which each unit's discharges are made, laid out for the kernels.

A discharge is a weighted sum of its unit's *components*: the template, its slope, up to three modes of variation,
and last, for a discharge that follows another closely, what makes the template wider.
Times are *ticks*, `FINE` to a sample. Waveforms are flat: sample after sample, with the channels interleaved.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgsort.data.unit import Unit
from emgsort.model.fit.aliases import phases
from emgsort.numerics.interpolation import HALF_TAPS
from emgsort.numerics.lanes import WIDE
from emgsort.numerics.modes import MAX_MODES
from emgsort.numerics.templates import Variability
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import cut

FINE = 4
TEMPLATE = 0
SLOPE = 1
FIRST_MODE = 2
N_COMPONENTS = FIRST_MODE + MAX_MODES + 1
FATIGUE = N_COMPONENTS  # Where a discharge's fatigue is kept, after its weights.
N_WEIGHTS = FATIGUE + 1
WIDER = 1.2
MARGIN = 2  # Samples around a template, for its delayed copies.


class Dictionary(NamedTuple):
    """The units' components at one time."""

    waves: np.ndarray  # Flat waveforms end to end, each followed by zeros.
    starts: np.ndarray  # (FINE, units, N_COMPONENTS): where each is, delayed by each fraction of a sample
    n_components: np.ndarray  # (units,): without the last
    length: np.ndarray  # (units,) samples
    anchor: np.ndarray  # (units,) samples
    variance: np.ndarray  # (units, samples): what a discharge adds to the noise
    amplitude_sd: np.ndarray  # (units,)


class _Delayed(NamedTuple):
    """One unit's share of the dictionaries."""

    waves: np.ndarray  # (FINE, rows, flat samples and zeros)
    rows: np.ndarray  # (times, N_COMPONENTS)


def dictionaries(
    units: Sequence[Unit],
    variabilities: Sequence[Variability],
    aliases: Sequence[np.ndarray | None],
    times_s: np.ndarray,
    jobs: int = 1,
) -> list[Dictionary]:
    """Return a dictionary for each time, since templates drift. They share all arrays but `starts`."""
    indices = range(len(units))
    delayed = in_threads(lambda k: _delayed(units[k], variabilities[k], aliases[k], times_s), indices, jobs)
    lengths = np.array([len(unit.template) + 2 * MARGIN for unit in units])
    starts = np.zeros((times_s.size, FINE, len(units), N_COMPONENTS), np.int64)
    variance = np.zeros((len(units), lengths.max()))
    offset = 0
    for k, (waves, rows) in enumerate(delayed):
        _, n_rows, row_size = waves.shape
        starts[:, :, k] = offset + (rows[:, None] + n_rows * np.arange(FINE)[:, None]) * row_size
        variance[k, MARGIN : lengths[k] - MARGIN] = variabilities[k].variance
        offset += waves.size
    first = Dictionary(
        waves=np.concatenate([one.waves.ravel() for one in delayed]),
        starts=starts[0],
        n_components=np.array([FIRST_MODE + len(one.modes) for one in variabilities]),
        length=lengths,
        anchor=np.array([unit.anchor + MARGIN for unit in units]),
        variance=variance,
        amplitude_sd=np.array([one.amplitude_sd for one in variabilities]),
    )
    return [first._replace(starts=at_time) for at_time in starts]


def _delayed(unit: Unit, variability: Variability, alias: np.ndarray | None, times_s: np.ndarray) -> _Delayed:
    """Return a unit's components at each fraction of a sample."""
    templates = unit.template[None] if unit.history is None else unit.templates_at(times_s)
    count, length, channels = templates.shape
    shapes = templates if alias is None else np.concatenate([templates, alias])
    # The rows are those shapes, their slopes, the modes and the widening.
    # With zeros between, all are interpolated at once.
    first_slope = len(shapes)
    first_mode = 2 * len(shapes)
    zeros = max(HALF_TAPS, -(-WIDE // channels))
    stack = np.zeros((first_mode + len(variability.modes) + 1, length + 2 * MARGIN + zeros, channels), np.float32)
    stack[:first_slope, MARGIN : MARGIN + length] = shapes
    stack[first_mode:-1, MARGIN : MARGIN + length] = variability.modes
    stack[-1, MARGIN : MARGIN + length] = _widening(unit)
    slopes = slope(stack[:first_slope].reshape(-1, channels))
    stack[first_slope:first_mode] = slopes.reshape(len(shapes), -1, channels)
    fractions = np.arange(FINE) / FINE
    waves = cut(stack.reshape(-1, channels), -fractions, stack.size // channels).reshape(FINE, len(stack), -1)
    waves[:, :, (length + 2 * MARGIN) * channels :] = 0
    if alias is not None:
        # An alias adds to the template. It adds to the slope by its own slope, and by the turn of its phase.
        weights = phases(fractions)[:, None]
        turned = phases(fractions + 0.25)[:, None]
        waves[:, first_slope : first_slope + count] += weights @ waves[:, first_slope + count : first_mode]
        waves[:, first_slope : first_slope + count] -= 2 * np.pi * turned @ waves[:, count:first_slope]
        waves[:, :count] += weights @ waves[:, count:first_slope]
    rows = np.empty((times_s.size, N_COMPONENTS), int)
    rows[:, TEMPLATE] = np.arange(count)
    rows[:, SLOPE] = first_slope + np.arange(count)
    rows[:, FIRST_MODE:] = first_mode + np.arange(MAX_MODES + 1)
    return _Delayed(waves, rows)


def widened(template: np.ndarray, anchor: int, factor: float) -> np.ndarray:
    return cut(template, anchor + (np.arange(len(template)) - anchor) / factor, 1)[:, 0]


def _widening(unit: Unit) -> np.ndarray:
    """Return what makes a template wider, at right angles to it, so that its own weight stays the amplitude."""
    wider = widened(unit.template, unit.anchor, WIDER)
    return wider - unit.template * np.vdot(wider, unit.template) / (np.vdot(unit.template, unit.template) + 1e-30)


def slope(waves: np.ndarray) -> np.ndarray:
    """Return the derivative per sample of a band-limited (n_samples, n_channels) waveform."""
    before, after = cut(waves, np.array([-0.5, 0.5]) / FINE, len(waves))
    return (after - before) * FINE


def to_ticks(positions: np.ndarray, amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest ticks of discharges at fractional samples, and the weights that make up the difference."""
    ticks = np.round(positions * FINE).astype(np.int64)
    weights = np.zeros((ticks.size, N_WEIGHTS), np.float32)
    weights[:, TEMPLATE] = amplitudes
    weights[:, SLOPE] = amplitudes * (ticks / FINE - positions)
    return ticks, weights


def from_ticks(ticks: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the fractional samples and the amplitudes of fitted discharges."""
    amplitudes = np.maximum(weights[:, TEMPLATE].astype(float), 0.3)  # The slope of a mere trace tells no time.
    shifts = np.clip(weights[:, SLOPE] / amplitudes, -1, 1)
    return ticks / FINE - shifts, amplitudes
