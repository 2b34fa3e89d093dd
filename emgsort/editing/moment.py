"""Try discharges on a moment of the signal. Squared error only proposes times: the model's likelihood decides."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import Stretch
from emgsort.data.change import Change, Rows
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.model.fit import MAX_AMPLITUDE, MIN_AMPLITUDE, Discharge, Fit, Scored
from emgsort.model.fit.dictionary import FINE
from emgsort.model.fit.residual import HALF_WINDOW_MS
from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.templates import REACH_MS
from emgsort.numerics.waveforms import align, cut, paste, subtract

PART_S = 1.0  # Templates are constant for so long.
BEAM = 400
RESCORED = 250  # Of the proposals, the model scores so many.
FEW = 5  # Of many units or discharges, only so many are fitted finely.


class Moment:
    """The residual of a result from `start_s` to `stop_s`, with margins for the templates' tails.

    Discharges are given as rows of unit, segment, time, amplitude and probability.
    """

    def __init__(self, result: Decomposition, stretch: Stretch, start_s: float, stop_s: float) -> None:
        self.segment = stretch.segment
        self.start_s = start_s
        self.stop_s = stop_s
        self._span = next(span for span in result.analysed if span.segment == self.segment)
        self._reach = samples(REACH_MS, stretch.signal.rate_hz)
        edges = (np.array([start_s, stop_s]) - stretch.start_s) * stretch.rate_hz + np.array([-3, 3]) * self._reach
        self._part = stretch.part(*np.clip(edges, 0, len(stretch.signal.traces)).astype(int))
        self._numbers = list(self._part.templates)
        by_id = {unit.id: self._part.unit(unit) for unit in result.units}
        self._units = [by_id.get(number, template) for number, template in self._part.templates.items()]
        self._residual = subtract(self._part.signal, self._units)

    @cached_property
    def _fit(self) -> Fit:
        return Fit(self._part.signal, self._units, self._part.variation)

    @property
    def rate_hz(self) -> float:
        """Samples to a second, as the model counts time."""
        return self._part.signal.rate_hz

    def rows_of(self, unit: MotorUnit) -> slice:
        return rows_between(unit, self.segment, self.start_s, self.stop_s)

    def residual(self, removed: Rows = (), added: Rows = ()) -> np.ndarray:
        """Return what would be left with some discharges removed and added."""
        residual = self._residual.copy()
        for sign, rows in ((1, removed), (-1, added)):
            for number, _, time_s, size, _ in rows:
                unit = self._part.templates[number]
                paste(residual, np.array([self._sample(time_s) - unit.anchor]), sign * size * unit.template[None])
        return residual * self._part.signal.valid[:, None]

    def share_left(self, removed: Rows, added: Rows) -> float:
        """Return the residual's energy after an exchange over that before, within a template's reach of it."""
        touched = np.array([self._sample(row[2]) for row in (*removed, *added)])
        near = np.abs(np.arange(len(self._residual))[:, None] - touched).min(axis=1) <= self._reach
        channels = self._part.channels_showing(row[0] for row in (*removed, *added))
        after = np.sum(self.residual(removed, added)[near][:, channels] ** 2, dtype=float)
        return float(after / (np.sum(self._residual[near][:, channels] ** 2, dtype=float) or 1))

    def shape_odds(self, removed: Rows, added: Rows) -> float:
        """Return the log likelihood ratio of an exchange."""
        old, new = self._score([removed, added], [*removed, *added][0][2], removed)
        return new.odds - old.odds

    def likely_units(self, time_s: float, removed: Rows = ()) -> list[int]:
        """Return the few units whose templates would take most out of the residual near a time, the best first."""
        reach = samples(HALF_WINDOW_MS, self.rate_hz)
        target = self.residual(removed)
        gains = {}
        for number, unit in self._part.templates.items():
            start = self._sample(time_s) - unit.anchor - reach
            [window] = cut(target, np.array([start]), len(unit.template) + 2 * reach)
            match = np.correlate(window.ravel(), unit.template.ravel())[:: window.shape[1]]
            gains[number] = 2 * match.max() - np.sum(unit.template**2)
        return sorted(gains, key=lambda number: -gains[number])[:FEW]

    def most_alike(self, rows: Rows, number: int) -> list[Sequence[Any]]:
        """Return the few of some discharges whose templates are most like a unit's."""
        templates = self._part.templates
        return sorted(rows, key=lambda row: align(templates[number].template, templates[row[0]].template)[1])[:FEW]

    def strongest(self, rows: Rows, numbers: Sequence[int], count: int) -> list[Sequence[Any]]:
        """Return some of these discharges: those of the given units, then those that are largest on their channels."""
        power = {number: np.sum(unit.template**2, axis=0) for number, unit in self._part.templates.items()}
        wanted = np.sum([power[number] for number in numbers], axis=0)
        return sorted(rows, key=lambda row: (row[0] not in numbers, -np.sum(power[row[0]] * wanted)))[:count]

    def likely_times_s(self, number: int, start_s: float, stop_s: float, count: int, removed: Rows = ()) -> np.ndarray:
        """Return the times, to a sample, at which a template matches the residual best."""
        unit = self._part.templates[number]
        padded = np.pad(self.residual(removed), ((unit.anchor, len(unit.template) - unit.anchor), (0, 0)))
        match = sum(np.correlate(*pair) for pair in zip(padded.T, unit.template.T, strict=True))
        times_s = self._part.start_s + np.arange(np.size(match)) / self._part.rate_hz
        match = np.where((times_s >= start_s) & (times_s <= stop_s), np.maximum(match, 0), 0)
        peaks = peaks_of(match, samples(HALF_WINDOW_MS, self.rate_hz))
        return times_s[peaks[np.argsort(-match[peaks])[:count]]]

    def candidates(self, number: int, times_s: np.ndarray, removed: Rows) -> tuple[list[list[Any]], np.ndarray]:
        """Fit one discharge of a unit at each of some times, by itself. Return them, and their odds of shape."""
        scored = self._score([[[number, self.segment, time_s, 1.0]] for time_s in times_s], times_s, removed)
        return [self._row(one.discharges[0]) for one in scored], np.array([one.odds for one in scored])

    def instead(self, number: int, rows: Rows) -> tuple[list[list[Any]], np.ndarray]:
        """Fit a unit in the place of each of one other's discharges. Return its own, and their odds against those."""
        if not rows:
            return [], np.empty(0)
        new = self._part.templates[number]
        old = self._part.templates[rows[0][0]]
        lag_s = (new.anchor - old.anchor - align(new.template, old.template)[0]) / self._part.rate_hz
        times_s = np.array([row[2] for row in rows])
        hypotheses = [[[number, self.segment, time_s + lag_s, 1.0]] for time_s in times_s]
        scored = self._score([*hypotheses, *([row] for row in rows)], np.tile(times_s, 2), rows)
        ours, theirs = np.reshape([one.odds for one in scored], (2, -1))
        return [self._row(one.discharges[0]) for one in scored[: len(rows)]], ours - theirs

    def fit(self, numbers: Sequence[int], time_s: float, reach_s: float, removed: Rows = ()) -> list[list[Any]]:
        """Return one discharge of each unit near a time, such that together they best take the place of `removed`."""
        reach = round(reach_s * self.rate_hz * FINE)
        times_s = time_s + np.arange(-reach, reach + 1) / (FINE * self._part.rate_hz)
        first = max(int(self._sample(times_s[0])) - self._reach, 0)
        target = self.residual(removed)[first : int(self._sample(times_s[-1])) + self._reach]
        shapes = [
            cut(unit.template, first + unit.anchor - self._sample(times_s), len(target)).reshape(times_s.size, -1)
            for unit in (self._part.templates[number] for number in numbers)
        ]
        hypotheses = [
            [[number, self.segment, times_s[row], 1.0] for number, row in zip(numbers, rows, strict=True)]
            for rows in best_rows(shapes, target.ravel())[:RESCORED]
        ]
        best = max(self._score(hypotheses, time_s, removed), key=lambda one: one.odds)
        return [self._row(one) for one in best.discharges]

    def _sample(self, time_s: Any) -> Any:
        return (time_s - self._part.start_s) * self._part.rate_hz

    def _score(self, hypotheses: Sequence[Rows], at_s: np.ndarray | float, without: Rows) -> list[Scored]:
        def discharges(rows: Rows) -> list[Discharge]:
            return [Discharge(self._numbers.index(row[0]), self._sample(row[2]) / self.rate_hz, row[3]) for row in rows]

        return self._fit.score(
            list(map(discharges, hypotheses)), self._sample(at_s) / self.rate_hz, discharges(without)
        )

    def _row(self, discharge: Discharge) -> list[Any]:
        time_s = self._part.start_s + discharge.time_s * self._part.signal.time_scale
        time_s = min(max(time_s, self._span.start_s), self._span.stop_s)
        amplitude = min(max(discharge.amplitude, MIN_AMPLITUDE), MAX_AMPLITUDE)
        return [self._numbers[discharge.unit], self.segment, round(time_s, 7), round(amplitude, 4), 1.0]


