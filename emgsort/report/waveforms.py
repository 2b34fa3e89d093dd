"""The figures of MUAPs and of the signal."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from emgsort.analysis.discharges import example_rows, is_seen, main_channel, rows_between
from emgsort.data.change import example_key
from emgsort.data.result import Decomposition, MotorUnit, Waveform
from emgsort.model.muap import spread_rows
from emgsort.report import svg
from emgsort.report.layout import AXIS_HEIGHT, LEFT, PALETTE, RIGHT, WIDTH, PageClock, colour, with_unit

CARD_WIDTH, CARD_HEIGHT = 200, 130
SHOWN_DISCHARGES = 24
SHOWN_CONTACTS, CONTACT_ROW, NAME_WIDTH = 6, 15, 46
CARD_POINTS = 300
SIGNAL_POINTS = 3000
MAX_BANDS = 200
LABEL_ROWS = 3
DIGIT_WIDTH = 8.5
SIGNAL, LEFT_OUT = "#b5bcc4", "#f7dfae"


def over_singles(muap: Waveform, examples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the times in ms, a MUAP on its main channel, and as many single discharges as a figure can show."""
    part = example_rows(muap)
    singles = examples.reshape(-1, part.stop - part.start)
    return (
        muap.times_ms[part],
        muap.values[part, main_channel(muap)],
        singles[spread_rows(len(singles), SHOWN_DISCHARGES)],
    )


def largest_contacts(waves: np.ndarray, positions: Sequence[Sequence[float]] | None, most: int) -> list[int]:
    """Return the contacts on which waves are largest: in the probe's order, else the file's."""
    largest = np.argsort(-np.ptp(waves, axis=0), kind="stable")[:most].tolist()
    return sorted(largest, key=lambda channel: (list(positions[channel][::-1]) if positions else [], channel))


def muap(result: Decomposition, unit: MotorUnit) -> Markup:
    """Draw a unit's MUAP over some of its discharges, to its own size."""
    times_ms, wave, singles = over_singles(unit.muap, result.views.get(example_key(unit.id), np.empty(0)))
    extremes = np.quantile(singles, [0.1, 0.9], axis=0).ravel() if len(singles) else wave
    y_range = svg.limits(np.concatenate([wave, extremes]), 0.12)
    panel = svg.Panel(0, 0, CARD_WIDTH, CARD_HEIGHT, svg.limits(times_ms, 0), y_range)
    bar_ms = float(np.diff(svg.ticks(*panel.x_range, 10))[0])
    bar = CARD_WIDTH * bar_ms / np.ptp(panel.x_range)
    parts = [
        *(panel.line(*svg.thinned(times_ms, single, CARD_POINTS), "#70777f", 0.5, opacity=0.35) for single in singles),
        panel.line(times_ms, wave, colour(unit) if unit.accepted else "#555555", 1.8),
        svg.tag("path", d=f"M2 {CARD_HEIGHT - 6}h{bar:.1f}", stroke=svg.INK, stroke_width=1.5),
        svg.text(bar + 6, CARD_HEIGHT - 6, f"{bar_ms:.3g} ms", "start"),
    ]
    return svg.figure(CARD_WIDTH, CARD_HEIGHT, f"The MUAP of unit {unit.id} over single discharges", parts)


