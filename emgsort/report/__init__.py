"""`report.html`: one page that needs no other file and no network."""

from functools import partial
from pathlib import PurePath

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from emgsort.analysis.discharges import main_channel, with_examples
from emgsort.analysis.firing import firing_figures
from emgsort.analysis.summary import unit_table
from emgsort.analysis.trains import as_trains, by_unit
from emgsort.data.change import verdict_of
from emgsort.data.result import Decomposition, Span
from emgsort.report import methods, waveforms
from emgsort.report.firing import FiringFigures
from emgsort.report.layout import colour
from emgsort.report.svg import readable

MISSING = "\N{EN DASH}"
NOTEBOOK_ROWS = 30
WORTH_A_LOOK = 0.9  # An accepted unit whose estimated accuracy is lower is named in the verdict.


def _number(value: float, digits: int = 1, scale: float = 1) -> str:
    return f"{scale * value:.{digits}f}" if np.isfinite(value) else MISSING


def _significant(value: float) -> str:
    return readable(value) if np.isfinite(value) else MISSING


def title(result: Decomposition) -> str:
    name = PurePath(result.run["input"]["path"] or "Signal in memory").name
    if joined := result.run["input"].get("joined"):
        name += f" and {len(joined) - 1} more"
    return name.encode(errors="replace").decode()  # A file's name need not be valid Unicode.


def template(name: str) -> Template:
    pages = Environment(loader=PackageLoader("emgsort.report", "."), autoescape=True, undefined=StrictUndefined)
    pages.filters.update(number=_number, significant=_significant)
    return pages.get_template(name)


def notebook_table(result: Decomposition) -> str:
    """Return a small table of the units as HTML. It never opens the recording."""
    trains = by_unit(as_trains(result, all_units=True))
    rows = [
        {
            **dict.fromkeys(("mean_rate_hz", "interval_cv"), np.nan),
            **firing_figures(trains[unit.id]),
            "unit": unit,
            "colour": colour(unit),
            "verdict": verdict_of(result, unit),
            "size": np.ptp(unit.muap.values, axis=0).max(),
            "channel": main_channel(unit.muap),
            "accuracy": unit.quality.get("estimated_accuracy", np.nan),
        }
        for unit in sorted(result.units, key=lambda unit: not unit.accepted)[:NOTEBOOK_ROWS]
    ]
    return template("notebook.html").render(title=title(result), result=result, rows=rows)


def _site_row(site: Decomposition) -> dict[str, object]:
    def place(span: Span) -> str:
        where = f" of {site.segment_name(span.segment)}" if len(site.segments) > 1 else ""
        return f"{span.start_s:.1f} to {span.stop_s:.1f} s{where}"

    return {"times": "; ".join(map(place, site.analysed)), "units": [unit.id for unit in site.accepted_units]}


def render(result: Decomposition) -> str:
    """Return the report as HTML."""
    result = with_examples(result)
    table = unit_table(result)
    rows = [
        {"estimated_accuracy": np.nan, **{name: table[name][i] for name in table}, "colour": colour(unit), "self": unit}
        for i, unit in enumerate(result.units)
    ]
    accepted = [row for row in rows if row["accepted"]]
    return template("page.html").render(
        title=title(result),
        result=result,
        duration_s=sum(span.stop_s - span.start_s for span in result.analysed),
        shown_channel=result.channel_names[int(result.views["channel"])],
        accepted=accepted,
        sites=[_site_row(site) for site in result.by_site()] if len(result.sites) > 1 else [],
        doubtful=[row for row in rows if verdict_of(result, row["self"]) == "doubtful"],
        rejected=[row for row in rows if verdict_of(result, row["self"]) == "rejected"],
        weaker=[row["unit"] for row in accepted if row["estimated_accuracy"] < WORTH_A_LOOK],
        worth_a_look=WORTH_A_LOOK,
        edits=result.run.get("edits", 0),
        firing=FiringFigures(result),
        muap=partial(waveforms.muap, result),
        footprint=partial(waveforms.footprint, result),
        changes=waveforms.changes(result),
        overview=waveforms.overview(result),
        close_up=waveforms.close_up(result),
        settings=methods.settings(result.run["method"]),
        origin=methods.origin(result),
        methods=methods.paragraph(result),
    )
