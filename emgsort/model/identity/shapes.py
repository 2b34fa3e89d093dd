"""What two waveforms tell of whether they are one unit's.

    log odds = SHARPNESS log(tolerance / mismatch)

The mismatch is |a - b|^2 / (|a|^2 + |b|^2) at the best delay, less the part that the waveforms' noise explains.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from emgsort.data.result import Waveform
from emgsort.numerics.compiled import inner
from emgsort.numerics.noise import MAD_TO_SD
from emgsort.numerics.waveforms import align, cut

SHARPNESS = 3.0
ALIKE = 0.1  # The tolerance: at this mismatch, two templates are as likely one unit's as not.
STRANGER = 0.3  # Unrelated units often come this close. It is also the tolerance across a move of the electrode...
GAIN_SD = 0.45  # ...which changes the log of a MUAP's size by about this much.
TURNS = (0.0, -0.3, 0.3, -0.6, 0.6)  # Radians. A move also turns a MUAP's phase: one lobe grows as the next shrinks.
TURN_SCALE = 0.4  # For one unit, so much of that costs 1 in odds...
ANY_TURN = 0.5  # ...and the choice among the turns costs this.
TURN_REACH = 8  # Samples by which a turned template is longer at each end.
LEAST_MISMATCH = 1e-6

# Unfiltered MUAPs are compared in this band. The slow parts are alike in all units, and hold most noise.
BAND_HZ = (1000.0, 3000.0)
GRID_HZ = 12_000.0
REACH_S = 0.007
TAPER_S = 0.002
SMOOTH_S = 0.001
STANDS_OUT = 2.5  # The power over that long, beside the noise's, from which a contact shows something.


class Shape(NamedTuple):
    """A waveform, (n_samples, n_channels), as it is compared."""

    values: np.ndarray
    noise: float = 0.0  # The energy that noise adds to it.
    nearest: float = 1.0  # Its mismatch with the nearest other unit of its own recording, where that is known.


def template_shape(template: np.ndarray, noise_variance: float, count: int) -> Shape:
    """Return the shape of a template that is the mean of `count` discharges in white noise."""
    power = np.square(template)
    # An average keeps only the samples that stand out from their standard error, and so only their noise.
    error = noise_variance / max(count, 1)
    return Shape(template, error * np.count_nonzero(power > error))


class Likeness(NamedTuple):
    odds: float
    delay: float  # Samples by which the second must be delayed to lie on the first.


def likeness(first: Shape, second: Shape) -> Likeness:
    """Compare two waveforms from an electrode that held still. Among look-alikes, they must be closer to be one."""
    if not (first.values.any() and second.values.any()):
        return Likeness(-np.inf, 0.0)
    delay, mismatch = _mismatch(first, second)
    return Likeness(mismatch_odds(mismatch, ALIKE * (first.nearest * second.nearest) ** 0.25), delay)


class Difference(NamedTuple):
    """How two waveforms differ in form, once they are of one size, and how they differ in size."""

    mismatch: float
    log_gain: float  # Of the second over the first.
    delay: float
    noise: float  # The mismatch that noise alone gives.


def difference(first: Shape, second: Shape) -> Difference:
    sizes = [float(np.linalg.norm(shape.values)) + 1e-100 for shape in (first, second)]
    scaled = [
        Shape(np.divide(one.values, size, dtype=float), one.noise / size**2)
        for one, size in zip((first, second), sizes, strict=True)
    ]
    delay, mismatch = _mismatch(*scaled)
    return Difference(mismatch, float(np.log(sizes[1] / sizes[0])), delay, (scaled[0].noise + scaled[1].noise) / 2)


def odds_across_move(mismatch: ArrayLike, log_gain: ArrayLike, tolerance: float = STRANGER) -> np.ndarray:
    # No move leaves a shape quite the same, so a perfect match tells no more than a close one.
    return SHARPNESS * np.log(tolerance / np.add(mismatch, ALIKE**2)) - np.square(np.divide(log_gain, GAIN_SD)) / 2


def likeness_across_move(first: Shape, second: Shape) -> Likeness:
    """Compare two waveforms between which the electrode moved."""
    differs = difference(first, second)
    return Likeness(float(odds_across_move(differs.mismatch, differs.log_gain)), differs.delay)


def likeness_across_jerk(first: Shape, second: Shape) -> Likeness:
    """Like `likeness_across_move`, at the turn of phase that suits the two best."""
    padded = first._replace(values=np.pad(first.values, ((TURN_REACH, TURN_REACH), (0, 0))))
    choices = []
    for turn in TURNS:
        odds, delay = likeness_across_move(turned(padded, turn), second)
        choices.append(Likeness(odds - abs(turn) / TURN_SCALE - ANY_TURN, delay - TURN_REACH))
    return max(choices)


def turned(shape: Shape, radians: float) -> Shape:
    """Return a shape with the phase of all its frequencies advanced alike, which leaves its envelope as it is."""
    spectrum = np.fft.rfft(shape.values, axis=0) * np.exp(1j * radians)
    return shape._replace(values=np.fft.irfft(spectrum, len(shape.values), axis=0))


def _mismatch(first: Shape, second: Shape) -> tuple[float, float]:
    delay, mismatch = _aligned(first.values, second.values)
    noise = (first.noise + second.noise) / float(np.sum(first.values**2) + np.sum(second.values**2) + 1e-300)
    # Noise explains some of a mismatch, but it may also hide one of its own size.
    return delay, max(mismatch - noise, noise)


def _aligned(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Unfiltered MUAPs come at any gain, and their squares must fit into single precision."""
    scale = 2.0 ** -math.frexp(max(first.max(), second.max(), -first.min(), -second.min()))[1]
    return align(first * scale, second * scale)


