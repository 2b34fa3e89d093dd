"""Lay the chosen stretches of all segments end to end, as one signal that is read in pieces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgsort.data.recording import Channel
from emgsort.data.result import Span
from emgsort.data.signal import Signal
from emgsort.errors import InputError

MIN_DURATION_S = 0.5
GAP_S = 0.7  # Between segments, so that no interval or waveform seems to span two.
PIECE_S = 20.0  # A signal of up to one and a half times this is one piece.
PIECE_VALUES = 12_000_000  # Many fast channels make shorter pieces...
MIN_PIECE_S = 5.0  # ...down to this, which finding units needs.
MARGIN_S = 0.6  # Read on each side of a seam, so that two pieces share six discharges of any active unit...
CUT_MARGIN_S = 0.02  # ...and of a cut, where only one potential must stay whole.
SAMPLE_ROWS = 100_000


@dataclass(frozen=True)
class Piece:
    """Samples `first` to `stop` of the joined signal. It answers for `from_s` to `to_s`; the rest is margin."""

    first: int
    stop: int
    start_s: float
    from_s: float
    to_s: float

    @property
    def follows_seam(self) -> bool:
        """Whether it shares enough signal with the piece before to share discharges. After a cut it does not."""
        return self.from_s - self.start_s > 2 * CUT_MARGIN_S

    def owns(self, local_s: np.ndarray) -> np.ndarray:
        """Tell which times, counted from the piece's first sample, lie outside its margins."""
        return (local_s + self.start_s >= self.from_s) & (local_s + self.start_s < self.to_s)


class Clock(NamedTuple):
    """Where each segment's part begins in the joined signal, and on the recording's clock."""

    offsets_s: np.ndarray
    starts_s: np.ndarray

    def part(self, times_s: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.offsets_s, times_s, side="right") - 1, 0)

    def at(self, times_s: np.ndarray) -> np.ndarray:
        index = self.part(times_s)
        return times_s - self.offsets_s[index] + self.starts_s[index]


