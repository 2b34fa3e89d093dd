"""The folders of Phy and Kilosort. `params.py` is read as text, and never run."""

import json
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emgsort.adapters.trains import NOT_UNITS
from emgsort.stages import InputError, TrainSet, UnitTrain, read_text
from emgsort.stages.text import split_row

LIMIT_MB = 50
PLACE_FILE = "emgsort.json"  # Our export says there which segment it holds, and when that starts.


@dataclass(frozen=True, kw_only=True)
class Phy:
    """Read the clusters of a Phy folder. Those labelled noise or mua are doubtful."""

    def accepts(self, path: Path) -> bool:
        return (_folder(path) / "spike_times.npy").is_file()

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        folder = _folder(path)
        rate_hz = _rate_hz(folder) or rate_hz
        if not rate_hz:
            raise InputError(f"{folder} has no params.py with a sample_rate. Put that back, or import the trains.")
        samples = np.load(folder / "spike_times.npy", allow_pickle=False).ravel()
        is_curated = (folder / "spike_clusters.npy").is_file()
        name = "spike_clusters.npy" if is_curated else "spike_templates.npy"
        clusters = np.load(folder / name, allow_pickle=False).ravel()
        if samples.shape != clusters.shape or np.any(samples % 1 != 0):
            raise ValueError("spike_times.npy needs a whole number of samples for each entry of spike_clusters.npy")
        samples = samples.astype(np.int64)
        columns = _columns(folder)
        place = json.loads(read_text(folder / PLACE_FILE, LIMIT_MB)) if (folder / PLACE_FILE).is_file() else {}
        present = np.unique(clusters).astype(int).tolist()
        trains = []
        for cluster, unit in zip(present, _ids(present, columns.get("si_unit_id", {})), strict=True):
            own = {name: column.get(cluster, "") for name, column in columns.items()}
            note = own.get("group", "").replace("unsorted", "") or own.get("KSLabel", "")
            train = UnitTrain(
                unit=unit,
                times_s=place.get("start_s", 0.0) + samples[clusters == cluster] / rate_hz,
                samples=samples[clusters == cluster],
                segment=place.get("segment"),
                accepted=note not in NOT_UNITS if note else own.get("accepted", "").lower() not in ("0", "false"),
                note=note,
                label=own.get("label", ""),
            )
            trains.append(train)
        return TrainSet(trains=trains, rate_hz=rate_hz)


def _folder(path: Path) -> Path:
    if path.name in ("params.py", "spike_times.npy", "spike_clusters.npy"):
        return path.parent
    return path / "sorter_output" if (path / "sorter_output").is_dir() else path


def _rate_hz(folder: Path) -> float | None:
    text = read_text(folder / "params.py", LIMIT_MB) if (folder / "params.py").is_file() else ""
    stated = re.search(r"^sample_rate\s*=\s*(?:np\.float\d+\()?([\d.e+_]+)\)?\s*(#.*)?$", text, re.MULTILINE)
    return float(stated[1]) if stated else None


def _columns(folder: Path) -> dict[str, dict[int, str]]:
    """Return each column of the clusters' tables. `cluster_info.tsv` only repeats the others, and may be older."""
    columns: dict[str, dict[int, str]] = {}
    paths = sorted([*folder.glob("cluster_*.tsv"), *folder.glob("cluster_*.csv")])
    for path in sorted(paths, key=lambda path: path.stem != "cluster_info"):
        lines = [line for line in read_text(path, LIMIT_MB).split("\n") if line.strip()]
        if not lines:
            continue
        header, *rows = (split_row(line, "\t" if "\t" in lines[0] else ",") for line in lines)
        for index, name in enumerate(header[1:], 1):
            cells = {int(row[0]): row[index] for row in rows if row[0].isdecimal() and len(row) > index}
            columns.setdefault(name, {}).update(cells)
    return columns


def _ids(clusters: Sequence[int], exported: dict[int, str]) -> list[Hashable]:
    """Give clusters the ids that they had before an export. One that curation made gets an id that none had."""
    if not any(exported.values()):
        return list(clusters)
    # The parts of a split cluster inherit its entry.
    counts = Counter(exported.get(cluster, "") for cluster in clusters)
    last = max((int(name) for name in exported.values() if name.isdecimal()), default=-1)
    ids: list[Hashable] = []
    for cluster in clusters:
        name = exported.get(cluster, "")
        if name and counts[name] == 1:
            ids.append(int(name) if name.isdecimal() else name)
        else:
            last = max(last + 1, cluster)
            ids.append(last)
    return ids
