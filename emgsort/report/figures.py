"""The report's figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgsort.data.result import Decomposition, MotorUnit

# Okabe and Ito's colours, less the yellow: people with any common colour blindness tell them apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
DOUBTFUL = "#8a8a8a"
WIDTH_IN = 11.0
SEGMENT_GAP_S = 0.2
MAX_MUAP_CHANNELS = 4
MAX_RASTER_MARKS = 3000  # For one unit: more would not be told apart.


def colour(unit: MotorUnit) -> str:
    return PALETTE[(unit.id - 1) % len(PALETTE)] if unit.accepted else DOUBTFUL


def page_times(result: Decomposition, segments: np.ndarray | int, times_s: np.ndarray) -> np.ndarray:
    """Return times on the figures' axis: the recording's clock, with sweeps that share it laid end to end."""
    shifts_s, end_s = np.zeros(len(result.segments)), -np.inf
    for span in result.analysed:
        if span.start_s < end_s:
            shifts_s[span.segment] = end_s + SEGMENT_GAP_S - span.start_s
        end_s = span.stop_s + shifts_s[span.segment]
    return times_s + shifts_s[np.asarray(segments, dtype=int)]


def _stack(heights_in: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Return a figure of panels that share their time axis."""
    height_in = sum(heights_in) + 0.12 * len(heights_in) + 0.55
    figure = Figure(figsize=(WIDTH_IN, height_in))
    margins = {"left": 0.075, "right": 0.99, "bottom": 0.45 / height_in, "top": 1 - 0.2 / height_in}
    axes = figure.subplots(
        len(heights_in),
        squeeze=False,
        sharex=True,
        height_ratios=heights_in,
        gridspec_kw={**margins, "hspace": 0.08},
    )[:, 0]
    axes[-1].set_xlabel("Time (s)")
    return figure, list(axes)


def _strokes(axis: Axes, x: np.ndarray, low: np.ndarray | float, high: np.ndarray | float, **style: object) -> None:
    """Draw vertical strokes as one line, which is far quicker than one artist for each."""
    y = np.column_stack(np.broadcast_arrays(low, high, np.full(len(x), np.nan)))
    axis.plot(np.repeat(x, 3), y.ravel(), **style)  # type: ignore[arg-type]