def footprint(result: Decomposition, unit: MotorUnit) -> Markup:
    """Draw a unit's MUAP on the contacts where it is largest, on one scale."""
    if len(result.channel_names) == 1:
        return Markup()
    part, positions = example_rows(unit.muap), result.run["input"].get("positions_um")
    times_ms, waves = unit.muap.times_ms[part], unit.muap.values[part]
    shown = largest_contacts(waves, positions, SHOWN_CONTACTS)
    reach, parts = float(np.abs(waves).max()) or 1.0, []
    for row, channel in enumerate(shown):
        panel = svg.Panel(
            NAME_WIDTH,
            CONTACT_ROW * row,
            CARD_WIDTH - NAME_WIDTH,
            2 * CONTACT_ROW,
            svg.limits(times_ms, 0),
            (-reach, reach),
        )
        parts.append(panel.line(*svg.thinned(times_ms, waves[:, channel], CARD_POINTS // 2), colour(unit), 0.9))
        parts.append(svg.text(NAME_WIDTH - 3, panel.top + CONTACT_ROW, result.channel_names[channel][-6:], "end"))
    return svg.figure(CARD_WIDTH, CONTACT_ROW * (len(shown) + 1), f"Unit {unit.id} on its contacts", parts)


def changes(result: Decomposition) -> Markup:
    """Draw how fast the accepted units' shapes change, if the result holds that and they do."""
    view = result.views.get("changes", np.empty((0, 3)))
    if not np.any(view[:, 2] > 0):
        return Markup()
    clock, percent, jerks = PageClock(result.analysed), 100 * np.nan_to_num(view[:, 2]), result.views["jerks"]
    panel = clock.panel(8, 90, (0, max(1.05 * percent.max(), 10)))
    parts = [
        *(panel.band(time_s + np.array([-0.03, 0.03]), LEFT_OUT) for time_s in clock(jerks[:, 0], jerks[:, 1])),
        *panel.y_axis("Change (%)"),
        panel.line(*svg.thinned(clock(view[:, 0], view[:, 1]), percent, SIGNAL_POINTS), svg.INK, 1.4),
        *panel.x_axis(clock.label),
    ]
    return svg.figure(WIDTH, panel.bottom + AXIS_HEIGHT, "The change of the shapes over time", parts)


def overview(result: Decomposition) -> Markup:
    """Draw the range of the whole analysed signal and of its residual."""
    clock, view = PageClock(result.analysed), result.views["overview"]
    panel = clock.panel(14, 130, svg.limits(view[:, 2:]))
    times_s, marks_s = clock(view[:, 0], view[:, 1]), clock(result.unassigned[:, 0], result.unassigned[:, 1])
    holes = [clock(span.segment, np.array([span.start_s, span.stop_s])) for span in result.left_out[:MAX_BANDS]]
    parts = [
        *(panel.band(edges_s, LEFT_OUT) for edges_s in holes),
        panel.strokes(times_s, view[:, 2], view[:, 3], SIGNAL),
        panel.strokes(times_s, view[:, 4], view[:, 5], svg.INK),
        clock.panel(8, 1).dots(marks_s, np.ones(marks_s.size), PALETTE[1], 5),
        panel.title("Filtered"),
        *panel.x_axis(clock.label),
    ]
    return svg.figure(WIDTH, panel.bottom + AXIS_HEIGHT, "The whole signal and its residual", parts)


def close_up(result: Decomposition) -> Markup:
    """Draw a moment as recorded, as analysed, as the units rebuild it, and what they leave."""
    raw, analysed, residual = (result.views[name] for name in ("raw", "analysed", "residual"))
    if len(analysed) < 2:
        return Markup()
    times_s, x_range = analysed[:, 1], svg.limits(analysed[:, 1], 0)
    y_range = svg.limits(np.append(analysed[:, 2], residual[:, 2]))
    first = svg.Panel(LEFT, 8, WIDTH - LEFT - RIGHT, 110, x_range, svg.limits(raw[:, 2]))
    parts = first.y_axis(with_unit("Recorded", result.channel_units[int(result.views["channel"])]))
    parts.append(first.line(*svg.thinned(raw[:, 1], raw[:, 2], SIGNAL_POINTS), svg.INK, 0.8))
    traces = {"Filtered": analysed[:, 2], "Reconstruction": analysed[:, 2] - residual[:, 2], "Residual": residual[:, 2]}
    for number, (label, values) in enumerate(traces.items()):
        panel = svg.Panel(LEFT, 165 + 105 * number, first.width, 100, x_range, y_range)
        parts += [panel.line(*svg.thinned(times_s, values, SIGNAL_POINTS), svg.INK, 0.8), panel.title(label)]
    parts += _discharge_labels(result, int(analysed[0, 0]), first) + panel.x_axis("Time (s)")
    return svg.figure(WIDTH, panel.bottom + AXIS_HEIGHT, "Signal, reconstruction and residual", parts)


def _discharge_labels(result: Decomposition, segment: int, above: svg.Panel) -> list[str]:
    marks = [
        (float(x), unit)
        for unit in result.units
        if is_seen(unit.muap, int(result.views["channel"]))
        for x in above.x(unit.times_s[rows_between(unit, segment, *above.x_range)])
    ]
    ends = [-np.inf] * LABEL_ROWS
    labels = []
    for x, unit in sorted(marks, key=lambda mark: mark[0]):
        # A number takes the first row that has room, or else moves to the right in the row that has most.
        half = DIGIT_WIDTH * (len(str(unit.id)) + 0.5) / 2
        row = int(np.argmin(np.maximum(ends, x - half)))
        middle = max(x, ends[row] + half)
        ends[row] = middle + half
        labels.append(svg.text(middle, above.bottom + 12 + 13 * row, unit.id, fill=colour(unit), class_="id"))
    return labels
