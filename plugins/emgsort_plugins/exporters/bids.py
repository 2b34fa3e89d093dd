"""A BIDS derivative, with the discharges as events. BIDS has no standard for them; the columns are MUniverse's."""

import json
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any, ClassVar

import numpy as np

from emgsort.stages import Decomposition, InputError, Span, parameter

BIDS_VERSION = "1.11.0"  # The first with EMG.
ENTITIES = ("sub", "ses", "task", "acq", "run", "recording")
EVENT_TYPE = "motor-unit-spike"
COLUMNS: dict[str, dict[str, Any]] = {
    "sample": {"Description": "The nearest sample, from 0."},
    "unit_id": {"Description": "The motor unit."},
    "event_type": {"Description": "What happened.", "Levels": {EVENT_TYPE: "A motor unit discharged."}},
    "accepted": {"Description": "The unit's verdict.", "Levels": {"0": "Doubtful.", "1": "Accepted."}},
    "amplitude": {"Description": "The potential's size, relative to the unit's template."},
    "probability": {"Description": "The chance that the discharge is right."},
}
README = """Motor units of intramuscular EMG, from emgsort.

Each row of the table of events is one discharge of one motor unit. Its onset counts from the first sample of the
recording. The file beside the table describes the columns, and gives each unit's estimated accuracy.
"""


@dataclass(frozen=True, kw_only=True)
class Bids:
    """Write a BIDS derivative dataset with the discharges as events. It is named as its recording, if that is BIDS."""

    suffix: ClassVar[str] = "-bids"
    subject: str = parameter("", "The label after sub-; by default the recording's, or else 01.")
    session: str = parameter("", "The label after ses-; by default the recording's, or else none.")
    task: str = parameter("", "The label after task-; by default the recording's, or else contraction.")

    def export(self, result: Decomposition, path: Path) -> None:
        if any(first.stop_s > second.start_s + 1e-9 for first, second in pairwise(result.segments)):
            spans = [result.only_segment()]
        else:
            spans = list(result.segments)
        entities = self._entities(result)
        folder = path.joinpath(*(f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities), "emg")
        folder.mkdir(parents=True)
        stem = "_".join(f"{key}-{entities[key]}" for key in ENTITIES if key in entities)
        (folder / f"{stem}_events.tsv").write_text(_table(result, spans), encoding="utf-8", newline="\n")
        _write_json(folder / f"{stem}_events.json", _sidecar(result))
        generator = {"Name": "emgsort", "Version": result.run["versions"]["emgsort"]}
        description = {"Name": "Motor units", "BIDSVersion": BIDS_VERSION, "DatasetType": "derivative"}
        _write_json(path / "dataset_description.json", description | {"GeneratedBy": [generator]})
        (path / "README").write_text(README, encoding="utf-8")

    def _entities(self, result: Decomposition) -> dict[str, str]:
        given = {"sub": self.subject, "ses": self.session, "task": self.task}
        for label in given.values():
            if not re.fullmatch(r"[A-Za-z0-9]*", label):
                raise InputError(f"{label!r} cannot be a label in BIDS. Use only letters and digits.")
        name = PureWindowsPath(result.run["input"]["path"] or "").name
        own = dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)(?=_)", name)) if name.startswith("sub-") else {}
        return {"sub": "01", "task": "contraction", **own, **{key: label for key, label in given.items() if label}}


def _table(result: Decomposition, spans: list[Span]) -> str:
    table = result.discharge_table()
    lengths = [round((span.stop_s - span.start_s) * result.rate_hz) for span in spans]
    places = np.searchsorted([span.segment for span in spans], table["segment"])
    starts_s = np.array([span.start_s for span in spans])[places]
    within = np.clip(np.round((table["time_s"] - starts_s) * result.rate_hz), 0, np.take(lengths, places) - 1)
    columns = {
        "onset": (table["time_s"] - spans[0].start_s).round(9),
        "duration": np.zeros(places.size, int),
        "sample": (within + np.cumsum([0, *lengths])[places]).astype(int),
        "unit_id": table["unit"],
        "event_type": np.full(places.size, EVENT_TYPE),
        **{name: table[name] for name in ("accepted", "amplitude", "probability")},
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    lines = ["\t".join("n/a" if cell != cell else str(cell) for cell in row) for row in rows]
    return "\n".join(["\t".join(columns), *lines, ""])


def _sidecar(result: Decomposition) -> dict[str, Any]:
    levels = {}
    for unit in result.units:
        accuracy = unit.quality.get("estimated_accuracy", np.nan)
        estimate = f", with an estimated accuracy of {accuracy:.3f}" if np.isfinite(accuracy) else ""
        levels[str(unit.id)] = f"Motor unit {unit.label or unit.id}{estimate}."
    sidecar = {"Description": "The discharges of motor units.", **COLUMNS}
    return sidecar | {"unit_id": {**COLUMNS["unit_id"], "Levels": levels}}


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
