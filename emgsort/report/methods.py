"""What was done, as a table of settings and as a paragraph for a paper."""

from collections.abc import Mapping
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


def paragraph(result: Decomposition) -> str:
    """Return a methods paragraph. It claims only what the result records, so it holds for any method."""
    method, channels, edits = result.run["method"], len(result.channel_names), result.run.get("edits", 0)
    duration_s = sum(span.stop_s - span.start_s for span in result.analysed)

    def names(role: str) -> str:
        return ", ".join(stage["name"] for stage in method[role]) or "none"

    return (
        f"The EMG ({channels} channel{'s' * (channels > 1)}, {result.rate_hz:g} Hz, {duration_s:.1f} s) was decomposed "
        f"into motor-unit spike trains with emgsort {result.run['versions']['emgsort']}, method “{method['name']}” "
        f"(preprocessing: {names('preprocessors')}; classifier: {names('classifier')}; resolver of superpositions: "
        f"{names('resolver')}; seed {result.run['seed']}). "
        + (f"The result was then reviewed, with {edits} logged edit{'s' * (edits > 1)}. " if edits else "")
        + ("" if edits else "The result was not edited. ")
        + f"Of {len(result.units)} candidate units, {len(result.accepted_units)} were accepted. "
        "MUAPs were averaged from the unfiltered signal with the other units subtracted. "
        "Mean firing rates exclude intervals over 500 ms; the coefficient of variation also excludes doublets. "
        "Firing rates were smoothed with a Hann window of unit area (LeFever and De Luca, 1982)."
    )
