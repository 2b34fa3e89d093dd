"""The editor's three plots. They start empty: `plots.js` fills their sources, which it finds by name."""

from typing import Any

from bokeh.core.types import ID
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, Range1d, WheelZoomTool
from bokeh.models.annotations.geometry import BoxAnnotation, Span
from bokeh.plotting import figure

from emgsort.report.layout import PALETTE
from emgsort.report.svg import INK
from emgsort.review.views import MAX_RASTER_S, MAX_SIGNAL_S

MARKED, RESIDUAL = "#f7dfae", "#70777f"


def plots() -> dict[str, Any]:
    """Return each plot as Bokeh's JSON, by the id of the element that takes it."""
    drawn = {
        "signal": _traces({0: "signal", -2: "residual"}),
        "closeup": _traces({0: "signal", -2: "units", -4: "residual"}),
        "raster": _raster(),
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
    plot.update(min_border_left=62, min_border_top=2, min_border_bottom=2, lod_threshold=None)
    plot.grid.visible, plot.xaxis.formatter.use_scientific = False, False
    plot.add_layout(BoxAnnotation(name="marked", visible=False, fill_color=MARKED, fill_alpha=0.45, level="underlay"))
    plot.add_layout(Span(name="cursor", dimension="height", line_color=PALETTE[0], line_dash="dashed"))
    return plot


def _traces(rows: dict[int, str]) -> Any:
    plot = _plot(MAX_SIGNAL_S, Range1d(start=min(rows) - 1.4, end=2.3))
    plot.yaxis.ticker, plot.yaxis.major_label_overrides = list(rows), rows
    plot.multi_line("x", "y", color="colour", line_width=1.5, source=_source("muaps", "x", "y", "colour"))
    plot.line("x", "y", color=INK, source=_source("signal", "x", "y"))
    plot.line("x", "y", color=RESIDUAL, source=_source("residual", "x", "y"))
    plot.scatter("x", "y", size=21, fill_color=MARKED, line_color=INK, source=_source("selected", "x", "y"))
    style = {"text_align": "center", "text_baseline": "middle", "text_font_size": "12px", "text_font_style": "bold"}
    plot.text("x", "y", "text", color="colour", source=_source("labels", "x", "y", "text", "colour"), **style)
    plot.multi_line("x", "y", color="colour", line_dash="3 2", source=_source("offered", "x", "y", "colour"))
    plot.text("x", "y", "text", color=INK, source=_source("offers", "x", "y", "text"), **style)
    return plot


def _raster() -> Any:
    plot = _plot(MAX_RASTER_S, Range1d(start=1, end=-1))
    plot.yaxis.ticker, plot.yaxis.major_label_text_font_size = [0], "10px"
    plot.multi_line("x", "y", color="colour", source=_source("trains", "x", "y", "colour"))
    plot.scatter("x", "y", size=7, fill_color=None, line_color=INK, source=_source("expected", "x", "y"))
    return plot
