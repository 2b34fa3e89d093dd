"""The data of the figures of firing, which the report and `emgsort.plots` both draw."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from emgsort.analysis.firing import WINDOW_S, smoothed_impulses_hz, smoothed_intervals_hz
from emgsort.analysis.trains import PAUSE_S, Train, by_segment, by_unit, force_at
from emgsort.data.result import Span
from emgsort.report.layout import PageClock, with_unit

POINTS = 1000  # Of a curve across the page.


class Curves:
    """Trains on one axis of time. A curve is an array of page times and values, (2, n).

    `spans` are the stretches to show, by default those that were searched or that hold the discharges.
    """

    def __init__(self, trains: Sequence[Train], spans: Sequence[Span] = ()) -> None:
        self.trains, self._segments = by_unit(trains), by_segment(trains)
        spans = spans or [_extent(self._segments[segment]) for segment in sorted(self._segments)] or [Span(0, 0, 1)]
        self._spans, self.clock = {span.segment: span for span in spans}, PageClock(spans)
        self.duration_s = self.clock.range_s[1] - self.clock.range_s[0]
        # A longer recording gets a longer window: the quick changes would only blur.
        self.window_s = WINDOW_S * 2 ** int(np.clip(np.log2(self.duration_s / 12), 0, 4))

    def recruitment_s(self, unit: Hashable) -> float:
        """Return what to sort by. Units that fire from the start keep their order."""
        starts_s = [self.clock(train.segment, train.spells()[:1, 0]) for train in self.trains[unit]]
        return max(np.concatenate([*starts_s, [np.inf]])[0], self.clock.range_s[0] + PAUSE_S)

    def discharges_s(self, unit: Hashable) -> np.ndarray:
        return np.concatenate([self.clock(train.segment, train.times_s) for train in self.trains[unit]])

    def intervals_ms(self, unit: Hashable) -> np.ndarray:
        return np.hstack([[self.clock(one.segment, one.times_s[1:]), 1000 * one.kept_s] for one in self.trains[unit]])

    def longest_ms(self, units: Iterable[Hashable]) -> int:
        """Return a round limit for an axis of these units' intervals."""
        firing_ms = np.concatenate([[100], *(self.intervals_ms(unit)[1] for unit in units)])
        return 50 * int(np.ceil(np.quantile(firing_ms[firing_ms <= 1000 * PAUSE_S], 0.97) / 40))

    def rate_hz(self, unit: Hashable, window_s: float, smoothing: str = "impulses") -> np.ndarray:
        """Return the smoothed rate; NaN outside the spells of firing, and where impulses would make it sag."""
        return np.hstack([self._rate_hz(train, window_s, smoothing) for train in self.trains[unit]])

    def _rate_hz(self, train: Train, window_s: float, smoothing: str) -> np.ndarray:
        step_s = max(self.duration_s / POINTS, min(window_s, WINDOW_S) / 16)
        times_s = self._grid_s(train.segment, step_s)
        smoothed, margin_s = (
            (smoothed_impulses_hz, window_s / 4) if smoothing == "impulses" else (smoothed_intervals_hz, 0)
        )
        shown = np.zeros(times_s.size, dtype=bool)
        for first, stop in np.searchsorted(times_s, train.spells() + np.array([1, -1]) * margin_s):
            shown[first:stop] = True
        rates_hz = np.where(shown, smoothed(train, times_s, step_s, window_s), np.nan)
        rates_hz[-1] = np.nan  # No line joins two segments.
        return np.array([self.clock(train.segment, times_s), rates_hz])

    def force(self) -> tuple[list[np.ndarray], str]:
        """Return the force's curve in each segment that has one, and the label of its axis."""
        curves, label = [], ""
        for segment, (train, *_) in self._segments.items():
            if train.force is not None:
                times_s, label = self._grid_s(segment, self.duration_s / POINTS), with_unit("Force", train.force.unit)
                curves.append(np.array([self.clock(segment, times_s), force_at(train, times_s)]))
        return curves, label

    def _grid_s(self, segment: int, step_s: float) -> np.ndarray:
        return np.arange(self._spans[segment].start_s, self._spans[segment].stop_s, step_s)


def _extent(trains: Sequence[Train]) -> Span:
    times_s = np.concatenate([train.times_s for train in trains])
    first_s, last_s = (float(times_s.min()), float(times_s.max())) if times_s.size else (0.0, 0.0)
    return trains[0].searched or Span(trains[0].segment, first_s - WINDOW_S / 2, last_s + WINDOW_S / 2)
