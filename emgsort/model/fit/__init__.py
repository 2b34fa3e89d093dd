"""How well discharges explain a stretch of signal. `likelihood` has the equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.fit.aliases import take_out_aliases
from emgsort.model.fit.dictionary import FATIGUE, FINE, Dictionary, dictionaries, from_ticks, to_ticks
from emgsort.model.fit.likelihood import LOUD_TEMPER, evidence_weight, fatigue_after, log_likelihood
from emgsort.model.fit.loss import load_cells, loss
from emgsort.model.fit.residual import (
    FitWorkspace,
    Hypotheses,
    Residual,
    Scorer,
    empty_hypotheses,
    fit_workspace,
    padded_residual,
    take_out,
    window_powers,
)
from emgsort.numerics.compiled import kernel, whole
from emgsort.numerics.lanes import WIDE
from emgsort.numerics.noise import noise_variance
from emgsort.numerics.references import by_reference
from emgsort.numerics.templates import Variability, variability
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import subtract

SAME_DISCHARGE_S = 0.0005  # Two times of one unit that are this close are one discharge.
RESOLUTION = 8.0  # Samples. A discharge anywhere within so many is the same hypothesis.
# Before the likelihood has its say, a discharge is tried with an amplitude in this range.
MIN_AMPLITUDE = 0.6
MAX_AMPLITUDE = 1.5
TEMPLATE_COST = 25  # The log likelihood that a template's own free parameters would gain on noise.


@dataclass(frozen=True, eq=False)
class Variation:
    """How a signal departs from its units' templates."""

    noise: np.ndarray  # The background's variance at each sample.
    variabilities: Sequence[Variability]  # For each unit.
    aliases: Sequence[np.ndarray | None]  # For each unit.

    def dictionaries(self, units: Sequence[Unit], times_s: np.ndarray, jobs: int = 1) -> list[Dictionary]:
        return dictionaries(units, self.variabilities, self.aliases, times_s, jobs)


def learn_variation(signal: Signal, units: Sequence[Unit], jobs: int = 1) -> Variation:
    residual = subtract(signal, units)
    aliases = take_out_aliases(residual, units, signal.rate_hz, jobs)
    noise = noise_variance(residual, signal.valid, signal.rate_hz)
    variabilities = in_threads(lambda unit: variability(unit, residual, noise, signal.rate_hz), units, jobs)
    return Variation(noise, variabilities, aliases)


def log_chance(periods_s: np.ndarray | float, rate_hz: float) -> np.ndarray:
    """Return the log prior of a discharge at one place, for a unit that fires by chance with this period."""
    return np.log(RESOLUTION / rate_hz / np.asarray(periods_s))


def residual_loss(signal: Signal, noise: np.ndarray) -> float:
    """Return minus the log likelihood of a whole residual, up to a constant, at the temper of large potentials."""
    residual = padded_residual(signal.traces, signal.valid, noise, signal.rate_hz, 4 * WIDE)
    count = (len(signal.traces) + 4 * WIDE) // residual.cell_samples
    return _loss(residual, fit_workspace(residual, count * residual.cell_samples, 0), count)


class Discharge(NamedTuple):
    unit: int  # Its index among the units of a `Fit`.
    time_s: float
    amplitude: float = 1.0


class Scored(NamedTuple):
    """A hypothesis with its times and amplitudes fitted, and the log odds of its shape against no discharge."""

    discharges: list[Discharge]
    odds: float


