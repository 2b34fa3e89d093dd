"""`muscle.html`: the MUAPs of one muscle and their statistics, on one page that needs no network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from emgsort.analysis.discharges import main_channel
from emgsort.analysis.muaps import MAX_SIMPLE_PHASES
from emgsort.analysis.trains import Table
from emgsort.data.recording import VOLTS
from emgsort.data.result import Decomposition, Waveform
from emgsort.report import svg, template
from emgsort.report.layout import AXIS_HEIGHT, DOUBTFUL, LEFT, PALETTE

ENOUGH = 20
MEASURES = {
    "duration_ms": "Duration (ms)",
    "peak_to_peak": "Amplitude (µV)",
    "area": "Area (µV ms)",
    "thickness_ms": "Thickness (ms)",
    "size_index": "Size index",
    "rise_time_ms": "Rise time (ms)",
    "phases": "Phases",
    "turns": "Turns",
    "mean_rate_hz": "Firing rate (Hz)",
    "interval_cv": "CV of the intervals",
    "jiggle_cad": "Jiggle: CAD",
    "jiggle_ccc": "Jiggle: CCC",
}
COUNTS = ("phases", "turns")
CARD_WIDTH, CARD_HEIGHT, CARD_POINTS = 170, 150, 400

Limits = Mapping[str, Mapping[str, Sequence[float]]]  # By measure, then "mean" or "single": low and high.
Row = dict[str, Any]


def render(results: Mapping[str, Decomposition], table: Table, limits: Limits) -> str:
    rows = [
        dict(zip(table, values, strict=True)) for values in zip(*(one.tolist() for one in table.values()), strict=True)
    ]
    included = [row for row in rows if row["included"]]
    simple = [row for row in included if not row["polyphasic"]]
    # The largest tenth may leave their cards: one giant would flatten all the others.
    range_uv = 1.2 * float(np.quantile([row["peak_to_peak"] for row in included] or [100], 0.9))
    for row in rows:
        unit = next(unit for unit in results[row["record"]].units if unit.id == row["unit"])
        channel = main_channel(unit.muap)
        gain = VOLTS[results[row["record"]].channel_units[channel]] * 1e6
        row["figure"] = _card(unit.muap, gain * unit.muap.values[:, channel], row, range_uv)
    return template("muscle.html").render(
        records=list(results),
        warnings=[(name, warning) for name, result in results.items() for warning in result.warnings],
        corrected=sum(row["markers_corrected"] for row in included),
        included=included,
        excluded=[row for row in rows if not row["included"]],
        simple=simple,
        enough=ENOUGH,
        limits=limits,
        groups={
            title: [_statistics(group, name, limits.get(name, {})) for name in MEASURES if _known(group, name).size]
            for title, group in ((f"All {len(included)} MUAPs", included), (f"The {len(simple)} simple MUAPs", simple))
            if group
        },
        scatter=_scatter(included, limits) if included else "",
    )


def _known(rows: Sequence[Row], name: str) -> np.ndarray:
    values = np.array([row[name] for row in rows], dtype=float)
    return values[np.isfinite(values)]


def _usual_range(values: np.ndarray, name: str) -> tuple[float, float]:
    """Return Tukey's fences. Counts often have equal quartiles, and one or two more are still ordinary."""
    lower, upper = np.quantile(values, [0.25, 0.75])
    reach = max(1.5 * (upper - lower), 2 if name in COUNTS else 0)
    if name == "phases":
        return min(lower - reach, 2), max(upper + reach, MAX_SIMPLE_PHASES)
    return lower - reach, upper + reach


