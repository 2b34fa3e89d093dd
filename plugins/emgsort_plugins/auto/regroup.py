"""Make one train of each motor unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from emgsort.numerics.firing import LOCKED_WITHIN_S, locked_share
from emgsort.numerics.medians import median
from emgsort.numerics.noise import noise_variance
from emgsort.numerics.templates import refit
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import align, subtract, take_out
from emgsort.stages import Activity, Context, Signal, Unit
from emgsort_plugins.auto.moves import cut_at, jerks_s, linked
from emgsort_plugins.auto.pool import Pool
from emgsort_plugins.auto.shapes import FAINT_SD, size_sd
from emgsort_plugins.auto.tracking.division import MIN_TRAIN
from emgsort_plugins.auto.tracking.firing import LAWS, rhythm_of

MAX_MISMATCH = 0.6  # Templates further apart are never one unit's, nor taken for each other...
RIVALS = 4  # ...and each unit meets this many of the closest.
TWINS = 0.1  # Two clean trains that are further apart than this have nothing to trade.
CONFUSED = 0.25  # Up to this mismatch, the resolver may have taken one for the other at length, if either is flawed.
LOOSE_CV = 0.2  # A train whose law of firing varies more than this has hardly a rhythm.
ECHO_S = 0.03  # How late a satellite potential is looked for.
ECHO_SHARE = 0.15
REOPENED = 0.9  # The most probability that a regrouped discharge keeps, so that the resolver looks at it again.


@dataclass(frozen=True, kw_only=True)
class Regroup:
    """Split, merge and deal anew the trains wherever their shapes and their firing together become likelier."""

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        table = _Table(signal, units, context)
        units = [unit for unit in units if unit.times_s.size]
        moves_s = jerks_s(units, table.residual, table.noise, signal.rate_hz)
        parts = [part for unit in units for part in table.parted(unit, cut_at(unit, moves_s))]
        stretches = [np.searchsorted(moves_s, median(part.times_s)) for part in parts]
        regrouped = []
        for stretch in sorted(set(stretches)):
            some = [part for part, place in zip(parts, stretches, strict=True) if place == stretch]
            regrouped += table.paired(some if context.closing else table.split(some))
        chains = linked(regrouped, moves_s, signal.rate_hz)
        return [unit if len(parts) == 1 else table.exchange(parts, [unit])[0] for unit, parts in chains]


class _Table:
    """The residual, kept in step with the units as they are exchanged."""

    def __init__(self, signal: Signal, units: Sequence[Unit], context: Context) -> None:
        self.rate_hz, self.residual = signal.rate_hz, subtract(signal, units)
        self.noise = noise_variance(self.residual, signal.valid, signal.rate_hz)
        self._seeking, self._jobs = not context.closing, context.jobs

    def exchange(self, old: Sequence[Unit], new: Sequence[Unit]) -> list[Unit]:
        """Put new units in the place of old ones, and return them refitted."""
        for sign, units in ((-1, old), (1, new)):
            for unit in units:
                take_out(self.residual, unit, self.rate_hz, sign)
        return [refit(unit, self.residual, self.rate_hz) for unit in new]

    def parted(self, unit: Unit, parts: list[Unit]) -> list[Unit]:
        return [unit] if parts == [unit] else self.exchange([unit], parts)

    def split(self, units: Sequence[Unit]) -> list[Unit]:
        """Divide trains, and their parts again, for as long as that raises the score."""
        done: list[Unit] = []
        while units:
            outcomes = list(zip(units, in_threads(self._halves, units, self._jobs), strict=True))
            done += [unit for unit, halves in outcomes if halves is None]
            units = [half for unit, halves in outcomes if halves for half in self.exchange([unit], halves)]
            units = [unit for unit in units if size_sd(unit, self.noise, self.rate_hz) > FAINT_SD]
        return done

    def paired(self, units: Sequence[Unit]) -> list[Unit]:
        """Let look-alikes merge or trade discharges, the closest first. Pairs that share no unit meet side by side."""
        kept, waiting = dict(enumerate(units)), _rivals(units)
        while waiting:
            meeting, later, busy = [], [], set[int]()
            for i, j in waiting:
                if {i, j} & busy:
                    later.append((i, j))
                else:
                    meeting.append((i, j) if kept[i].times_s.size >= kept[j].times_s.size else (j, i))
                    busy |= {i, j}
            pairs, home = [(kept[i], kept[j]) for i, j in meeting], {}
            for (i, j), new in zip(
                meeting, in_threads(lambda pair: self._traded(*pair), pairs, self._jobs), strict=True
            ):
                if new:
                    kept.update(zip((i, j), self.exchange([kept[i], kept.pop(j)], new), strict=False))
                    home[j] = j if j in kept else i
            moved = ((home.get(i, i), home.get(j, j)) for i, j in later)
            waiting = list(dict.fromkeys((min(pair), max(pair)) for pair in moved if pair[0] != pair[1]))
        return list(kept.values())

    def _halves(self, unit: Unit) -> list[Unit] | None:
        if unit.times_s.size < 2 * MIN_TRAIN:
            return None
        if (echoes := _echoes(unit.times_s)) is not None:
            return [unit.select(~echoes), unit.select(echoes)]
        if _is_clean(unit):
            return None
        return Pool([unit], [0.0], self.residual, self.noise, self.rate_hz).regrouped(REOPENED, afresh=True)

    def _traded(self, first: Unit, second: Unit) -> list[Unit] | None:
        if locked_share(first.times_s, second.times_s, ECHO_S)[0] > 0.3:  # A satellite would pass for doublets.
            return None
        delay, mismatch = align(*_nearest_templates(first, second))
        together_s = min(first.times_s[-1], second.times_s[-1]) - max(first.times_s[0], second.times_s[0])
        clean = _is_clean(first) + _is_clean(second)
        if together_s > 1 and mismatch > (np.inf, CONFUSED, TWINS)[clean]:
            return None
        pool = Pool(
            [first, second], [0.0, first.anchor - second.anchor - delay], self.residual, self.noise, self.rate_hz
        )
        # Two flawed look-alikes may both be mixtures, which no small trade mends. Then one has hardly a rhythm.
        afresh = self._seeking and mismatch < CONFUSED and not clean and (_is_loose(first) or _is_loose(second))
        new = pool.regrouped(REOPENED if self._seeking else 1, cross=mismatch < CONFUSED, afresh=afresh)
        # One that ends before the other begins may be its sequel. A few traded outliers would hide that.
        return None if new and len(new) == 2 and together_s < 0 else new


def _is_clean(unit: Unit) -> bool:
    """Tell whether a train is too regular to hold strangers or to lack much. That only saves time."""
    law = LAWS[rhythm_of(unit).law]
    return law.cv < 0.15 and law.stray < 0.02


def _is_loose(unit: Unit) -> bool:
    return LAWS[rhythm_of(unit).law].cv > LOOSE_CV


def _rivals(units: Sequence[Unit]) -> list[tuple[int, int]]:
    """Return the pairs of units that look most alike, midway or where one follows the other, the closest first."""
    if len(units) < 2:
        return []
    length = max(len(unit.template) for unit in units)
    waves = np.zeros((3, len(units), length, units[0].template.shape[1]), np.float32)
    for k, unit in enumerate(units):
        first_s, last_s = unit.times_s[0], unit.times_s[-1]
        waves[:, k, : len(unit.template)] = unit.templates_at(np.array([first_s, (first_s + last_s) / 2, last_s]))
    size = next_fast_len(length + length // 2, real=True)
    spectra, energies = rfft(waves, size, axis=2).transpose(0, 2, 1, 3), np.square(waves).sum(axis=(2, 3))
    products = (spectra[1:] @ spectra[1::-1].conj().swapaxes(2, 3)).transpose(0, 2, 3, 1)
    peaks = 2 * irfft(products, 2 * size, axis=-1).max(axis=-1)  # At every half sample.
    midway, onwards = 1 - 2 * peaks / (energies[1:, :, None] + energies[1::-1, None] + 1e-30)
    starts_s, stops_s = np.array([unit.times_s[[0, -1]] for unit in units]).T
    follows = (starts_s + stops_s) / 2 > stops_s[:, None]
    mismatches = np.minimum(midway, np.where(follows, onwards, np.inf))
    mismatches = np.minimum(mismatches, mismatches.T) + np.diag(np.full(len(units), np.inf))
    limits = np.minimum(np.sort(mismatches)[:, :RIVALS].max(axis=1, initial=0), MAX_MISMATCH)
    pairs = np.argwhere(np.triu(mismatches <= np.maximum(limits, limits[:, None]))).tolist()
    return sorted(((i, j) for i, j in pairs), key=lambda pair: mismatches[pair])


def _nearest_templates(first: Unit, second: Unit) -> tuple[np.ndarray, np.ndarray]:
    """Return both templates as they were when the two units were most nearly active together."""
    start_s, stop_s = max(first.times_s[0], second.times_s[0]), min(first.times_s[-1], second.times_s[-1])
    when_s = np.array([(start_s + stop_s) / 2])
    return first.templates_at(when_s)[0], second.templates_at(when_s)[0]


def _echoes(times_s: np.ndarray) -> np.ndarray | None:
    """Return the discharges that follow another at one fixed, short lag, if there are many.

    They are a satellite potential that looks like the main one. The lags of doublets scatter more.
    """
    intervals = np.diff(times_s, prepend=-np.inf)
    short = np.sort(intervals[intervals < ECHO_S])
    counts = np.searchsorted(short, short + LOCKED_WITHIN_S) - np.arange(short.size)
    if counts.max(initial=0) < max(8, ECHO_SHARE * times_s.size):
        return None
    lag_s = short[np.argmax(counts) + counts.max() // 2]
    return np.abs(intervals - lag_s) < LOCKED_WITHIN_S
