"""The editor's plots. They start empty: `plots.js` and `evidence.js` fill their sources, which they find by name."""

from typing import Any

from bokeh.core.properties import field
from bokeh.core.types import ID
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, LassoSelectTool, Range1d, WheelZoomTool
from bokeh.models.annotations.geometry import BoxAnnotation, Span
from bokeh.plotting import figure

from emgsort.report.layout import PALETTE
from emgsort.report.svg import INK
from emgsort.review.views import MAX_RASTER_S, MAX_SIGNAL_S

MARKED, RESIDUAL = "#f7dfae", "#70777f"
LEFT = 56  # Pixels for an axis, so that the plots above each other line up.


def plots() -> dict[str, Any]:
    """Return each plot as Bokeh's JSON, by the id of the element that takes it."""
    drawn = {
        "signal": _traces({0: "signal", -2: "residual"}),
        "closeup": _traces({0: "signal", -2: "units", -4: "residual"}),
        "raster": _raster(),
        "intervals": _course(),
        "sizes": _course(),
        "stack": _stack(),
        "shapes": _shapes(),
        "correlogram": _correlogram(),
    }
    return {name: json_item(plot, ID(name)) for name, plot in drawn.items()}


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def _plot(longest_s: float, y_range: Range1d) -> Any:
    plot: Any = figure(y_range=y_range, tools="xpan", toolbar_location=None, sizing_mode="stretch_both")
    plot.x_range = Range1d(start=0, end=1, min_interval=0.004, max_interval=longest_s)
    zoom = WheelZoomTool(dimensions="width", maintain_focus=False)
    plot.add_tools(zoom)
    plot.toolbar.active_scroll = zoom
    plot.update(min_border_left=LEFT, min_border_right=8, min_border_top=2, min_border_bottom=2, lod_threshold=None)
    plot.grid.visible, plot.xaxis.formatter.use_scientific = False, False
    plot.xaxis.ticker.desired_num_ticks = 4
    plot.add_layout(BoxAnnotation(name="marked", visible=False, fill_color=MARKED, fill_alpha=0.45, level="underlay"))
    plot.add_layout(Span(name="cursor", dimension="height", line_color=PALETTE[0], line_dash="dashed"))
    return plot


def _traces(rows: dict[int, str]) -> Any:
    plot = _plot(MAX_SIGNAL_S, Range1d(start=min(rows) - 1.4, end=2.3))
    plot.yaxis.ticker, plot.yaxis.major_label_overrides = list(rows), rows
    plot.multi_line("x", "y", color="colour", line_width=1.5, source=_source("muaps", "x", "y", "colour"))
    plot.line("x", "y", color=INK, source=_source("signal", "x", "y"))
    plot.line("x", "y", color=RESIDUAL, source=_source("residual", "x", "y"))
    plot.scatter("x", "y", size=19, fill_color=MARKED, line_color=INK, source=_source("selected", "x", "y"))
    style = {"text_align": "center", "text_baseline": "middle", "text_font_size": "11px", "text_font_style": "bold"}
    labels = _source("labels", "x", "y", "text", "colour", "alpha")
    plot.text("x", "y", "text", color="colour", alpha="alpha", source=labels, **style)
    plot.multi_line("x", "y", color="colour", line_dash="3 2", source=_source("offered", "x", "y", "colour"))
    plot.text("x", "y", "text", color=INK, source=_source("offers", "x", "y", "text"), **style)
    return plot


def _raster() -> Any:
    plot = _plot(MAX_RASTER_S, Range1d(start=1, end=-1))
    plot.yaxis.ticker, plot.yaxis.major_label_text_font_size = [0], "10px"
    trains = _source("trains", "x", "y", "colour", "alpha", "width")
    plot.multi_line("x", "y", color="colour", alpha="alpha", line_width="width", source=trains)
    plot.scatter("x", "y", size=7, fill_color=None, line_color=INK, source=_source("expected", "x", "y"))
    touched = _source("touched", "x", "y", "marker", "colour")
    plot.scatter("x", "y", size=9, marker="marker", color="colour", line_width=2, source=touched)
    return plot


def _chart(*, lasso: bool) -> Any:
    plot: Any = figure(
        x_range=Range1d(), y_range=Range1d(), tools="", toolbar_location=None, sizing_mode="stretch_both"
    )
    plot.update(min_border_left=LEFT, min_border_right=8, min_border_top=4, min_border_bottom=2, lod_threshold=None)
    plot.grid.visible, plot.axis.minor_tick_line_color, plot.yaxis.ticker.desired_num_ticks = False, None, 3
    if lasso:
        plot.add_tools(tool := LassoSelectTool(renderers=[], continuous=False))
        plot.toolbar.active_drag = tool
    return plot


def _course() -> Any:
    plot = _chart(lasso=True)
    points = _source("points", "x", "y", "colour", "marker")
    plot.line("x", "y", color=RESIDUAL, line_alpha=0.6, line_width=2, source=_source("force", "x", "y"))
    plot.scatter("x", "y", size=5, marker="marker", color="colour", source=points)
    plot.scatter("x", "y", size=9, fill_color=None, line_color=INK, source=_source("picked", "x", "y"))
    return plot


def _stack() -> Any:
    plot = _chart(lasso=True)
    plot.xaxis.visible = False
    plot.multi_line("x", "y", color="colour", alpha=0.25, source=_source("lines", "x", "y", "colour"))
    plot.multi_line("x", "y", color=INK, source=_source("picked", "x", "y"))
    return plot


def _shapes() -> Any:
    plot = _chart(lasso=False)
    plot.xaxis.ticker = [0]
    lines = _source("lines", "x", "y", "colour", "dash")
    plot.multi_line("x", "y", color="colour", line_width=1.5, line_dash=field("dash"), source=lines)
    return plot


def _correlogram() -> Any:
    plot = _chart(lasso=False)
    plot.quad("left", "right", "top", 0, color=RESIDUAL, source=_source("bars", "left", "right", "top"))
    return plot
