"""What a result tells beyond the trains: what is unexplained or left out, and views of the signal."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from emgsort.data.quality import SIZE_SD
from emgsort.data.result import Span
from emgsort.data.signal import Signal, joined_runs, runs
from emgsort.data.unit import Unit
from emgsort.numerics.noise import envelope, noise_variance, peaks_of, samples
from emgsort.numerics.waveforms import subtract
from emgsort.pipeline.contacts import Fault
from emgsort.pipeline.rounds import Outcome
from emgsort.pipeline.timeline import Piece, Timeline

CLEAR_SD = 6.0  # The RMS over a millisecond from which a potential is plain to see.
CLEAR_SIZE_SD = 19.0  # About the same, as the length of its template.
OVERVIEW_POINTS = 1500
CLOSE_UP_S = 0.25
CHANGE_S = 0.25


class Observations(NamedTuple):
    """What one piece shows. Its times are those of the joined signal."""

    rate_hz: float  # Of the analysed signal.
    has_units: bool
    energies: np.ndarray  # Of the signal and of the residual, by channel.
    passed_over: tuple[int, ...]
    faults: list[Fault]
    unassigned_s: np.ndarray
    left_out_s: np.ndarray
    overview: tuple[np.ndarray, np.ndarray]
    changes: np.ndarray
    jerks_s: np.ndarray
    most_units: int  # That fire within its close-ups.
    close_ups: dict[str, tuple[np.ndarray, np.ndarray]]


def observe(
    piece: Piece, raw: Signal, faults: Sequence[Fault], outcome: Outcome, time_scale: float, whole_s: float
) -> Observations:
    """Look at one piece of a recording that lasts `whole_s`."""
    signal = outcome.signal
    residual = subtract(signal, outcome.units)
    first, stop = (round((time_s - piece.start_s) * signal.rate_hz) for time_s in (piece.from_s, piece.to_s))
    both = np.stack([(signal.traces * signal.valid[:, None])[first:stop], residual[first:stop]])
    points = round(OVERVIEW_POINTS * (piece.to_s - piece.from_s) / whole_s) or 1
    edges = np.unique(np.linspace(0, both.shape[1], points, False).astype(int))
    ranges = [extreme.reduceat(traces, edges) for traces in both for extreme in (np.minimum, np.maximum)]
    unassigned_s = _unassigned_times(signal, residual, time_scale)
    accepted = [unit for unit in outcome.units if unit.accepted]
    grid_s = np.arange(piece.from_s + CHANGE_S / 2, piece.to_s, CHANGE_S)
    jerks_s = np.unique([jerk_s for unit in outcome.units for jerk_s in unit.jerks_s])
    jerks_s = jerks_s[np.diff(jerks_s, prepend=-np.inf) > CHANGE_S]  # Each neighbourhood gives its own time.
    busiest_s, most_units = _busiest(accepted, signal.duration_s)
    shown = {"raw": raw, "analysed": signal, "residual": replace(signal, traces=residual)}
    return Observations(
        rate_hz=signal.rate_hz,
        has_units=bool(outcome.units),
        energies=np.einsum("knc,knc->kc", both, both, dtype=float),
        passed_over=outcome.passed_over if outcome.units else (),
        faults=_own_faults(piece, faults),
        unassigned_s=unassigned_s[piece.owns(unassigned_s)] + piece.start_s,
        left_out_s=(runs(~signal.valid[first:stop]) + first) / signal.rate_hz + piece.start_s,
        overview=((edges + first) / signal.rate_hz + piece.start_s, np.stack(ranges, axis=1)),
        changes=np.column_stack([grid_s, _shape_changes(accepted, grid_s - piece.start_s)]),
        jerks_s=jerks_s[piece.owns(jerks_s)] + piece.start_s,
        most_units=most_units,
        close_ups={name: _close_up(piece, source, busiest_s) for name, source in shown.items()},
    )


def _own_faults(piece: Piece, faults: Sequence[Fault]) -> list[Fault]:
    clipped = (
        fault._replace(
            start_s=max(fault.start_s + piece.start_s, piece.from_s),
            stop_s=min(fault.stop_s + piece.start_s, piece.to_s),
        )
        for fault in faults
    )
    return [fault for fault in clipped if fault.start_s < fault.stop_s]


def _close_up(piece: Piece, signal: Signal, start_s: float) -> tuple[np.ndarray, np.ndarray]:
    rows = np.arange(*np.round(np.array([start_s, start_s + CLOSE_UP_S]) * signal.rate_hz).astype(int))
    rows = rows[rows < len(signal.traces)]
    return rows / signal.rate_hz + piece.start_s, signal.traces[rows, None]


class Findings:
    """Gathers the observations of all pieces, in their order."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._pieces: list[Observations] = []
        self._busiest: Observations | None = None
        self._taken_back_s: list[np.ndarray] = []

    def add(self, seen: Observations) -> None:
        if self._busiest is None or seen.most_units > self._busiest.most_units:
            self._busiest = seen
        self._pieces.append(seen._replace(close_ups={}))

    def leave_unassigned(self, units: Sequence[Unit]) -> None:
        """Take back units that the result does not keep. Only those that are known to be small leave no trace."""
        self._taken_back_s += [unit.times_s for unit in units if not unit.quality.get(SIZE_SD, np.nan) < CLEAR_SIZE_SD]

    def passed_over(self) -> list[int]:
        """Return the channels of which a piece with units made no use."""
        return sorted({channel for seen in self._pieces for channel in seen.passed_over})

    def _energies(self) -> np.ndarray:
        """Each piece is scaled to its own noise, so those at rest would count for far too much."""
        return np.sum([seen.energies for seen in [one for one in self._pieces if one.has_units] or self._pieces], 0)

    def _faults(self) -> list[Fault]:
        return [fault for seen in self._pieces for fault in seen.faults]

    def explained(self) -> float:
        total, left = self._energies().sum(axis=1)
        return round(float(max(1 - left / total, 0)), 4) if total else 0.0

    def unassigned(self) -> np.ndarray:
        times_s = np.concatenate([*(seen.unassigned_s for seen in self._pieces), *self._taken_back_s])
        return self._on_clock(np.sort(times_s))

    def left_out_s(self) -> np.ndarray:
        """Return the stretches that were not decomposed, in the joined signal."""
        return np.concatenate([seen.left_out_s for seen in self._pieces])

    def left_out(self) -> list[Span]:
        return self._spans(self.left_out_s())

    def faults(self) -> dict[tuple[int, str], list[Span]]:
        """Return when each contact was out of use, by its index and the kind of fault."""
        stretches_s: dict[tuple[int, str], list[tuple[float, float]]] = {}
        for fault in sorted(self._faults()):
            stretches_s.setdefault((fault.channel, fault.kind), []).append((fault.start_s, fault.stop_s))
        return {key: self._spans(np.array(some)) for key, some in stretches_s.items()}

    def _spans(self, stretches_s: np.ndarray) -> list[Span]:
        rate_hz = min(seen.rate_hz for seen in self._pieces)
        return self._timeline.within(joined_runs(stretches_s, 2 / rate_hz), rate_hz)

    def views(self) -> dict[str, np.ndarray]:
        """Return the strongest channel's range over the whole signal, and its busiest moment, and changes of shape.

        `faults`, if there are any, has rows of segment, start, stop and channel.
        """
        energies = self._energies()[0]
        energies[[fault.channel for fault in self._faults()]] *= 1e-6  # One that always worked is shown, if any did.
        channel = np.argmax(energies)
        faults = [(*astuple(span), index) for (index, _), spans in self.faults().items() for span in spans]
        times_s, ranges = (
            np.concatenate(parts) for parts in zip(*(seen.overview for seen in self._pieces), strict=True)
        )
        views = {"overview": (times_s, ranges), **(self._busiest.close_ups if self._busiest else {})}
        on_clock = {name: self._on_clock(times_s, rows[:, :, channel]) for name, (times_s, rows) in views.items()}
        changes = self._on_clock(*np.concatenate([seen.changes for seen in self._pieces]).T)
        jerks = self._on_clock(np.concatenate([seen.jerks_s for seen in self._pieces]))
        found = {"channel": np.array(channel), **on_clock, "changes": changes, "jerks": jerks}
        return found | ({"faults": np.array(faults)} if faults else {})

    def _on_clock(self, times_s: np.ndarray, *columns: np.ndarray) -> np.ndarray:
        """Return rows of segment, clock time and the given columns."""
        segments, clock_s, inside = self._timeline.locate(times_s)
        return np.column_stack([segments, clock_s, *columns])[inside]