class Fit:
    """A signal less its units' discharges, on which other discharges can be tried.

    The templates are those of the signal's middle, so it should be short beside their drift.
    """

    def __init__(self, signal: Signal, units: Sequence[Unit], variation: Variation) -> None:
        self._rate_hz = signal.rate_hz
        [self._dictionary] = variation.dictionaries(units, np.array([signal.duration_s / 2]))
        self._padding = 2 * (int(self._dictionary.length.max()) + WIDE) + round(0.01 * signal.rate_hz)
        self._residual = padded_residual(signal.traces, signal.valid, variation.noise, signal.rate_hz, self._padding)
        self._duration_s = signal.duration_s
        self._trains_s = [np.append(-np.inf, unit.times_s) for unit in units]
        present = [
            Discharge(index, time_s, amplitude)
            for index, unit in enumerate(units)
            for time_s, amplitude in zip(unit.times_s.tolist(), unit.amplitudes.tolist(), strict=True)
        ]
        self._take_out(self._residual, present, 1.0)

    def score(
        self, hypotheses: Sequence[Sequence[Discharge]], at_s: np.ndarray | float, without: Sequence[Discharge] = ()
    ) -> list[Scored]:
        """Try each hypothesis in the place of some present discharges. Odds compare where `at_s` is the same."""
        residual = self._residual._replace(values=self._residual.values.copy(), variance=self._residual.variance.copy())
        self._take_out(residual, without, -1.0)
        table = self._table(hypotheses)
        centres = to_ticks(self._positions(np.broadcast_to(at_s, len(hypotheses))), np.ones(1))[0]
        odds = np.zeros(len(hypotheses))
        _score(residual, self._dictionary, table, self._workspace(table), centres, odds)
        return [Scored(self._discharges(table, row), float(odds[row])) for row in range(odds.size)]

    def _positions(self, times_s: np.ndarray) -> np.ndarray:
        """Return samples of the padded residual. The kernels check no bounds, so no time may lie outside."""
        return np.clip(times_s, 0, self._duration_s) * self._rate_hz + self._padding

    def _table(self, hypotheses: Sequence[Sequence[Discharge]]) -> Hypotheses:
        table = empty_hypotheses(len(hypotheses), max(map(len, hypotheses), default=0) or 1)
        table.size[:] = [len(discharges) for discharges in hypotheses]
        used = np.arange(table.unit.shape[1]) < table.size[:, None]
        units, times_s, amplitudes = np.reshape([one for some in hypotheses for one in some], (-1, 3)).T
        if not np.isin(units, np.arange(self._dictionary.length.size)).all():
            raise ValueError("A discharge is of no unit of this fit.")
        table.unit[used] = units
        table.place[used], table.weights[used] = to_ticks(self._positions(times_s), amplitudes)
        table.weights[used, FATIGUE] = [
            self._fatigue(int(unit), time_s) for unit, time_s in zip(units, times_s, strict=True)
        ]
        return table

    def _fatigue(self, unit: int, time_s: float) -> float:
        """A present discharge within the refractory time can only be the one that this stands for."""
        train_s = self._trains_s[unit]
        return fatigue_after(time_s - train_s[train_s.searchsorted(time_s - REFRACTORY_S) - 1])

    def _workspace(self, table: Hypotheses) -> FitWorkspace:
        spreads = [np.ptp(places[:size]) for places, size in zip(table.place, table.size, strict=True) if size]
        span = 2 * int(self._dictionary.length.max()) + int(max(spreads, default=0)) // FINE
        return fit_workspace(self._residual, span, table.unit.shape[1])

    def _discharges(self, table: Hypotheses, row: int) -> list[Discharge]:
        own = slice(table.size[row])
        positions, amplitudes = from_ticks(table.place[row, own], table.weights[row, own])
        times_s = (positions - self._padding) / self._rate_hz
        return list(map(Discharge, table.unit[row, own].tolist(), times_s.tolist(), amplitudes.tolist()))

    def _take_out(self, residual: Residual, discharges: Sequence[Discharge], sign: float) -> None:
        table = self._table([[one] for one in discharges])
        _take_out(residual, self._dictionary, table, fit_workspace(residual, 0, 0), sign)


@kernel
def _loss(residual: Residual, work: FitWorkspace, count: int) -> float:
    load_cells(by_reference(residual), by_reference(work), whole(0), count)
    return loss(by_reference(residual), by_reference(work), count, 1 / LOUD_TEMPER)


@kernel
def _take_out(residual: Residual, dictionary: Dictionary, table: Hypotheses, work: FitWorkspace, sign: float) -> None:
    scorer = by_reference(
        Scorer(by_reference(residual), by_reference(dictionary), by_reference(table), by_reference(work))
    )
    for row in range(table.size.size):
        take_out(scorer, table.unit[row, 0], table.place[row, 0], table.weights[row, 0], sign)


@kernel
def _score(
    residual: Residual,
    dictionary: Dictionary,
    table: Hypotheses,
    work: FitWorkspace,
    centres: np.ndarray,
    odds: np.ndarray,
) -> None:
    scorer = by_reference(
        Scorer(by_reference(residual), by_reference(dictionary), by_reference(table), by_reference(work))
    )
    for row in range(odds.size):
        power, variance = window_powers(scorer.residual, centres[row])
        odds[row] = log_likelihood(scorer, row, whole(0), evidence_weight(power, variance))