@inner
def mismatch_odds(mismatch: float, tolerance: float) -> float:
    return SHARPNESS * float(np.log(max(tolerance, LEAST_MISMATCH**2) / max(mismatch, LEAST_MISMATCH**2)))


def grid_for(rates_hz: Sequence[float], time_scale: float) -> float:
    """Return the rate at which unfiltered MUAPs of some rates are compared."""
    return min([GRID_HZ / time_scale, *rates_hz])


def muap_shapes(muaps: Sequence[Waveform], real: Sequence[bool], time_scale: float, grid_hz: float) -> list[Shape]:
    """Return the shapes of one recording's unfiltered MUAPs. Only the `real` ones count as another's neighbour."""
    shapes = [_in_band(muap, time_scale, grid_hz) for muap in muaps]
    neighbours = [shape for shape, is_real in zip(shapes, real, strict=True) if is_real]
    return [shape._replace(nearest=_nearest(shape, neighbours)) for shape in shapes]


def _nearest(shape: Shape, neighbours: Sequence[Shape]) -> float:
    """A neighbour as close as a stranger may have gone unseen."""
    return min([STRANGER, *(_aligned(shape.values, other.values)[1] for other in neighbours if other is not shape)])


def _in_band(muap: Waveform, time_scale: float, grid_hz: float) -> Shape:
    """Return the middle of a MUAP in the band, with the noise that its flanks show."""
    mirrored = np.concatenate([muap.values, muap.values[::-1]])
    frequencies_hz = np.fft.rfftfreq(len(mirrored), 1 / muap.rate_hz)[:, None]
    low = frequencies_hz * time_scale / BAND_HZ[0]
    high = frequencies_hz / min(BAND_HZ[1] / time_scale, 0.35 * grid_hz)
    values = np.fft.irfft(np.fft.rfft(mirrored, axis=0) * low / np.sqrt((1 + low**2) * (1 + high**8)), axis=0)
    reach = int(REACH_S * time_scale * grid_hz)
    times_s = np.arange(-reach, reach + 1) / grid_hz
    taper = np.minimum((REACH_S - np.abs(times_s) / time_scale) / TAPER_S, 1)[:, None]
    middle = cut(values, muap.anchor + times_s * muap.rate_hz, 1)[:, 0]
    flanks = values[: len(muap.values)][np.abs(muap.times_ms) > 1000 * REACH_S * time_scale]
    variances = (MAD_TO_SD * np.median(np.abs(flanks), axis=0)) ** 2
    weights = taper * np.ones(variances.size)
    if variances.size > 1:  # Most of an array holds only noise, which would hide how alike two small MUAPs are.
        power = uniform_filter1d(np.square(middle, dtype=float), round(SMOOTH_S * time_scale * grid_hz) | 1, axis=0)
        weights *= np.clip(1 - STANDS_OUT * variances / np.maximum(power, 1e-300), 0, 1)
    return Shape(middle * weights, float(variances @ np.sum(weights**2, axis=0)))
