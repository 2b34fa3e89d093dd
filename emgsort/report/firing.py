"""Raster, intervals and smoothed rates, each over the force, after Fig. 5 of LeFever and De Luca (1982)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from markupsafe import Markup

from emgsort.analysis.trains import as_trains
from emgsort.data.change import verdict_of
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.report import svg
from emgsort.report.curves import Curves
from emgsort.report.layout import AXIS_HEIGHT, DOUBTFUL, FORCE, PALETTE, WIDTH, colour

RASTER_ROW, INTERVAL_ROW, RATES_HEIGHT = 16, 38, 280
DASHES = ("none", "6 3", "2 2")  # They tell units of one colour apart.
SITE = "#eef4f9"
LABEL_HEIGHT = 13
LEAD = 16  # The width in which a line bends from a curve's height to its label's.
LABELS_WIDTH = 22  # By which the force's ticks make way for the labels.
MAX_CURVES = 14


class FiringFigures:
    """The three figures of a result, which share their order of units and their axis of time."""

    def __init__(self, result: Decomposition) -> None:
        self.result, self.curves = result, Curves(as_trains(result, all_units=True), result.analysed)
        self.clock, self.window_s = self.curves.clock, self.curves.window_s
        self.accepted = sorted(result.accepted_units, key=lambda unit: self.curves.recruitment_s(unit.id))
        self.longest_ms = self.curves.longest_ms(unit.id for unit in self.accepted)

    def raster(self) -> Markup:
        units = [*self.accepted, *(unit for unit in self.result.units if not unit.accepted)]
        whole = self.clock.panel(8, max(RASTER_ROW * len(units), 90))
        parts = self._background(whole)
        for unit, row in zip(units, _rows(whole, len(units)), strict=True):
            parts.append(row.strokes(self.curves.discharges_s(unit.id), 0.12, 0.88, colour(unit)))
            parts.append(_label(row, unit, verdict_of(self.result, unit)))
        return self._figure(whole, "Raster of the discharges", [*parts, whole.title("Unit")])

    def intervals(self) -> Markup:
        whole = self.clock.panel(8, max(INTERVAL_ROW * len(self.accepted), 90), (0, self.longest_ms))
        parts = self._background(whole)
        for unit, row in zip(self.accepted, _rows(whole, len(self.accepted)), strict=True):
            times_s, intervals_ms = self.curves.intervals_ms(unit.id)
            row = replace(row, top=row.top + 3, height=row.height - 3)
            parts += [row.line(np.array(row.x_range), np.zeros(2), svg.FAINT), _label(row, unit)]
            parts.append(row.dots(times_s, intervals_ms, colour(unit)))
        return self._figure(whole, "Intervals between discharges", [*parts, whole.title("Unit")])

    def rates(self) -> Markup:
        """Draw the rates in order of recruitment, with few enough units in each figure to follow them."""
        count = math.ceil(len(self.accepted) / MAX_CURVES)
        edges = [len(self.accepted) * number // count for number in range(count + 1)]
        return Markup().join(self._rates(self.accepted[first:stop]) for first, stop in pairwise(edges))

    def _rates(self, units: Sequence[MotorUnit]) -> Markup:
        curves = [self.curves.rate_hz(unit.id, self.window_s) for unit in units]
        highest_hz = svg.limits(np.concatenate([[0.0], *(rates for _, rates in curves)]))[1]
        panel = self.clock.panel(8, RATES_HEIGHT, (0, highest_hz))
        parts = [*panel.y_axis("Firing rate (Hz)"), *self._sites(panel), *self._force(panel, LABELS_WIDTH)]
        for unit, (times_s, rates_hz) in zip(units, curves, strict=True):
            dashes = DASHES[(unit.id - 1) // len(PALETTE) % len(DASHES)]
            parts.append(panel.line(times_s, rates_hz, colour(unit), 1.4, stroke_dasharray=dashes))
        return self._figure(panel, "Smoothed firing rates", parts + _curve_labels(panel, units, curves))

    def _background(self, panel: svg.Panel) -> list[str]:
        return self._sites(panel) + self._force(panel)

    def _sites(self, panel: svg.Panel) -> list[str]:
        """Shade every other site, and name each."""
        parts = []
        for number, site in enumerate(self.result.sites if len(self.result.sites) > 1 else (), 1):
            edges_s = self.clock(
                np.array([site[0].segment, site[-1].segment]), np.array([site[0].start_s, site[-1].stop_s])
            )
            if number % 2:
                parts.append(panel.band(edges_s, SITE))
            parts.append(svg.text(float(panel.x(edges_s).mean()), panel.bottom - 8, f"site {number}", fill=DOUBTFUL))
        return parts

    def _force(self, panel: svg.Panel, room: float = 0) -> list[str]:
        """Draw the force behind a panel, with its own axis, which leaves some `room` beside the panel."""
        curves, label = self.curves.force()
        if not curves:
            return []
        panel = replace(panel, y_range=svg.limits(np.concatenate([[0.0], *(values for _, values in curves)])))
        *ticks, _ = replace(panel, width=panel.width + room).y_axis(label, on_right=True)
        return [*(panel.line(x, y, FORCE, 2.5) for x, y in curves), *ticks, panel.title(label, on_right=True)]

    def _figure(self, panel: svg.Panel, description: str, parts: list[str]) -> Markup:
        return svg.figure(WIDTH, panel.bottom + AXIS_HEIGHT, description, parts + panel.x_axis(self.clock.label))


def _rows(whole: svg.Panel, count: int) -> list[svg.Panel]:
    return [
        replace(whole, top=whole.top + row * whole.height / count, height=whole.height / count) for row in range(count)
    ]


def _label(row: svg.Panel, unit: MotorUnit, verdict: str = "accepted") -> str:
    return svg.text(row.left - 8, row.top + row.height / 2, unit.id, "end", fill=colour(unit), class_=f"id {verdict}")


def _curve_labels(panel: svg.Panel, units: Sequence[MotorUnit], curves: Sequence[np.ndarray]) -> list[str]:
    """Write the units' ids in a column at the right, each with a thin line from the end of its curve."""
    ends = [
        (float(panel.y(rates[known][-1])), float(panel.x(times_s[known][-1])), unit)
        for unit, (times_s, rates) in zip(units, curves, strict=True)
        if (known := np.isfinite(rates)).any()
    ]
    ends.sort(key=lambda end: end[0])
    steps = LABEL_HEIGHT * np.arange(len(ends))
    # With the room for the labels above it taken off, each label need only be as low as the one before.
    wanted = np.array([y for y, _, _ in ends]) - steps
    ordered = (np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]) / 2
    heights = ordered.clip(panel.top, panel.bottom - steps.max(initial=0)) + steps
    parts = []
    for (y, x, unit), height in zip(ends, heights, strict=True):
        lead = f"M{x:.1f} {y:.1f}H{panel.right:g}L{panel.right + LEAD:g} {height:.1f}"
        parts.append(svg.tag("path", d=lead, stroke=colour(unit), stroke_width=0.4))
        parts.append(svg.text(panel.right + LEAD + 2, float(height), unit.id, "start", fill=colour(unit), class_="id"))
    return parts