def timeline(result: Decomposition) -> Figure:
    """Draw the raster over the whole signal, its residual and the force."""
    has_force = result.force is not None
    figure, axes = _stack([max(0.2 * len(result.units), 0.6), 1.5, *[0.8] * has_force])
    for row, unit in enumerate(result.units):
        times_s = page_times(result, unit.segments, unit.times_s)[:: unit.times_s.size // MAX_RASTER_MARKS + 1]
        _strokes(axes[0], times_s, row - 0.38, row + 0.38, color=colour(unit), linewidth=0.8)
    axes[0].set_yticks(range(len(result.units)), [str(unit.id) for unit in result.units])
    axes[0].set(ylim=(max(len(result.units), 1) - 0.4, -0.6), ylabel="Unit")

    overview = result.views["overview"]
    times_s = page_times(result, overview[:, 0], overview[:, 1])
    _strokes(axes[1], times_s, overview[:, 2], overview[:, 3], color="#b5bcc4", linewidth=0.7, label="signal")
    _strokes(axes[1], times_s, overview[:, 4], overview[:, 5], color="#222222", linewidth=0.7, label="residual")
    if len(result.unassigned):
        marks_s = page_times(result, result.unassigned[:, 0], result.unassigned[:, 1])
        axes[1].plot(
            marks_s,
            np.full(marks_s.size, overview[:, 3].max()),
            "v",
            color=PALETTE[1],
            ms=4,
            label="unassigned",
        )
    for number, span in enumerate(result.left_out[:200]):
        edges_s = page_times(result, span.segment, np.array([span.start_s, span.stop_s]))
        axes[1].axvspan(*edges_s, color=PALETTE[4], alpha=0.35, label=None if number else "left out")
    axes[1].legend(loc="lower right", ncols=4, framealpha=0.9, edgecolor="none", borderpad=0.2)
    axes[1].set(ylabel="Analysed", xlim=(times_s[0], times_s[-1]))
    if has_force:
        draw_force(axes[2], result)
    return figure


def draw_force(axis: Axes, result: Decomposition) -> None:
    for segment, channels in enumerate(result.auxiliary):
        for channel in channels:
            if channel.name == result.force:
                rows = np.arange(0, channel.n_samples, channel.n_samples // 3000 + 1)
                times_s = page_times(result, segment, channel.t_start_s + rows / channel.rate_hz)
                axis.plot(times_s, channel.values()[rows], color="#222222", linewidth=1)
                axis.set_ylabel(f"Force ({channel.unit[:12]})" if channel.unit else "Force")


def close_up(result: Decomposition) -> Figure:
    """Draw a moment of the signal as recorded and as analysed, with its discharges and its residual."""
    figure, axes = _stack([1.3, 1.9, 1.0])
    raw, analysed, residual = (result.views[name] for name in ("raw", "analysed", "residual"))
    unit_name = result.channel_units[int(result.views["channel"])][:12]
    labels = [f"Recorded ({unit_name})" if unit_name else "Recorded", "Analysed", "Residual"]
    for axis, view, label in zip(axes, (raw, analysed, residual), labels, strict=True):
        axis.plot(view[:, 1], view[:, 2], color="#222222", linewidth=0.6)
        axis.set_ylabel(label)
    if len(analysed) < 2:
        return figure
    size = np.abs(analysed[:, 2]).max() or 1.0
    axes[1].set(ylim=(-1.05 * size, 1.65 * size), xlim=analysed[[0, -1], 1])
    axes[2].set_ylim(np.array([-1, 1]) * 1.35 * size / 1.9)  # The same scale as the panel above.
    marks = sorted(
        (time_s, unit.id, colour(unit))
        for unit in result.units
        for time_s in unit.times_s[
            (unit.segments == analysed[0, 0]) & (unit.times_s >= analysed[0, 1]) & (unit.times_s <= analysed[-1, 1])
        ]
    )
    for number, (time_s, unit_id, shade) in enumerate(marks):
        axes[1].text(time_s, size * (1.07 + 0.19 * (number % 3)), str(unit_id), color=shade, ha="center", weight="bold")
    return figure


def muaps(result: Decomposition, units: Sequence[MotorUnit]) -> Figure:
    """Draw each unit's unfiltered MUAP on its largest channels, to one time scale and its own size."""
    columns = 6
    rows = -(-len(units) // columns)
    figure = Figure(figsize=(WIDTH_IN, 1.65 * rows))
    axis = figure.add_axes((0, 0, 1, 1), xlim=(0, columns), ylim=(-rows, 0))
    axis.set_axis_off()
    for number, unit in enumerate(units):
        left, top = number % columns, -(number // columns)
        values, times_ms = unit.muap.values, unit.muap.times_ms
        sizes = np.ptp(values, axis=0)
        shown = (times_ms > 0.6 * times_ms[0]) & (times_ms < 0.6 * times_ms[-1])
        x = left + 0.04 + 0.9 * (times_ms[shown] - times_ms[shown][0]) / np.ptp(times_ms[shown])
        largest = np.argsort(-sizes)[:MAX_MUAP_CHANNELS]
        low, high = values[:, largest].min(), values[:, largest].max()
        for rank, channel in enumerate(largest):
            y = top - 0.9 + 0.72 * (values[shown, channel] - low) / ((high - low) or 1)
            axis.plot(x, y, color=colour(unit), linewidth=0.8 if rank else 1.4, alpha=0.45 if rank else 1)
        axis.text(left + 0.04, top - 0.13, str(unit.id), color=colour(unit), weight="bold", size=11)
        axis.text(
            left + 0.94,
            top - 0.13,
            f"{readable(sizes.max())} {result.channel_units[largest[0]][:12]}",
            ha="right",
        )
    if units:
        bar = 0.9 * 0.2 * (times_ms[-1] - times_ms[0]) / np.ptp(times_ms[shown])
        axis.plot([0.04, 0.04 + bar / 2], [-0.96, -0.96], color="#222222")
        axis.text(0.06 + bar / 2, -0.985, f"{0.1 * np.ptp(times_ms):.2g} ms")
    return figure


def readable(value: float) -> str:
    """Write three significant digits, with no exponent."""
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")
