"""BrainVision's header, markers and samples. Neo passes over its pauses, and over the resolution of its floats."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath

import numpy as np

from emgsort.stages import Channel, Event, InputError, Recording, read_text
from emgsort.stages.reading import part_of
from emgsort_plugins.readers.mapped import release

LIMIT_MB = 50
DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
NEW_SEGMENT = "New Segment"
DATE_SLACK_S = 0.001  # Dates come from the computer's clock, and not from the amplifier's.


def read(path: Path) -> Recording:
    head = _sections(path)
    common = head["common infos"]
    if common.get("dataformat", "BINARY") != "BINARY" or common.get("datatype", "TIMEDOMAIN") != "TIMEDOMAIN":
        raise InputError(f"{path} describes text or a spectrum. Export the signal in the binary format.")
    data = _beside(path, common["datafile"], ".eeg")
    channels = _channels(data, head)
    marker_file = _beside(path, common["markerfile"], ".vmrk") if common.get("markerfile") else None
    warnings = []
    if marker_file and not marker_file.is_file():
        warnings.append(f"{marker_file.name} is missing, so no pause and no marker of {path.name} is known.")
    entries = _sections(marker_file).get("marker infos", {}) if marker_file and marker_file.is_file() else {}
    markers = [_cells(entry, 6) for key, entry in entries.items() if key.startswith("mk")]
    firsts, starts_s, doubts = _segments(markers, channels[0])
    edges = pairwise([*firsts, channels[0].n_samples])
    segments = [
        [part_of(one, *ends, start_s) for one in channels] for ends, start_s in zip(edges, starts_s, strict=True)
    ]
    events = []
    for kind, text, position, points, *_ in (one for one in markers if one[0] != NEW_SEGMENT):
        segment = max(int(np.searchsorted(firsts, int(position) - 1, "right")) - 1, 0)
        time_s = starts_s[segment] + (int(position) - 1 - firsts[segment]) / channels[0].rate_hz
        duration_s = int(points) / channels[0].rate_hz if int(points or 1) > 1 else 0.0
        events.append(Event(kind, time_s, duration_s, text, segment))
    return Recording(segments=segments, markers=events, warnings=warnings + doubts)


def _sections(path: Path) -> dict[str, dict[str, str]]:
    sections: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    for line in (one.strip() for one in read_text(path, LIMIT_MB).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().lower()] = value.strip()
    return sections


def _cells(entry: str, count: int) -> list[str]:
    return [cell.replace("\\1", ",").strip() for cell in (entry + "," * count).split(",")[:count]]


def _beside(header: Path, stated: str, suffix: str) -> Path:
    """People rename the three files, and leave the names in the header as they were."""
    path = header.with_name(PureWindowsPath(stated.replace("$b", header.stem)).name)
    renamed = header.with_suffix(path.suffix or suffix)
    return renamed if renamed.is_file() and not path.is_file() else path


def _channels(data: Path, head: Mapping[str, Mapping[str, str]]) -> list[Channel]:
    common = head["common infos"]
    binary = head["binary infos"]
    order = ">" if binary.get("usebigendianorder") == "YES" else "<"
    count = int(common["numberofchannels"])
    flat = np.memmap(data, order + DTYPES[binary["binaryformat"]], mode="r")
    if count < 1 or flat.size % count or flat.size // count < int(common.get("datapoints", 0)):
        raise ValueError(f"{data.name} is truncated, or does not hold {count} channels")
    is_vectorized = common.get("dataorientation") == "VECTORIZED"
    columns = flat.reshape(count, -1) if is_vectorized else flat.reshape(-1, count).T
    rate_hz = 1e6 / float(common["samplinginterval"])

    def channel(number: int) -> Channel:
        name, _, resolution, unit = _cells(head["channel infos"][f"ch{number + 1}"], 4)

        def fetch(start: int, stop: int) -> np.ndarray:
            release(flat, start)
            return columns[number, start:stop]

        counts = Channel.from_values(columns[number], rate_hz, name=name or str(number + 1), unit=unit or "uV")
        return replace(counts, fetch=fetch).scaled(float(resolution or 1))

    return [channel(number) for number in range(count)]


def _segments(markers: list[list[str]], channel: Channel) -> tuple[list[int], list[float], list[str]]:
    """Return each segment's first sample and its time, and any warning."""
    dates = {int(one[2]) - 1: _date(one[5]) for one in markers if one[0] == NEW_SEGMENT}
    firsts = sorted({0, *(first for first in dates if 0 < first < channel.n_samples)})
    starts_s = [0.0]
    unknown = 0
    for before, first in pairwise(firsts):
        unbroken_s = starts_s[-1] + (first - before) / channel.rate_hz
        earlier, later = dates.get(before), dates.get(first)
        dated_s = starts_s[-1] + (later - earlier).total_seconds() if earlier and later else -np.inf
        unknown += dated_s < unbroken_s - DATE_SLACK_S
        starts_s.append(max(dated_s, unbroken_s))
    doubt = (
        f"The dates do not tell how long {unknown} of the pauses were. Each segment there starts where the last ends."
    )
    return firsts, starts_s, [doubt] if unknown else []


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
