"""The files of a result folder, in both directions."""

import csv
import hashlib
import json
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.analysis.summary import unit_table
from emgsort.data.change import MUAP_CHOICES, muap_choices
from emgsort.data.events import Event
from emgsort.data.result import Decomposition, MotorUnit, Span, Waveform
from emgsort.data.text import write_csv
from emgsort.errors import InputError
from emgsort.pipeline.identity import reopen_emg
from emgsort.store.inputs import FOUND_AT
from emgsort.store.signals import open_signals, stored_channel, write_signals

FORMAT_VERSION = 1
TABLES = ("spikes.csv", "units.csv", "templates.npz")  # They follow the edits...
AUTOMATIC = "automatic"  # ...and this folder then holds them as the method left them.
SPIKE_COLUMNS = ["time_s", "unit", "accepted", "segment", "amplitude", "probability"]
MIN_ROUNDED = 20  # Fewer discharges may lie at whole milliseconds by chance.
_PLAIN_FIELDS = ("channel_names", "channel_units", "rate_hz", "force", "explained", "warnings")
_SPAN_FIELDS = ("segments", "analysed", "left_out")
_CHANNEL_FIELDS = ("name", "unit", "rate_hz", "n_samples", "t_start_s")
_WAVEFORMS = ("muap", "analysed")


def has_edited_tables(folder: Path) -> bool:
    return (folder / AUTOMATIC / "spikes.csv").is_file()


def write_tables(result: Decomposition, folder: Path) -> None:
    """Write the `TABLES`."""
    write_csv(folder / "spikes.csv", result.discharge_table())
    write_csv(folder / "units.csv", unit_table(result))
    templates: dict[str, Any] = {
        f"{kind}_{unit.id}{suffix}": value
        for unit in result.units
        for kind in _WAVEFORMS
        for suffix, value in zip(("", "_anchor", "_rate_hz"), vars(getattr(unit, kind)).values(), strict=True)
    }
    np.savez_compressed(folder / "templates.npz", **templates)


def write_files(result: Decomposition, folder: Path) -> None:
    write_tables(result, folder)
    write_signals(result, folder / "signals.npz")
    table = result.discharge_table()
    checksum = {"spikes_sha256": _digest(np.column_stack([table[name] for name in SPIKE_COLUMNS]))}
    description = {"format_version": FORMAT_VERSION, **result.run, "result": _describe(result) | checksum}
    (folder / "run.json").write_text(json.dumps(description, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _describe(result: Decomposition) -> dict[str, Any]:
    description = {name: getattr(result, name) for name in _PLAIN_FIELDS}
    description |= {name: [asdict(span) for span in getattr(result, name)] for name in _SPAN_FIELDS}
    description["auxiliary"] = [
        [{key: getattr(channel, key) for key in _CHANNEL_FIELDS} for channel in channels]
        for channels in result.auxiliary
    ]
    description["units"] = [
        {
            "id": unit.id,
            "accepted": unit.accepted,
            "reason": unit.reason,
            "n_discharges": unit.times_s.size,
            "quality": {name: value if np.isfinite(value) else None for name, value in unit.quality.items()},
            **{name: getattr(unit, name) for name in (*MUAP_CHOICES, "label") if getattr(unit, name)},
        }
        for unit in result.units
    ]
    if result.segment_names:
        description["segment_names"] = list(result.segment_names)
    if result.sites:
        description["sites"] = [[asdict(span) for span in site] for site in result.sites]
    if result.markers:
        description["markers"] = [asdict(event) for event in result.markers]
    return description


def read_files(folder: Path, recording: str | PathLike[str] | None) -> tuple[Decomposition, list[str]]:
    """Return the automatic result, and a warning if its discharges were altered."""
    run = json.loads((folder / "run.json").read_text(encoding="utf-8-sig"))
    version = dict(run).pop("format_version")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}; this emgsort reads {FORMAT_VERSION}. Upgrade emgsort."
        )
    tables = folder / AUTOMATIC if has_edited_tables(folder) else folder
    description, spikes = run["result"], read_spikes(tables / "spikes.csv")
    templates, signals = _read_arrays(tables / "templates.npz"), open_signals(folder / "signals.npz")
    units = [_unit(entry, spikes[spikes[:, 1] == entry["id"]], templates) for entry in description["units"]]
    if sum(unit.times_s.size for unit in units) != len(spikes):
        raise ValueError("spikes.csv holds units that run.json does not list")
    if recording is not None:
        run["input"][FOUND_AT] = str(Path(recording).resolve())
    result = Decomposition(
        units=units,
        emg=list,  # Replaced below: finding the channels takes the result itself.
        auxiliary=[
            [stored_channel(signals, segment, i, entry) for i, entry in enumerate(entries)]
            for segment, entries in enumerate(description["auxiliary"])
        ],
        markers=[Event(**entry) for entry in description.get("markers", ())],
        segment_names=description.get("segment_names", ()),
        sites=[[Span(**span) for span in site] for site in description.get("sites", ())],
        unassigned=signals["unassigned"],
        views={name.removeprefix("view_"): signals[name] for name in signals if name.startswith("view_")},
        run={key: value for key, value in run.items() if key not in ("format_version", "result")},
        **{name: description[name] for name in _PLAIN_FIELDS},
        **{name: [Span(**span) for span in description[name]] for name in _SPAN_FIELDS},  # type: ignore[arg-type]
    )
    altered = (
        f"{tables / 'spikes.csv'} was changed outside emgsort, as a spreadsheet does when it rounds or saves it. "
        "Its discharges may be wrong. Restore it from a copy, or decompose the recording again."
    )
    warnings = [altered] if _is_altered(spikes, description) else []
    return replace(result, emg=partial(reopen_emg, result, recording)), warnings


