"""What was done, as a table of settings and as a paragraph for a paper."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from emgsort.data.result import Decomposition
from emgsort.stages.plan import NUMBERS, ROLES


def settings(method: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Return the role, the name and the parameters of the method and of each of its stages."""

    def listed(parameters: Mapping[str, object]) -> str:
        return ", ".join(f"{name} = {value}" for name, value in parameters.items())

    rows = [("method", method["name"], listed({name: method[name] for name in NUMBERS if name in method}))]
    for role in ROLES:
        label = role.removesuffix("s").replace("_", " ")
        rows += [(label, stage["name"], listed(stage["parameters"])) for stage in method.get(role, ())]
    return rows


def origin(result: Decomposition) -> str:
    """Return a sentence on where the trains of an imported result came from; none for any other."""
    trains = result.run.get("trains")
    if not trains:
        return ""
    name = PureWindowsPath(trains["path"] or "").name.encode(errors="replace").decode()
    source = f"{name} ({trains['format']})" if name else f"a {trains['format']} in memory"
    if not trains["refined"]:
        return f"The spike trains were imported from {source}."
    changes = trains["changes"]
    kept = [one for one in changes if one["fate"].startswith("kept")]
    new = sum(one["fate"] == "new" for one in changes)
    added, removed = (sum(one[key] for one in kept) for key in ("added", "removed"))
    return (
        f"Spike trains were imported from {source} and refined. Units kept: {len(kept)}, in which {added} discharges "
        f"were added and {removed} removed; merged or dropped: {len(changes) - len(kept) - new}; new: {new}."
    )


def _use(is_refined: bool) -> str:
    if is_refined:
        return "That decomposition started from the MUAPs of the imported trains, and took their place. "
    return "That decomposition served only to estimate the accuracy of the imported trains, whose times were kept. "


def paragraph(result: Decomposition) -> str:
    """Return a methods paragraph. It claims only what the result records, so it holds for any method."""
    method, channels, edits = result.run["method"], len(result.channel_names), result.run.get("edits", 0)
    duration_s = sum(span.stop_s - span.start_s for span in result.analysed)

    def names(role: str) -> str:
        return ", ".join(stage["name"] for stage in method[role]) or "none"

    trains = result.run.get("trains")
    return (
        (f"{origin(result)} " if trains else "")
        + f"The EMG ({channels} channel{'s' * (channels > 1)}, {result.rate_hz:g} Hz, {duration_s:.1f} s) "
        f"was decomposed into motor-unit spike trains with emgsort {result.run['versions']['emgsort']}, "
        f"method “{method['name']}” "
        f"(preprocessing: {names('preprocessors')}; classifier: {names('classifier')}; resolver of superpositions: "
        f"{names('resolver')}; seed {result.run['seed']}). "
        + (_use(trains["refined"]) if trains else "")
        + (f"The result was then reviewed, with {edits} logged edit{'s' * (edits > 1)}. " if edits else "")
        + ("" if edits else "The result was not edited. ")
        + f"Of {len(result.units)} candidate units, {len(result.accepted_units)} were accepted. "
        "MUAPs were averaged from the unfiltered signal with the other units subtracted. "
        "Mean firing rates exclude intervals over 500 ms; the coefficient of variation also excludes doublets. "
        "Firing rates were smoothed with a Hann window of unit area (LeFever and De Luca, 1982)."
    )