def moments(result: Decomposition, stretch: Stretch) -> Iterator[Moment]:
    """Yield a whole stretch, one moment after another."""
    span = stretch.span
    starts_s = np.arange(span.start_s, span.stop_s, PART_S * stretch.signal.time_scale).tolist()
    return (Moment(result, stretch, *ends_s) for ends_s in pairwise([*starts_s, span.stop_s]))


def best_rows(shapes: Sequence[np.ndarray], target: np.ndarray) -> np.ndarray:
    """Return choices of one row of each matrix whose sum is close to the target, (choices, matrices), the best first.

    The search is exhaustive for two, and a wide beam beyond: potentials can cancel, so peeling off would fail.
    """
    order = sorted(range(len(shapes)), key=lambda k: -float(np.sum(shapes[k] ** 2)))
    chosen = np.zeros((1, 0), int)
    costs = np.zeros(1)
    for depth, k in enumerate(order):
        totals = costs[:, None] + np.sum(shapes[k] ** 2, axis=1) - 2 * shapes[k] @ target
        for earlier, rows in zip(order[:depth], chosen.T, strict=True):
            totals += 2 * (shapes[earlier] @ shapes[k].T)[rows]
        flat = totals.ravel()
        count = min(BEAM * (depth + 1) ** 2, flat.size)
        kept = np.argpartition(flat, count - 1)[:count]
        kept = kept[np.argsort(flat[kept])]
        parents, rows = np.unravel_index(kept, totals.shape)
        chosen = np.column_stack([chosen[parents], rows])
        costs = totals[parents, rows]
    return chosen[:, np.argsort(order)]


def exchange(summary: str, removed: Rows = (), added: Rows = ()) -> Change:
    """Return the change that swaps some discharges for others, and holds all their places."""
    held = [row[1:3] for row in (*removed, *added)]
    return Change(summary=summary, removed=[row[:3] for row in removed], added=added, held=held)
