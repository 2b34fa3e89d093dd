"""Make one train of each motor unit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgsort.model.firing import MIN_DISCHARGES, rhythm_of
from emgsort.model.firing.drive import driven
from emgsort.model.identity.shapes import ALIKE
from emgsort.numerics.medians import median
from emgsort.numerics.noise import noise_variance
from emgsort.numerics.templates import refit
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import align, subtract, take_out
from emgsort.stages import Activity, Context, Signal, Unit, parameter
from emgsort_plugins.auto.regroup import soft
from emgsort_plugins.auto.regroup.doublets import with_doublets
from emgsort_plugins.auto.regroup.jerks import cut_at, find_jerks_s, is_large
from emgsort_plugins.auto.regroup.links import linked
from emgsort_plugins.auto.regroup.pool import Pool
from emgsort_plugins.auto.regroup.rivals import rivals
from emgsort_plugins.auto.regroup.satellites import find_echoes, may_be_satellite
from emgsort_plugins.auto.regroup.soft.events import find_events
from emgsort_plugins.auto.shapes import FAINT_SD, size_sd

CONFUSED = 0.25  # Up to this mismatch, the resolver may have taken one unit for another at length.
TOGETHER_S = 1.0  # Trains that overlap for longer show by their rhythms whether they are two.


@dataclass(frozen=True, kw_only=True)
class Regroup:
    """Split, merge and reassign the trains wherever their shapes and their firing together become likelier."""

    regularity: bool = parameter(True, "Whether small units are also assigned together, and born, by their rhythms.")

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        work = _Regrouping(signal, units, context)
        units = [unit for unit in units if unit.times_s.size]
        jerks_s = find_jerks_s(units, work.residual, work.noise, signal.rate_hz)
        parts = [part for unit in work.with_doublets(units) for part in work.exchange([unit], cut_at(unit, jerks_s))]
        stretches = [np.searchsorted(jerks_s, median(part.times_s)) for part in parts]
        edges_s = [0.0, *jerks_s, signal.duration_s]
        regrouped = []
        for stretch in sorted(set(stretches)):
            some = [part for part, place in zip(parts, stretches, strict=True) if place == stretch]
            start_s, stop_s = edges_s[stretch : stretch + 2]
            if context.closing:
                regrouped += work.paired(some, afresh=False)
            elif self.regularity and context.round in soft.ROUNDS and work.is_crowded(some, stop_s - start_s):
                regrouped += work.softly_assigned(some, start_s, stop_s)
            else:
                regrouped += work.paired(work.split(some), afresh=True)
        chains = linked(regrouped, jerks_s, median(work.noise[::100]), signal.rate_hz)
        units = [new for unit, parts in chains for new in work.exchange(parts, [unit])]
        large_s = tuple(jerk_s for jerk_s in jerks_s.tolist() if is_large(jerk_s, units))
        return [replace(unit, jerks_s=large_s) for unit in units]


class _Regrouping:
    """The residual, kept in step with the units as they are exchanged."""

    def __init__(self, signal: Signal, units: Sequence[Unit], context: Context) -> None:
        self.residual = subtract(signal, units)
        self.noise = noise_variance(self.residual, signal.valid, signal.rate_hz)
        self._signal = signal
        self._rate_hz = signal.rate_hz
        self._context = context
        self._driven = {
            unit for unit, it_is in zip(units, driven([one.times_s for one in units]), strict=True) if it_is
        }

    def exchange(self, old: list[Unit], new: list[Unit]) -> list[Unit]:
        """Put new units in the place of old ones, and return them refitted."""
        if new == old:
            return new
        for sign, units in ((-1, old), (1, new)):
            for unit in units:
                take_out(self.residual, unit, self._rate_hz, sign)
        new = [refit(unit, self.residual, self._rate_hz) for unit in new if unit.times_s.size]
        if self._driven.intersection(old):
            self._driven.update(new)
        return new

    def with_doublets(self, units: Sequence[Unit]) -> list[Unit]:
        """Let each unit take from the trains without a rhythm what are its own doublets."""
        kept = dict(enumerate(units))
        for j in [j for j, unit in kept.items() if not rhythm_of(unit.times_s).is_clean]:
            for i in list(kept):
                if i != j and j in kept and not self._driven.issuperset([kept[i], kept[j]]):
                    new = with_doublets(kept[i], kept[j], self._rate_hz)
                    if new:
                        kept.update(zip((i, j), self.exchange([kept[i], kept.pop(j)], new), strict=False))
        return list(kept.values())

    def is_crowded(self, units: Sequence[Unit], duration_s: float) -> bool:
        return soft.is_worth_it(self._small(units), units, duration_s)

    def softly_assigned(self, units: list[Unit], start_s: float, stop_s: float) -> list[Unit]:
        """Assign the discharges of all small units anew, together. For those, births take the place of splitting."""
        small = self._small(units)
        units = self.paired(small + self.split([unit for unit in units if unit not in small]), afresh=False)
        small = self._small(units)
        if not small:
            return units
        events = find_events(self._signal, self.residual, self.noise, small, start_s, stop_s)
        new = soft.reassigned(events, small, self._context.rng)
        return [unit for unit in units if unit not in small] + self.exchange(small, new)

    def _small(self, units: Sequence[Unit]) -> list[Unit]:
        free = [unit for unit in units if unit not in self._driven]
        return [unit for unit in free if size_sd(unit, self.noise, self._rate_hz) < soft.SMALL_SD]

    def split(self, units: Sequence[Unit]) -> list[Unit]:
        """Divide trains, and their parts again, for as long as that raises the score."""
        done: list[Unit] = []
        while units:
            outcomes = list(zip(units, in_threads(self._halves, units, self._context.jobs), strict=True))
            done += [unit for unit, halves in outcomes if halves is None]
            units = [half for unit, halves in outcomes if halves for half in self.exchange([unit], halves)]
            units = [unit for unit in units if size_sd(unit, self.noise, self._rate_hz) > FAINT_SD]
        return done

    def paired(self, units: Sequence[Unit], *, afresh: bool) -> list[Unit]:
        """Let look-alikes merge or trade discharges, the closest first. Pairs that share no unit meet side by side."""
        kept = dict(enumerate(units))
        waiting = rivals(units)
        while waiting:
            meeting, waiting = _disjoint(waiting)
            meeting = [(i, j) if kept[i].times_s.size >= kept[j].times_s.size else (j, i) for i, j in meeting]
            pairs = [(kept[i], kept[j]) for i, j in meeting]
            outcomes = in_threads(lambda pair: self._traded(*pair, afresh), pairs, self._context.jobs)
            merged_into = {}
            for (i, j), new in zip(meeting, outcomes, strict=True):
                if new:
                    kept.update(zip((i, j), self.exchange([kept[i], kept.pop(j)], new), strict=False))
                if j not in kept:
                    merged_into[j] = i
            renamed = (sorted(merged_into.get(k, k) for k in pair) for pair in waiting)
            waiting = list(dict.fromkeys((i, j) for i, j in renamed if i != j))
        return list(kept.values())

    def _pool(self, units: Sequence[Unit], shifts: Sequence[float]) -> Pool:
        return Pool(units, shifts, self.residual, self.noise, self._rate_hz)

    def _halves(self, unit: Unit) -> list[Unit] | None:
        if unit.times_s.size < 2 * MIN_DISCHARGES:
            return None
        echoes = find_echoes(unit.times_s)
        if echoes.any():
            return [unit.select(~echoes), unit.select(echoes)]
        is_driven = unit in self._driven
        if rhythm_of(unit.times_s).is_clean and not is_driven:
            return None
        return self._pool([unit], [0.0]).regrouped(closing=False, is_driven=is_driven, afresh=True)

    def _traded(self, first: Unit, second: Unit, afresh: bool) -> list[Unit] | None:
        if may_be_satellite(first.times_s, second.times_s):  # It would pass for doublets.
            return None
        start_s = max(first.times_s[0], second.times_s[0])
        stop_s = min(first.times_s[-1], second.times_s[-1])
        when_s = np.array([(start_s + stop_s) / 2])
        delay, mismatch = align(first.templates_at(when_s)[0], second.templates_at(when_s)[0])
        is_driven = first in self._driven or second in self._driven
        clean = [rhythm_of(unit.times_s).is_clean for unit in (first, second)]
        if stop_s - start_s > TOGETHER_S and any(clean) and mismatch > (ALIKE if all(clean) else CONFUSED):
            return None
        is_confused = mismatch < CONFUSED
        # Two flawed look-alikes may both be mixtures, which no small trade mends.
        afresh = afresh and is_confused and not any(clean)
        pool = self._pool([first, second], [0.0, first.anchor - second.anchor - delay])
        new = pool.regrouped(closing=self._context.closing, is_driven=is_driven, cross=is_confused, afresh=afresh)
        # One that ends before the other begins may go on as that one. A few traded outliers would hide that.
        return None if new and len(new) == 2 and stop_s < start_s else new


def _disjoint(pairs: Sequence[tuple[int, int]]) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """Return the first pairs that share no unit, and the others."""
    chosen = []
    others = []
    busy: set[int] = set()
    for pair in pairs:
        if busy.isdisjoint(pair):
            chosen.append(pair)
            busy.update(pair)
        else:
            others.append(pair)
    return chosen, others
