"""`report.html`: one page that needs no other file and no network."""

import base64
import io
from pathlib import PurePath

import matplotlib
import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from emgsort.analysis.summary import unit_table
from emgsort.data.result import Decomposition
from emgsort.report import figures

STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "emgsort",  # The same result gives the same page.
    "text.parse_math": False,  # A dollar sign in a user's unit is no formula.
    "text.usetex": False,
}


def _image(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _number(value: float, digits: int = 1, scale: float = 1) -> str:
    return f"{scale * value:.{digits}f}" if np.isfinite(value) else "\N{EN DASH}"


def render(result: Decomposition) -> str:
    """Return the report as HTML."""
    doubtful = [unit for unit in result.units if not unit.accepted]
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        images = {"timeline": _image(figures.timeline(result)), "close_up": _image(figures.close_up(result))}
        for name, units in (("accepted", result.accepted_units), ("doubtful", doubtful)):
            images[name] = _image(figures.muaps(result, units)) if units else ""
    table = unit_table(result)
    rows = [
        {**{name: column[i] for name, column in table.items()}, "colour": figures.colour(unit)}
        for i, unit in enumerate(result.units)
    ]
    pages = Environment(loader=PackageLoader("emgsort.report", "."), autoescape=True, undefined=StrictUndefined)
    pages.filters.update(number=_number, readable=figures.readable)
    return pages.get_template("page.html").render(
        title=PurePath(result.run["input"]["path"] or "Signal in memory").name,
        result=result,
        duration_s=sum(span.stop_s - span.start_s for span in result.analysed),
        shown_channel=result.channel_names[int(result.views["channel"])],
        accepted=[row for row in rows if row["accepted"]],
        doubtful=[row for row in rows if not row["accepted"]],
        images=images,
    )
