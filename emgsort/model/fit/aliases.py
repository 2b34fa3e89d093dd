"""The part of a potential that depends on where between two samples it falls.

What a MUAP holds above the Nyquist frequency folds into the band with a phase that turns once for each sample of
delay. So a discharge at the sample position p is

    template + cos(2 pi p) first + sin(2 pi p) second
"""

from collections.abc import Sequence

import numpy as np

from emgsort.data.unit import Unit
from emgsort.numerics.medians import median
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import cut, paste

MIN_DISCHARGES = 15
MAX_DISCHARGES = 300
LEAST = 1e-3  # A smaller share of the template's energy is not worth the time.
MARGIN = 3.0  # The waveforms count where their power is this many times their error...
SMOOTHED = 5  # ...both summed over this many samples.


def phases(positions: np.ndarray) -> np.ndarray:
    """Return the weights of the two waveforms, (n_positions, 2)."""
    return np.column_stack([np.cos(2 * np.pi * positions), np.sin(2 * np.pi * positions)]).astype(np.float32)


def fitted(misfits: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return the two waveforms that stand out in discharges' misfits, (count, samples, channels), given `phases`."""
    count, length, channels = misfits.shape
    rows = misfits.reshape(count, -1)
    energies = np.einsum("ij,ij->i", rows, rows) + np.float32(1e-30)
    weighted = design.T * np.minimum(median(energies) / energies, 1)  # A spoilt discharge counts less.
    solver = np.linalg.solve(weighted @ design + np.eye(2, dtype=np.float32), weighted)
    waves = solver @ rows
    errors = np.square(solver).sum(axis=0) @ np.square(rows - design @ waves)
    near = np.abs(np.subtract.outer(np.arange(length), np.arange(length))) <= SMOOTHED // 2
    power = near @ np.square(waves).sum(axis=0).reshape(length, channels)
    error = near @ errors.reshape(length, channels)
    trust = 1 - np.minimum(MARGIN * error / (power + np.float32(1e-30)), 1) ** 2
    return waves.reshape(2, length, channels) * trust


def _alias_of(unit: Unit, residual: np.ndarray, rate_hz: float) -> np.ndarray | None:
    if unit.times_s.size < MIN_DISCHARGES:
        return None
    positions = unit.times_s[:: unit.times_s.size // MAX_DISCHARGES + 1] * rate_hz
    waves = fitted(cut(residual, positions - unit.anchor, len(unit.template)), phases(positions))
    return waves if np.vdot(waves, waves) > LEAST * np.vdot(unit.template, unit.template) else None


def take_out_aliases(residual: np.ndarray, units: Sequence[Unit], rate_hz: float, jobs: int) -> list[np.ndarray | None]:
    """Return each unit's two waveforms, if it has any, and subtract them from the residual in place."""
    aliases = in_threads(lambda unit: _alias_of(unit, residual, rate_hz), units, jobs)
    for unit, waves in zip(units, aliases, strict=True):
        if waves is not None:
            positions = unit.times_s * rate_hz
            paste(residual, positions - unit.anchor, -np.tensordot(phases(positions), waves, 1))
    return aliases
