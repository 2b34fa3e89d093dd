"""Lay the chosen stretches of all segments end to end, as one signal."""

import math
from collections.abc import Sequence

import numpy as np

from emgsort.data.recording import Channel
from emgsort.data.result import Span
from emgsort.data.signal import Signal, runs
from emgsort.errors import InputError

MIN_DURATION_S = 0.5
MAX_VALUES = 200_000_000  # Samples times channels: the whole signal is held in memory.
GAP_S = 0.7  # Between segments, so that no interval or waveform seems to span two.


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
        if self.n_samples * len(segments[0]) > MAX_VALUES:
            raise InputError(
                f"The signal has over {MAX_VALUES:,} values (samples times channels). "
                "Decompose a part of it, with --start, --stop or --channels."
            )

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

    def read(self) -> np.ndarray:
        """Return the joined traces, (n_samples, n_channels), with NaN between the segments."""
        traces = np.full((self.n_samples, len(self.channels[0])), np.nan)
        for span, offset, length in zip(self.spans, self._offsets, self._lengths, strict=True):
            first = self._samples(span.start_s - self.extents[span.segment].start_s)
            for column, channel in enumerate(self.channels[span.segment]):
                traces[offset : offset + length, column] = channel.values(first, first + length)
        return traces

    def locate(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return for times in the joined signal their segments, their clock times, and which lie in one."""
        index = np.maximum(np.searchsorted(self._offsets / self.rate_hz, times_s, side="right") - 1, 0)
        local_s = times_s - self._offsets[index] / self.rate_hz
        inside = (local_s >= 0) & (local_s <= (self._lengths[index] - 1) / self.rate_hz)
        segments = np.array([span.segment for span in self.spans])[index]
        return segments, local_s + np.array([span.start_s for span in self.spans])[index], inside

    def left_out(self, signal: Signal) -> list[Span]:
        """Return the stretches of the segments that a signal, at any rate, marks as not valid."""
        stretches = []
        for first_s, last_s in runs(~signal.valid) / signal.rate_hz:
            for span, offset in zip(self.spans, self._offsets / self.rate_hz, strict=True):
                start_s, stop_s = first_s - offset + span.start_s, last_s - offset + span.start_s
                start_s, stop_s = max(start_s, span.start_s), min(stop_s, span.stop_s)
                at_edge = start_s == span.start_s or stop_s == span.stop_s  # Resampling widens the gaps a little.
                if stop_s - start_s > at_edge * 2 / signal.rate_hz:
                    stretches.append(Span(span.segment, round(float(start_s), 7), round(float(stop_s), 7)))
        return stretches


def channel_faults(traces: np.ndarray) -> dict[int, str]:
    """Return, by column, why a channel is of no use."""
    finite = np.isfinite(traces)
    highest = np.max(traces, axis=0, where=finite, initial=-np.inf)
    counts = finite.sum(axis=0) * (highest > np.min(traces, axis=0, where=finite, initial=np.inf))
    faults = {i: "is flat or mostly missing" for i, count in enumerate(counts) if 2 * count <= counts.max()}
    rest = [i for i in range(traces.shape[1]) if i not in faults]
    # A copy or a sum of other channels has no noise of its own, which would make all noise look too low.
    rows = traces[:: len(traces) // 20_000 + 1, rest]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rest) > 1 and len(rows) > 10 * len(rest):
        rows = rows - rows.mean(axis=0)
        own = np.abs(np.diag(np.linalg.qr(rows, mode="r")))
        copies = own < 1e-6 * np.linalg.norm(rows, axis=0)
        faults |= {rest[i]: "only repeats other channels" for i in np.flatnonzero(copies)}
    return faults


def to_signal(traces: np.ndarray, rate_hz: float) -> Signal:
    """Mark the samples that any channel lacks as not valid, and bridge them so that filters do not ring."""
    valid = np.isfinite(traces).all(axis=1)
    if not valid.any():
        return Signal(traces=np.zeros_like(traces), rate_hz=rate_hz, valid=valid)
    traces = traces - np.median(traces[valid][:: np.count_nonzero(valid) // 10_000 + 1], axis=0)
    if not valid.all():
        known, missing = np.flatnonzero(valid), np.flatnonzero(~valid)
        for column in traces.T:
            column[missing] = np.interp(missing, known, column[known])
    return Signal(traces=traces, rate_hz=rate_hz, valid=valid)