class Timeline:
    """Maps between the samples of the joined signal and the recording's segments and clock."""

    def __init__(self, segments: Sequence[Sequence[Channel]], start_s: float | None, stop_s: float | None) -> None:
        self.channels = segments
        self.rate_hz = segments[0][0].rate_hz
        self.extents = [
            Span(
                number,
                group[0].t_start_s,
                group[0].t_start_s + min(one.n_samples for one in group) / self.rate_hz,
            )
            for number, group in enumerate(segments)
        ]
        self.spans = self._chosen(-math.inf if start_s is None else start_s, math.inf if stop_s is None else stop_s)
        self._lengths = np.array([self._samples(span.stop_s - span.start_s) for span in self.spans])
        gap = self._samples(GAP_S)
        self._offsets = np.cumsum(self._lengths + gap) - self._lengths - gap
        self.n_samples = int(self._offsets[-1] + self._lengths[-1])
        self.n_values = self.n_samples * len(segments[0])
        self.duration_s = self.n_samples / self.rate_hz
        self.piece_s = min(max(PIECE_VALUES / (self.rate_hz * len(segments[0])), MIN_PIECE_S), PIECE_S)
        self.longest_s = 1.5 * self.piece_s  # Of a bout that is one piece.
        self.clock = Clock(self._offsets / self.rate_hz, np.array([span.start_s for span in self.spans]))

    def _samples(self, duration_s: float) -> int:
        return round(duration_s * self.rate_hz)

    def _chosen(self, start_s: float, stop_s: float) -> list[Span]:
        if not start_s < stop_s:
            raise InputError(f"--start ({start_s:g} s) must come before --stop ({stop_s:g} s).")
        spans = []
        for whole in self.extents:
            first, stop = (
                self._samples(min(max(time_s, whole.start_s), whole.stop_s) - whole.start_s)
                for time_s in (start_s, stop_s)
            )
            if first < stop:
                spans.append(
                    Span(
                        whole.segment,
                        whole.start_s + first / self.rate_hz,
                        whole.start_s + stop / self.rate_hz,
                    )
                )
        duration_s = sum(span.stop_s - span.start_s for span in spans)
        if duration_s < MIN_DURATION_S - 1e-9:
            whole_range = f"{self.extents[0].start_s:g} to {self.extents[-1].stop_s:g} s"
            raise InputError(
                f"The signal is too short: {duration_s:.3g} s, and finding units takes {MIN_DURATION_S} s or more. "
                f"The recording runs from {whole_range}; check the rate, --start and --stop."
            )
        return spans

    def gaps_s(self) -> np.ndarray:
        """Return the start and stop of each gap between two segments."""
        return np.column_stack([(self._offsets + self._lengths)[:-1], self._offsets[1:]]) / self.rate_hz

    def bouts(self, cuts_s: Sequence[float] = (), later_cuts_s: Sequence[float] = ()) -> list[list[Piece]]:
        """Return the pieces between each two cuts. Later cuts leave the pieces as they are, but for those nearby."""
        length = self._samples(self.piece_s)
        cuts = {0, self.n_samples, *map(self._samples, cuts_s)}
        later = {*map(self._samples, later_cuts_s)}
        seams = set()
        for left, right in pairwise(sorted(cuts)):
            count = max(math.ceil((right - left) / length - 0.5), 1)
            seams |= {left + (right - left) * number // count for number in range(1, count)}
        seams = {seam for seam in seams if all(abs(seam - cut) > length / 4 for cut in later)}
        bouts: list[list[Piece]] = []
        for left, right in pairwise(sorted(cuts | later | seams)):
            before, after = (self._samples(MARGIN_S if edge in seams else CUT_MARGIN_S) for edge in (left, right))
            first = max(left - before, 0)
            stop = min(right + after, self.n_samples)
            if left not in seams:
                bouts.append([])
            bouts[-1].append(Piece(first, stop, first / self.rate_hz, left / self.rate_hz, right / self.rate_hz))
        return bouts

    def read(self, first: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        """Return some rows and columns of the joined traces, with NaN between the segments."""
        traces = np.full((stop - first, len(columns)), np.nan, order="F")
        for index in np.flatnonzero((self._offsets < stop) & (self._offsets + self._lengths > first)):
            span = self.spans[index]
            offset = int(self._offsets[index])
            low = max(first, offset)
            high = min(stop, offset + int(self._lengths[index]))
            shift = self._samples(span.start_s - self.extents[span.segment].start_s) - offset
            for target, column in zip(traces[low - first : high - first].T, columns, strict=True):
                target[:] = self.channels[span.segment][column].values(low + shift, high + shift)
        return traces

    @cached_property
    def excerpts(self) -> np.ndarray:
        """Unbroken runs from all over the joined traces, with a row of NaN after each."""
        columns = range(len(self.channels[0]))
        length = min(SAMPLE_ROWS // 5, self.n_samples)
        count = min(-(-self.n_samples // length), max(PIECE_VALUES // 4 // (length * len(columns)), 2), 20)
        firsts = np.linspace(0, self.n_samples - length, count).astype(int)
        parts = [self.read(first, first + length, columns) for first in firsts]
        return np.concatenate([np.pad(part, ((0, 1), (0, 0)), constant_values=np.nan) for part in parts])

    def locate(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return for times in the joined signal their segments, their clock times, and which lie in one."""
        index = self.clock.part(times_s)
        local_s = times_s - self._offsets[index] / self.rate_hz
        inside = (local_s >= 0) & (local_s <= (self._lengths[index] - 1) / self.rate_hz)
        segments = np.array([span.segment for span in self.spans])[index]
        return segments, self.clock.at(times_s), inside

    def within(self, stretches_s: np.ndarray, rate_hz: float) -> list[Span]:
        """Return the parts of the segments within stretches of the joined signal that were found at some rate."""
        found = []
        offsets_s = self._offsets / self.rate_hz
        for first_s, last_s in stretches_s:
            for index in range(*np.searchsorted(offsets_s, [first_s, last_s], side="right") - [1, 0]):
                span = self.spans[index]
                shift_s = self.spans[index].start_s - offsets_s[index]
                start_s = max(first_s + shift_s, span.start_s)
                stop_s = min(last_s + shift_s, span.stop_s)
                at_edge = start_s == span.start_s or stop_s == span.stop_s  # Resampling widens the gaps a little.
                if stop_s - start_s > at_edge * 2 / rate_hz:
                    found.append(Span(span.segment, round(float(start_s), 7), round(float(stop_s), 7)))
        return found


def to_signal(traces: np.ndarray, rate_hz: float) -> Signal:
    """Mark the samples that any channel lacks as not valid, and bridge them so that filters do not ring."""
    finite = np.isfinite(traces)
    valid = np.ones(len(traces), bool) if finite.all() else finite.all(axis=1)  # The second is far slower.
    if not valid.any():
        return Signal(traces=np.zeros_like(traces), rate_hz=rate_hz, valid=valid)
    traces = traces - np.median(traces[np.flatnonzero(valid)[:: np.count_nonzero(valid) // 10_000 + 1]], axis=0)
    return bridged(Signal(traces=traces, rate_hz=rate_hz, valid=valid))


def bridged(signal: Signal) -> Signal:
    """Draw straight lines through the samples that are not valid, in place."""
    known = np.flatnonzero(signal.valid)
    missing = np.flatnonzero(~signal.valid)
    for column in signal.traces.T if known.size and missing.size else ():
        column[missing] = np.interp(missing, known, column[known])
    return signal
