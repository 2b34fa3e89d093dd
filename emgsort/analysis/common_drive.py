"""Common drive: how the slow changes of two units' rates correlate (De Luca et al. 1982)."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgsort.analysis.chance import SURROGATES, generator, limit_95
from emgsort.analysis.firing import WINDOW_S
from emgsort.analysis.smoothing import hann_rate_hz

STEP_S = 0.01
HIGHPASS_HZ = 0.75
REACH = 10  # The longest lag, in steps.
MIN_DRIVE_S = 2.0  # Under two cycles of the common fluctuations say nothing.
SURROGATE_STEPS = 1000  # Beyond this length, a correlation by chance falls with the root of the time.


class Spell:
    """One unit's run of discharges without a break. What is learnt of it serves all its pairs."""

    def __init__(self, times_s: np.ndarray) -> None:
        self.times_s = times_s
        self._first_step = int(np.ceil((times_s[0] + WINDOW_S / 2) / STEP_S))

    def fluctuation(self, steps: range) -> np.ndarray:
        """Return the smoothed, detrended rate at some multiples of the step, half a window or more from the ends."""
        return self._fluctuation[steps.start - self._first_step : steps.stop - self._first_step]

    @cached_property
    def _fluctuation(self) -> np.ndarray:
        count = int((self.times_s[-1] - WINDOW_S / 2) / STEP_S + 1e-6) - self._first_step + 2
        return _detrended(hann_rate_hz(self.times_s - self._first_step * STEP_S, count, STEP_S, WINDOW_S))

    @cached_property
    def surrogates(self) -> np.ndarray:
        """Fluctuations of a train with the same intervals in a random order, (SURROGATES, SURROGATE_STEPS)."""
        intervals_s = np.diff(self.times_s)
        count = SURROGATES * SURROGATE_STEPS
        drawn_s = generator().choice(intervals_s, int(1.05 * count * STEP_S / intervals_s.mean()))
        rates = hann_rate_hz(np.cumsum(drawn_s) - WINDOW_S, count, STEP_S, WINDOW_S)
        return _detrended(rates).reshape(SURROGATES, -1).astype(np.float32)


class Together(NamedTuple):
    """Two spells, and the time that they share."""

    first: Spell
    second: Spell
    start_s: float
    stop_s: float


def common_drive(shared: Sequence[Together]) -> dict[str, float]:
    """Return the peak of the normalised cross-correlation, its lag, and the peak that chance gives."""
    shared = [one for one in shared if one.stop_s - one.start_s >= MIN_DRIVE_S]
    products = np.zeros(2 * REACH + 1)
    energies = np.zeros(2)
    firsts = []
    for one in shared:
        steps = range(int(np.ceil((one.start_s + WINDOW_S / 2) / STEP_S)), int((one.stop_s - WINDOW_S / 2) / STEP_S))
        first = one.first.fluctuation(steps)
        second = one.second.fluctuation(steps)
        products += np.correlate(np.pad(second, REACH), first)
        energies += first @ first, second @ second
        firsts.append(first)
    if not energies.all():
        return {}
    best = int(np.argmax(products))
    longest = max(shared, key=lambda one: one.stop_s - one.start_s)
    return {
        "common_drive": products[best] / np.sqrt(energies.prod()),
        "common_drive_lag_s": (best - REACH) * STEP_S,
        "common_drive_limit_95": _limit(np.concatenate(firsts), longest.second.surrogates),
    }


def _limit(first: np.ndarray, surrogates: np.ndarray) -> float:
    """Correlate the middle of one unit's own fluctuation with the other's surrogates."""
    length = min(first.size, SURROGATE_STEPS)
    own = first[(first.size - length) // 2 :][:length].astype(np.float32)
    others = surrogates[:, :length]
    peaks = (others @ sliding_window_view(np.pad(own, REACH), length).T.copy()).max(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):  # A train as regular as a clock does not fluctuate.
        limit = limit_95(peaks / np.sqrt(own @ own * np.einsum("ij,ij->i", others, others)))
        return float(np.tanh(np.arctanh(np.minimum(limit, 1)) * np.sqrt(length / first.size)))


@cache
def _sections() -> np.ndarray:
    from scipy.signal import butter

    return butter(2, HIGHPASS_HZ, "highpass", fs=1 / STEP_S, output="sos")


def _detrended(rates_hz: np.ndarray) -> np.ndarray:
    from scipy.signal import sosfiltfilt

    return sosfiltfilt(_sections(), rates_hz, padtype="even", padlen=round(1 / STEP_S))
