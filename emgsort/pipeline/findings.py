"""What a result tells beyond the trains: what is unexplained or left out, and views of the signal."""

from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from emgsort.data.quality import SIZE_SD
from emgsort.data.result import Span
from emgsort.data.signal import Signal, runs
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


class Findings:
    """Gathers these, piece by piece. Its times are those of the joined signal."""

    def __init__(self, timeline: Timeline, time_scale: float) -> None:
        self._timeline = timeline
        self._time_scale = time_scale
        self._rate_hz = timeline.rate_hz
        self._energies: list[np.ndarray] = []  # Of the signal and of the residual, by channel.
        self._unassigned_s: list[np.ndarray] = []
        self._left_out_s: list[np.ndarray] = []
        self._overview: list[tuple[np.ndarray, np.ndarray]] = []
        self._close_ups: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self._most_units = -1
        self._changes: list[np.ndarray] = []
        self._jerks_s: list[float] = []
        self._faults: list[Fault] = []
        self.passed_over: set[int] = set()  # The channels of which a piece with units made no use.

    def add(self, piece: Piece, raw: Signal, faults: Sequence[Fault], outcome: Outcome) -> None:
        signal = outcome.signal
        residual = subtract(outcome.signal, outcome.units)
        self._rate_hz = signal.rate_hz
        first, stop = (round((time_s - piece.start_s) * signal.rate_hz) for time_s in (piece.from_s, piece.to_s))
        both = np.stack([(signal.traces * signal.valid[:, None])[first:stop], residual[first:stop]])
        self._energies.append(np.einsum("knc,knc->kc", both, both, dtype=float))
        if outcome.units:
            self.passed_over.update(outcome.passed_over)
        for fault in faults:
            start_s = max(fault.start_s + piece.start_s, piece.from_s)
            stop_s = min(fault.stop_s + piece.start_s, piece.to_s)
            if start_s < stop_s:
                self._faults.append(fault._replace(start_s=start_s, stop_s=stop_s))
        times_s = _unassigned_times(signal, residual, self._time_scale)
        self._unassigned_s.append(times_s[piece.owns(times_s)] + piece.start_s)
        self._left_out_s.append((runs(~signal.valid[first:stop]) + first) / signal.rate_hz + piece.start_s)

        share = (piece.to_s - piece.from_s) * self._timeline.rate_hz / self._timeline.n_samples
        edges = np.unique(np.linspace(0, both.shape[1], round(OVERVIEW_POINTS * share) or 1, False).astype(int))
        ranges = [extreme.reduceat(traces, edges) for traces in both for extreme in (np.minimum, np.maximum)]
        self._overview.append(((edges + first) / signal.rate_hz + piece.start_s, np.stack(ranges, axis=1)))

        accepted = [unit for unit in outcome.units if unit.accepted]
        times_s = np.arange(piece.from_s + CHANGE_S / 2, piece.to_s, CHANGE_S)
        self._changes.append(np.column_stack([times_s, _shape_changes(accepted, times_s - piece.start_s)]))
        jerks_s = np.unique([jerk_s for unit in outcome.units for jerk_s in unit.jerks_s])
        jerks_s = jerks_s[np.diff(jerks_s, prepend=-np.inf) > CHANGE_S]  # Each neighbourhood gives its own time.
        self._jerks_s += (jerks_s[piece.owns(jerks_s)] + piece.start_s).tolist()

        start_s, count = _busiest(accepted, signal.duration_s)
        if count > self._most_units:
            self._most_units = count
            for name, source in {"raw": raw, "analysed": signal, "residual": replace(signal, traces=residual)}.items():
                rows = np.arange(*np.round(np.array([start_s, start_s + CLOSE_UP_S]) * source.rate_hz).astype(int))
                rows = rows[rows < len(source.traces)]
                self._close_ups[name] = rows / source.rate_hz + piece.start_s, source.traces[rows, None]

    def leave_unassigned(self, units: Sequence[Unit]) -> None:
        """Take back units that the result does not keep. Only those that are known to be small leave no trace."""
        self._unassigned_s += [unit.times_s for unit in units if not unit.quality.get(SIZE_SD, np.nan) < CLEAR_SIZE_SD]

    def explained(self) -> float:
        total, left = np.sum(self._energies, axis=(0, 2))
        return round(float(max(1 - left / total, 0)), 4) if total else 0.0

    def unassigned(self) -> np.ndarray:
        return self._on_clock(np.sort(np.concatenate(self._unassigned_s)))

    def left_out(self) -> list[Span]:
        return self._spans(np.concatenate(self._left_out_s))

    def faults(self) -> dict[tuple[int, str], list[Span]]:
        """Return when each contact was out of use, by its index and the kind of fault."""
        stretches_s: dict[tuple[int, str], list[tuple[float, float]]] = {}
        for fault in sorted(self._faults):
            stretches_s.setdefault((fault.channel, fault.kind), []).append((fault.start_s, fault.stop_s))
        return {key: self._spans(np.array(some)) for key, some in stretches_s.items()}

    def _spans(self, stretches_s: np.ndarray) -> list[Span]:
        seams = np.flatnonzero(stretches_s[1:, 0] - stretches_s[:-1, 1] < 2 / self._rate_hz)
        joined_s = np.column_stack([np.delete(stretches_s[:, 0], seams + 1), np.delete(stretches_s[:, 1], seams)])
        return self._timeline.left_out(joined_s, self._rate_hz)

    def views(self) -> dict[str, np.ndarray]:
        """Return the strongest channel's range over the whole signal, and its busiest moment, and changes of shape.

        `faults`, if there are any, has rows of segment, start, stop and channel.
        """
        energies = np.sum(self._energies, axis=0)[0]
        energies[[fault.channel for fault in self._faults]] *= 1e-6  # One that always worked is shown, if any did.
        channel = np.argmax(energies)
        faults = [(*astuple(span), index) for (index, _), spans in self.faults().items() for span in spans]
        times_s, ranges = (np.concatenate(parts) for parts in zip(*self._overview, strict=True))
        views = {"overview": (times_s, ranges), **self._close_ups}
        on_clock = {name: self._on_clock(times_s, rows[:, :, channel]) for name, (times_s, rows) in views.items()}
        changes = self._on_clock(*np.concatenate(self._changes).T)
        jerks = self._on_clock(np.array(self._jerks_s))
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