def _unassigned_times(signal: Signal, residual: np.ndarray, time_scale: float) -> np.ndarray:
    """Return the times of clear potentials of which the units explain less than half."""
    rate_hz = signal.rate_hz * time_scale
    power = envelope(residual, rate_hz)
    clear = CLEAR_SD**2 * noise_variance(residual, signal.valid, rate_hz) / np.sqrt(residual.shape[1])
    peaks = peaks_of(power * (power >= clear), samples(5.0, rate_hz))
    wide, whole = (envelope(traces, rate_hz, width_ms=5.0)[peaks] for traces in (residual, signal.traces))
    return peaks[wide > whole / 2] / signal.rate_hz


def _shape_changes(units: Sequence[Unit], times_s: np.ndarray) -> np.ndarray:
    """Return by what share of their size the firing units' templates change within `CHANGE_S`, on average."""
    sums, counts = np.zeros((2, times_s.size))
    for unit in units:
        before, after = (unit.templates_at(times_s + side * CHANGE_S / 2) for side in (-1, 1))
        step, size = (np.square(waves).sum(axis=(1, 2)) ** 0.5 for waves in (after - before, (after + before) / 2))
        firing = (times_s > unit.times_s[0]) & (times_s < unit.times_s[-1])
        sums = sums + firing * step / (size + 1e-30)
        counts = counts + firing
    return np.where(counts, sums / np.maximum(counts, 1), np.nan)


def _busiest(units: Sequence[Unit], duration_s: float) -> tuple[float, int]:
    """Return the start of a close-up in which the most units fire, and how many do."""
    starts_s = np.arange(0, max(duration_s - CLOSE_UP_S, 1e-3), CLOSE_UP_S)
    firing = np.zeros(starts_s.size, dtype=int)
    for unit in units:
        firing += np.diff(np.searchsorted(unit.times_s, [starts_s, starts_s + CLOSE_UP_S]), axis=0)[0] > 0
    busiest = starts_s[firing == firing.max()]
    return float(busiest[len(busiest) // 2]), int(firing.max())
