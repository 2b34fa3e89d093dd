"""Play the averaged MUAPs of real intramuscular arrays in made noise."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from drawing import Record, Train
from scipy import signal
from scipy.interpolate import CubicSpline
from score import common_discharges

FILM_CONTACTS = 40
SAME_SHAPE = 0.08  # Under this mismatch, two shapes are one unit that was sorted twice.
SCORED_DISCHARGES = 20
SCORED_SIZE_SD = 6


class Played(NamedTuple):
    """A unit's MUAP, (n_samples, n_channels) in SD of the noise, and when it discharges."""

    muap: np.ndarray
    times_s: np.ndarray
    scored: bool


def mismatch(first: np.ndarray, second: np.ndarray) -> float:
    """Return the squared distance of two shapes at their best lag, as a share of their energies."""
    overlap = signal.fftconvolve(first, second[::-1], axes=0).sum(axis=1).max()
    return 1 - 2 * overlap / ((first**2).sum() + (second**2).sum())


def play(rng: np.random.Generator, units: Sequence[Played], rate_hz: float, duration_s: float) -> Record:
    """Sum units in coloured noise of SD 1. Each discharge varies in size, in width and by channel, and sizes drift."""
    n_channels = units[0].muap.shape[1]
    white = rng.normal(size=(int(duration_s * rate_hz), n_channels))
    values = signal.lfilter([1], [1, -0.5], white, axis=0) * np.sqrt(0.75)
    muaps: list[np.ndarray] = []
    trains = []
    for unit in units:
        muap = unit.muap * signal.windows.tukey(len(unit.muap), 0.3)[:, None]
        if unit.times_s.size < 3 or any(mismatch(muap, other) < SAME_SHAPE for other in muaps):
            continue
        muaps.append(muap)
        half = len(muap) // 2
        curve = CubicSpline(np.arange(len(muap)) - half, muap, extrapolate=False)
        drift = rng.normal(0, 0.15, n_channels)
        for time_s in unit.times_s:
            samples = int(time_s * rate_hz) + np.arange(-half, half + 1)
            gain = rng.normal(1, 0.08) * rng.normal(1, 0.05, n_channels) * (1 + drift * (time_s / duration_s - 0.5))
            values[samples] += gain * np.nan_to_num(curve((samples - time_s * rate_hz) * rng.normal(1, 0.02)))
        is_clear = unit.times_s.size >= SCORED_DISCHARGES and np.ptp(muap, axis=0).max() >= SCORED_SIZE_SD
        trains.append(Train(unit.times_s, unit.scored and is_clear))
    return Record(values, rate_hz, trains)


def myomatrix(rng: np.random.Generator, folder: Path, animal: str, duration_s: float = 20) -> Record:
    """An animal's MUAPs at their real times, from a busy stretch of its session, with its own common noise."""
    session = dict(np.load(folder / f"{animal}.npz"))
    rate_hz = float(session["rate_hz"])
    all_times_s = session["samples"] / rate_hz
    good_times_s = all_times_s[session["good"][session["units"]]]
    starts_s = rng.uniform(0, all_times_s.max() - duration_s, 4)
    start_s = max(starts_s, key=lambda one: np.sum((good_times_s > one) & (good_times_s < one + duration_s)))
    units: list[Played] = []
    # The good units come first, and among those the large ones.
    for unit in np.lexsort((-np.linalg.norm(session["shapes"], axis=(1, 2)), ~session["good"])):
        is_good = bool(session["good"][unit])
        times_s = all_times_s[session["units"] == unit] - start_s
        # The sorter's poor clusters are often echoes of its good ones, so they are moved well away from those.
        blur_s = 0.5 / rate_hz if is_good else 0.015
        times_s = np.sort(times_s + rng.uniform(-blur_s, blur_s, times_s.size))
        times_s = times_s[(times_s > 0.01) & (times_s < duration_s - 0.01)]
        times_s = times_s[np.diff(times_s, prepend=-1) > 0.004]
        if times_s.size >= 3 and not (is_good and any(is_echo(times_s, other.times_s) for other in units)):
            units.append(Played(session["shapes"][unit], times_s, is_good))
    record = play(rng, units, rate_hz, duration_s)
    return replace(record, values=record.values @ session["mixing"])


def is_echo(times_s: np.ndarray, other_s: np.ndarray) -> bool:
    return common_discharges(times_s, other_s) > 0.5 * min(times_s.size, other_s.size)


def thin_film(rng: np.random.Generator, folder: Path, count: int, duration_s: float = 15) -> Record:
    """Human MUAPs in a trapezoid contraction: `count` near units, over twice as many distant ones."""
    session = dict(np.load(folder / "human.npz"))
    units = []
    for number in range(3 * count):
        is_near = number < count
        muap = elsewhere(rng, session["shapes"][rng.integers(len(session["shapes"]))])
        size_sd = np.exp(rng.uniform(*np.log([10, 80] if is_near else [1, 5])))
        recruited_s = rng.uniform(0.1, duration_s / 4)
        intervals_s = rng.gamma(36, 1 / 36, int(25 * duration_s)) / rng.uniform(8, 22)
        times_s = recruited_s + np.cumsum(intervals_s)
        times_s = times_s[times_s < duration_s - recruited_s]
        units.append(Played(muap * size_sd / np.ptp(muap, axis=0).max(), times_s, is_near))
    return play(rng, units, float(session["rate_hz"]), duration_s)


def elsewhere(rng: np.random.Generator, muap: np.ndarray) -> np.ndarray:
    """Make another unit of a MUAP: perhaps mirror it, move it along the film, and stretch it in time."""
    muap = muap[:, :: rng.choice([-1, 1])]
    first = FILM_CONTACTS + np.argmax(np.ptp(muap, axis=0)) - rng.integers(FILM_CONTACTS)
    muap = np.pad(muap, ((0, 0), (FILM_CONTACTS, FILM_CONTACTS)))[:, first : first + FILM_CONTACTS]
    lags = np.arange(len(muap)) - len(muap) // 2
    return np.nan_to_num(CubicSpline(lags, muap, extrapolate=False)(lags * rng.uniform(0.7, 1.4)))
