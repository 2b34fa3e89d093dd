"""What the figures share: the units' colours, and one axis of time."""

from collections.abc import Sequence

import numpy as np

from emgsort.data.result import MotorUnit, Span, end_to_end
from emgsort.report.svg import Limits, Panel

# Okabe and Ito's colours, less the yellow: people with any common colour blindness tell them apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
DOUBTFUL = "#8a8a8a"
FORCE = "#e2d5b7"  # Not grey, which is for doubtful units.
WIDTH, LEFT, RIGHT = 1100, 68, 82
AXIS_HEIGHT = 42
SEGMENT_GAP_S = 0.2


def colour(unit: MotorUnit) -> str:
    return numbered_colour(unit.id) if unit.accepted else DOUBTFUL


def numbered_colour(number: int) -> str:
    return PALETTE[(number - 1) % len(PALETTE)]


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit[:12]})" if unit else label


class PageClock:
    """The recording's clock, with sweeps that share it laid end to end."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self._shifts_s = end_to_end(spans, SEGMENT_GAP_S)
        self.range_s = (spans[0].start_s, spans[-1].stop_s + self._shifts_s[spans[-1].segment])
        self.label = "Time (s), with the segments end to end" if self._shifts_s.any() else "Time (s)"

    def __call__(self, segments: np.ndarray | int, times_s: np.ndarray) -> np.ndarray:
        return times_s + self._shifts_s[np.asarray(segments, dtype=int)]

    def panel(self, top: float, height: float, y_range: Limits = (0.0, 1.0)) -> Panel:
        return Panel(LEFT, top, WIDTH - LEFT - RIGHT, height, self.range_s, y_range)
