"""What a BIDS dataset says of one of its recordings: the channels' types, states and groups, and the events."""

import re
from dataclasses import replace
from pathlib import Path

from emgsort.stages import Channel, InputError, Recording, read_text
from emgsort.stages.reading import edges, read_events
from emgsort.stages.text import split_row

LIMIT_MB = 10
ROOT_FILE = "dataset_description.json"
MOST_LEVELS = 4  # From the folder of a recording up to that of its dataset.


def is_bids(path: Path) -> bool:
    return re.fullmatch(r"sub-[^_]+(_[a-z]+-[^_]+)*_[a-z]+", path.stem) is not None


def with_sidecars(path: Path, recording: Recording) -> Recording:
    """The units stay the file's own: in published datasets, the table often has others."""
    markers = list(recording.markers)
    warnings = list(recording.warnings)
    segments = recording.segments
    rows = None
    if table := _sidecar(path, "channels.tsv"):
        try:
            rows = _rows(table)
        except InputError as error:
            warnings.append(f"The channels' types and states are not known, so bad ones may be decomposed: {error}")
    if table and rows is not None:
        segments = [[_described(channel, rows.get(channel.name.strip())) for channel in some] for some in segments]
        if lacking := [channel.name for channel in recording.channels if channel.name.strip() not in rows]:
            warnings.append(f"{table.name} does not list the channels {', '.join(lacking)}.")
        triggers = [one.name for one in recording.channels if rows.get(one.name.strip(), {}).get("type") == "TRIG"]
        markers += [edge for name in triggers for edge in edges(segments, name)]
    if table := _sidecar(path, "events.tsv"):
        try:
            events = read_events(table)
        except InputError as error:
            warnings.append(f"The events were left out: {error}")
        else:
            # A dataset often repeats the file's own annotations in its table.
            known = {(event.name, round(event.time_s, 3)) for event in events}
            markers = [*events, *(one for one in markers if (one.name, round(one.time_s, 3)) not in known)]
    return replace(recording, segments=segments, markers=markers, warnings=warnings)


def _sidecar(path: Path, ending: str) -> Path | None:
    """Return the nearest file that applies: all that its name states, the recording's name states too."""
    entities = set(path.stem.split("_")[:-1])
    folders = list(path.absolute().parents[:MOST_LEVELS])
    top = next((level for level, folder in enumerate(folders) if (folder / ROOT_FILE).is_file()), 0)
    for folder in folders[: top + 1]:
        named = (one for one in sorted(folder.glob(f"*{ending}")) if one.name.split("_")[-1] == ending)
        if fitting := [one for one in named if set(one.name.split("_")[:-1]) <= entities]:
            return max(fitting, key=lambda one: one.name.count("_"))
    return None


def _rows(table: Path) -> dict[str, dict[str, str]]:
    lines = [line for line in read_text(table, LIMIT_MB).split("\n") if line.strip(" \t")] or [""]
    header = [name.lower() for name in split_row(lines[0], "\t")]
    if not {"name", "type"} <= set(header):
        raise InputError(f"{table} needs the columns name and type, with tabs between them. Mend its first line.")
    rows = [dict(zip(header, split_row(line, "\t"), strict=False)) for line in lines[1:]]
    return {row.get("name", ""): row | {"type": row.get("type", "").upper()} for row in rows}


def _described(channel: Channel, row: dict[str, str] | None) -> Channel:
    if row is None or row["type"] in ("", "N/A"):
        return channel
    role = "other" if row["type"] != "EMG" else "bad" if row.get("status", "").lower() == "bad" else "emg"
    return replace(channel, role=role, group="" if row.get("group", "n/a") == "n/a" else row["group"])
