"""Bring a result's figures up to its trains. Only the blocks that an edit has touched are read again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.block import Block, Reading, differs
from emgsort.appraisal.stretch import KEPT_BLOCKS, MARGIN_S, blocks, has_signal, make_stretch
from emgsort.appraisal.witness import Witness
from emgsort.data.quality import ACCURACY, pooled
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.defaults import DEFAULT_METHOD
from emgsort.errors import InputError
from emgsort.stages.protocols import Refiner
from emgsort.stages.registry import installed

OUTDATED = "The energy explained and the residual are from before the edits, and edited units have no figures."


class Appraiser:
    """Gives the figures of any edited version of one automatic result."""

    def __init__(self, automatic: Decomposition) -> None:
        automatic = replace(automatic, emg=cache(automatic.emg))  # Opening it reads all of it, for its hash.
        self._automatic = automatic
        self._old = {unit.id: unit for unit in automatic.units}
        self.stretch = stretch = lru_cache(KEPT_BLOCKS)(partial(make_stretch, automatic))
        self.block = lru_cache(KEPT_BLOCKS)(lambda span: Block(automatic, span, stretch(span)))
        self._readings: dict[Span, tuple[dict[int, MotorUnit], Reading]] = {}
        self._witness = Witness.stored_in(automatic)
        self._threads = ThreadpoolController()

    def applied(self, result: Decomposition) -> Decomposition:
        """Return the result with the figures of its trains. Without the recording, say which are outdated."""
        present = {unit.id: unit for unit in result.units}
        unjudged = not any(ACCURACY in unit.quality for unit in self._automatic.units)
        spans = [block for span in result.analysed for block in blocks(result, span) if has_signal(result, block)]
        try:
            with self._threads.limit(limits=1):
                readings = {
                    span: self._reading(present, span)
                    for span in spans
                    if unjudged or _touched(present, self._old, span)
                }
        except InputError as error:
            return self._outdated(result, error)
        units = [replace(unit, quality=self._quality(unit, readings)) for unit in result.units]
        if not readings:
            return replace(result, units=units)
        read_s, whole_s = (sum(span.stop_s - span.start_s for span in some) for some in (readings, spans))
        energy = sum(reading.energy for reading in readings.values()) * whole_s / read_s
        explained = result.explained + sum(reading.gained for reading in readings.values()) / (energy or 1)
        views = {**result.views, **_views(result.views, readings)}
        return replace(result, units=units, explained=round(min(max(explained, 0), 1), 4), views=views)

    def _reading(self, present: dict[int, MotorUnit], span: Span) -> Reading:
        if span not in self._readings or _touched(present, self._readings[span][0], span):
            self._readings[span] = present, self.block(span).read(list(present.values()), self._judge())
        return self._readings[span][1]

    def _judge(self) -> Refiner:
        """Return the method's judge, or else the default method's, with the parameters that the run gave it."""
        name = self._automatic.run.get("judge") or installed().find("method", DEFAULT_METHOD).stage.judge
        method = self._automatic.run["method"]
        steps = [step for step in (*method["refiners"], *method["closing_refiners"]) if step["name"] == name]
        return installed().build("refiner", name, steps[-1]["parameters"] if steps else {})

    def _quality(self, unit: MotorUnit, readings: Mapping[Span, Reading]) -> dict[str, float]:
        """Average over the unit's discharges. Those in blocks that were not read have the method's figures."""
        old = self._old.get(unit.id)
        stored = old.quality if old else {}
        counts = [_count(unit, span) for span in readings]
        if not any(counts) and old and old.times_s.size == unit.times_s.size:
            return dict(stored)
        qualities = [one.quality.get(unit.id, {}) for one in readings.values()]
        quality = pooled([*qualities, stored], [*counts, unit.times_s.size - sum(counts)])
        # The columns of other stages cannot be computed again, so they stay.
        judged = {name for one in readings.values() for own in one.quality.values() for name in own}
        quality |= {name: value for name, value in stored.items() if judged and name not in judged}
        # Imported trains may lack units, whose potentials the judge would hold against the others.
        if self._witness is None:
            return quality
        testimony = self._witness.about(unit)
        return quality | {ACCURACY: testimony.accuracy if testimony else float(np.nan_to_num(quality.get(ACCURACY, 0)))}

    def _outdated(self, result: Decomposition, error: InputError) -> Decomposition:
        units = [
            replace(unit, quality={})
            if any(differs(unit, self._old.get(unit.id), span) for span in result.segments)
            else unit
            for unit in result.units
        ]
        return replace(result, units=units, warnings=[*result.warnings, f"{OUTDATED} {error}"])


def is_outdated(result: Decomposition) -> bool:
    return any(warning.startswith(OUTDATED) for warning in result.warnings)


def _touched(first: Mapping[int, MotorUnit], second: Mapping[int, MotorUnit], span: Span) -> bool:
    wide = Span(span.segment, span.start_s - MARGIN_S, span.stop_s + MARGIN_S)
    return any(differs(first.get(number), second.get(number), wide) for number in first.keys() | second.keys())


def _count(unit: MotorUnit, span: Span) -> int:
    rows = rows_between(unit, span.segment, span.start_s, span.stop_s)
    return int(rows.stop - rows.start)


def _views(views: Mapping[str, np.ndarray], readings: Mapping[Span, Reading]) -> dict[str, np.ndarray]:
    changed = {name: views[name].copy() for name in next(iter(readings.values())).views}
    for reading in readings.values():
        for name, (rows, values) in reading.views.items():
            changed[name][rows, 2:] = values
    return changed