def _statistics(rows: Sequence[Row], name: str, limits: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    values = _known(rows, name)
    low, high = limits.get("single", _usual_range(values, name))
    return {
        "label": MEASURES[name],
        "mean": values.mean(),
        "sd": values.std(ddof=1) if values.size > 1 else np.nan,
        "count": values.size,
        "median": np.median(values),
        "range": (values.min(), values.max()),
        "outliers": (int(np.sum(values < low)), int(np.sum(values > high))),
        "limits": limits,
    }


def _card(muap: Waveform, wave_uv: np.ndarray, row: Row, range_uv: float) -> Markup:
    # The baseline stays in view, however large the MUAP.
    middle = float(np.clip((wave_uv.max() + wave_uv.min()) / 2, -0.4 * range_uv, 0.4 * range_uv))
    y_range = (middle - range_uv / 2, middle + range_uv / 2)
    panel = svg.Panel(0, 0, CARD_WIDTH, CARD_HEIGHT, svg.limits(muap.times_ms, 0), y_range)
    colour = DOUBTFUL if not row["included"] else PALETTE[int(row["polyphasic"])]
    markers_ms = np.array([row["onset_ms"], row["end_ms"]])
    bar_uv = float(np.diff(svg.ticks(0, range_uv, 8))[0])
    width, height = CARD_WIDTH * 5 / np.ptp(muap.times_ms), CARD_HEIGHT * bar_uv / range_uv
    parts = [
        panel.line(np.array(panel.x_range), np.zeros(2), svg.FAINT),
        panel.strokes(markers_ms[np.isfinite(markers_ms)], -range_uv / 8, range_uv / 8, svg.INK),
        panel.line(*svg.thinned(muap.times_ms, wave_uv, CARD_POINTS), colour, 1.2),
        svg.tag("path", d=f"M{CARD_WIDTH - 2 - width:.1f} 16h{width:.1f}v{height:.1f}", stroke=DOUBTFUL),
        svg.text(CARD_WIDTH - 2, 6, f"5 ms, {bar_uv:g} µV", "end", fill=DOUBTFUL, font_size=9),
    ]
    return svg.figure(CARD_WIDTH, CARD_HEIGHT, f"The MUAP of unit {row['unit']} with its markers", parts)


def _scatter(rows: Sequence[Row], limits: Limits) -> Markup:
    """Draw duration against amplitude, the latter on a logarithmic axis."""
    x, y = np.log10([row["peak_to_peak"] for row in rows]), np.array([row["duration_ms"] for row in rows])
    given = [limits.get(name, {}) for name in ("peak_to_peak", "duration_ms")]
    x_lines = {kind: np.log10(np.clip(ends, 10, 1e5)) for kind, ends in given[0].items()}
    y_lines = {kind: np.clip(ends, 0, 50) for kind, ends in given[1].items()}
    x_range = svg.limits(np.concatenate([x, [1.7, 3], *x_lines.values()]))
    panel = svg.Panel(LEFT, 8, 560, 320, x_range, (0, 1.08 * np.concatenate([y, *y_lines.values()]).max()))
    parts = panel.y_axis(MEASURES["duration_ms"])
    for lines, upright in ((x_lines, True), (y_lines, False)):
        for kind, ends in lines.items():
            for end in ends:
                xs, ys = (np.full(2, end), np.array(panel.y_range)) if upright else (np.array(x_range), np.full(2, end))
                parts.append(panel.line(xs, ys, PALETTE[2], 1.2, stroke_dasharray="none" if kind == "mean" else "5 4"))
    polyphasic = np.array([row["polyphasic"] for row in rows], dtype=bool)
    parts += [panel.dots(x[polyphasic == kind], y[polyphasic == kind], PALETTE[kind], 6) for kind in (0, 1)]
    centre = (float(panel.x(np.log10(np.mean(10**x)))), float(panel.y(y.mean())))
    parts.append(svg.tag("path", d="M{:.1f} {:.1f}m-8 0h16m-8-8v16".format(*centre), stroke=svg.INK, stroke_width=2))
    marks_uv = [step * 10**power for power in range(1, 6) for step in (1, 2, 5)]
    shown = {uv: float(panel.x(np.log10(uv))) for uv in marks_uv if x_range[0] <= np.log10(uv) <= x_range[1]}
    axis = f"M{panel.left} {panel.bottom}H{panel.right}" + "".join(
        f"M{at:.1f} {panel.bottom}v4" for at in shown.values()
    )
    parts += [
        svg.tag("path", d=axis, stroke=svg.INK),
        *(svg.text(at, panel.bottom + 13, uv) for uv, at in shown.items()),
    ]
    parts.append(svg.text(panel.left + panel.width / 2, panel.bottom + 29, MEASURES["peak_to_peak"]))
    return svg.figure(panel.right + 20, panel.bottom + AXIS_HEIGHT, "Duration against amplitude", parts)
