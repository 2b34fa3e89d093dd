"""Waveforms of single discharges, and tapers."""

from typing import NamedTuple

import numpy as np

from emgsort.numerics.templates import noise_at
from emgsort.numerics.waveforms import cut_rows
from emgsort.stages import Signal, Unit

FAINT_SD = 2.0  # A smaller template is the average of potentials that are alike by chance.
CLEAR_SD = 10.0  # A few discharges of a larger one show its shape.
CORE = 0.05  # A template is strong where it has this share of its peak power.


def tukey(size: int, share: float) -> np.ndarray:
    """Return a symmetric taper that is flat but for `share` of its length, where it is a raised cosine."""
    from_end = 1 - np.abs(np.linspace(-1, 1, size))
    return np.sin(np.pi / 2 * np.minimum(from_end / share, 1)) ** 2


def size_sd(unit: Unit, noise: np.ndarray, rate_hz: float) -> float:
    """Return a template's length as a vector, in SD of white noise: the signal-to-noise ratio of its matched filter."""
    return float(np.sqrt(np.sum(unit.template**2) / noise_at(unit, noise, rate_hz)))


def _energies(waves: np.ndarray) -> np.ndarray:
    return np.einsum("inc,inc->i", waves, waves).astype(float)


def _template_energies(unit: Unit) -> np.ndarray:
    """Return the energy of the template of each discharge's time."""
    if unit.history is None:
        return _energies(unit.template[None]).repeat(unit.times_s.size)
    return _energies(unit.templates_at(unit.times_s))


def sizes_sd(unit: Unit, noise: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return `size_sd` at each discharge, for the template and the noise of that time."""
    return np.sqrt(_template_energies(unit) / noise.take((unit.times_s * rate_hz).astype(int), mode="clip"))


class Energies(NamedTuple):
    """For each discharge: its own energy, and that of the residual and of the signal where its template is strong."""

    own: np.ndarray
    residual: np.ndarray
    signal: np.ndarray
    size: int  # The number of values there.


def core_energies(unit: Unit, signal: Signal, residual: np.ndarray) -> Energies:
    power = unit.template**2
    rows, columns = (sums > CORE * sums.max() for sums in (power.sum(axis=1), power.sum(axis=0)))
    first = int(rows.argmax())
    stop = rows.size - int(rows[::-1].argmax())
    starts = unit.times_s * signal.rate_hz - unit.anchor + first
    core = np.outer(rows[first:stop], columns).ravel().astype(np.float32)

    def under(traces: np.ndarray) -> np.ndarray:
        powers = np.square(cut_rows(traces, starts, stop - first)[:, : core.size])
        # A matrix product of this shape now and then warns of invalid values that are not there.
        return np.asarray(np.einsum("ij,j->i", powers, core), float) + 1e-30

    return Energies(
        _template_energies(unit) * unit.amplitudes**2 + 1e-30, under(residual), under(signal.traces), int(core.sum())
    )