def _digest(spikes: np.ndarray) -> str:
    """Hash the numbers, so that line ends and the order of rows may change."""
    known = np.nan_to_num(spikes, nan=-1) + 0.0  # NaN has many bit patterns, and zero has two.
    return hashlib.sha256(known[np.lexsort(known.T)].astype("<f8").tobytes()).hexdigest()


def _is_altered(spikes: np.ndarray, description: dict[str, Any]) -> bool:
    if "spikes_sha256" in description:
        return bool(_digest(spikes) != description["spikes_sha256"])
    # A result without a checksum still shows rounding: no method gives whole milliseconds only.
    times_ms = 1000 * spikes[:, 0]
    return times_ms.size >= MIN_ROUNDED and np.allclose(times_ms, times_ms.round(), rtol=0, atol=1e-6)


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return dict(arrays)


def read_spikes(path: Path) -> np.ndarray:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = csv.reader(file)
        if next(rows, None) != SPIKE_COLUMNS:
            raise ValueError(f"spikes.csv does not start with {','.join(SPIKE_COLUMNS)}")
        values = [[*map(float, row[:-1]), float(row[-1] or "nan")] for row in rows if row]
    spikes = np.array(values).reshape(len(values), len(SPIKE_COLUMNS))
    return spikes[np.lexsort((spikes[:, 0], spikes[:, 3]))]


def _unit(entry: dict[str, Any], spikes: np.ndarray, templates: dict[str, np.ndarray]) -> MotorUnit:
    if len(spikes) != entry["n_discharges"]:
        raise ValueError(
            f"spikes.csv has {len(spikes)} of the {entry['n_discharges']} discharges of unit {entry['id']}"
        )
    muap, analysed = (
        Waveform(
            values=templates[key],
            anchor=int(templates[f"{key}_anchor"]),
            rate_hz=float(templates[f"{key}_rate_hz"]),
        )
        for key in (f"{kind}_{entry['id']}" for kind in _WAVEFORMS)
    )
    return MotorUnit(
        id=entry["id"],
        accepted=entry["accepted"],
        reason=entry["reason"],
        times_s=spikes[:, 0],
        segments=spikes[:, 3].astype(int),
        amplitudes=spikes[:, 4],
        probabilities=spikes[:, 5],
        muap=muap,
        analysed=analysed,
        quality={name: np.nan if value is None else value for name, value in entry["quality"].items()},
        label=entry.get("label", ""),
        **muap_choices(entry),
    )
