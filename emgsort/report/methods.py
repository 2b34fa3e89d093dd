"""What was done, as a table of settings and as a paragraph for a paper."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from emgsort.data.quality import ACCURACY
from emgsort.data.result import Decomposition
from emgsort.stages.plan import NUMBERS, ROLES

# What some stages do, in a reader's words. The table of settings names all of them.
FILTERS = {
    "mains": "with any mains hum subtracted",
    "whiten": "after its background was whitened",
    "differentiator": "after it was differentiated",
}
HOW = {"beam": "Superimposed potentials were resolved by a search for the likeliest combination of templates. "}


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


def _parameter(method: Mapping[str, Any], stage_name: str, name: str) -> Any:
    """Return a parameter of one of the method's stages, or None if it has no such stage."""
    stages = (stage for role in ROLES for stage in method.get(role, ()))
    return next((stage["parameters"].get(name) for stage in stages if stage["name"] == stage_name), None)


def _band(result: Decomposition) -> str:
    """Say what the known filters passed. For shorter MUAPs, their frequencies rise with the time scale."""
    method = result.run["method"]
    time_scale = method.get("time_scale", 1.0)
    low_hz = _parameter(method, "highpass", "cutoff_hz")
    high_hz = min(result.rate_hz, (_parameter(method, "resample", "rate_hz") or np.inf) / time_scale) / 2
    band = f"from {low_hz / time_scale:.0f} Hz up to" if low_hz else "below"
    names = [stage["name"] for stage in method["preprocessors"]]
    steps = [f"It was analysed {band} {high_hz:.0f} Hz", *(FILTERS[name] for name in names if name in FILTERS)]
    return ", ".join(steps) + ". "


def _acceptance(result: Decomposition) -> str:
    least = _parameter(result.run["method"], result.run.get("judge", "judge"), "min_accuracy")
    counts = f"Of {len(result.units)} candidate units, {len(result.accepted_units)} were accepted"
    trains = result.run.get("trains")
    if least is None or (trains and not trains["refined"]):
        return f"{counts}. "
    rule = (
        f"A unit was accepted automatically if its estimated accuracy was {100 * least:g} % or more, "
        "and it was not sporadic, an artefact or a part of another unit's potential. "
    )
    return f"{rule}{counts}{' in the end' * bool(result.run.get('edits'))}. "


def _estimates(result: Decomposition) -> str:
    percents = np.array([100 * unit.quality.get(ACCURACY, np.nan) for unit in result.accepted_units])
    percents = percents[np.isfinite(percents)]
    if not percents.size:
        return ""
    which = "Their" if percents.size == len(result.accepted_units) else f"For {percents.size} of them, the"
    return (
        f"{which} accuracy (one minus the false and missed discharges over the true ones) was estimated from the "
        f"signal at a median of {np.median(percents):.0f} % (range {percents.min():.0f} to {percents.max():.0f} %). "
    )


def paragraph(result: Decomposition) -> str:
    """Return a methods paragraph. It claims only what the result records, so it holds for any method."""
    method = result.run["method"]
    channels = len(result.channel_names)
    edits = result.run.get("edits", 0)
    duration_s = sum(span.stop_s - span.start_s for span in result.analysed)
    trains = result.run.get("trains")
    how = HOW.get(method["resolver"][0]["name"], "")
    return (
        (f"{origin(result)} " if trains else "")
        + f"The EMG ({channels} channel{'s' * (channels > 1)}, {result.rate_hz:g} Hz, {duration_s:.1f} s) "
        f"was decomposed into motor-unit spike trains with emgsort {result.run['versions']['emgsort']} "
        f"(method “{method['name']}”). "
        + _band(result)
        + how
        + (_use(trains["refined"]) if trains else "")
        + (f"The result was then reviewed, with {edits} logged edit{'s' * (edits > 1)}. " if edits else "")
        + ("" if edits else "The result was not edited. ")
        + _acceptance(result)
        + _estimates(result)
        + "MUAPs were averaged from the unfiltered signal with the other units subtracted. "
        "Mean firing rates exclude intervals over 500 ms; the coefficient of variation also excludes doublets. "
        "Firing rates were smoothed with a Hann window of unit area (LeFever and De Luca, 1982)."
    )
