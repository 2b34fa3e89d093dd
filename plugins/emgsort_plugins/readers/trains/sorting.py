"""Sortings that SpikeInterface saved. Its own loader is not used, as that unpickles what it finds."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emgsort.adapters.trains import from_sorting
from emgsort.stages import TrainSet, read_text

LIMIT_MB = 50
INFO = "numpysorting_info.json"


@dataclass(frozen=True, kw_only=True)
class SortingFolder:
    """Read a Sorting's folder, or the Sorting in a SortingAnalyzer's."""

    def accepts(self, path: Path) -> bool:
        return (path / INFO).is_file() or (path / "sorting" / INFO).is_file()

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        from spikeinterface.core import NumpySorting

        folder = path if (path / INFO).is_file() else path / "sorting"
        info = json.loads(read_text(folder / INFO, LIMIT_MB))
        spikes = np.load(folder / "spikes.npy", allow_pickle=False)
        segments = [spikes[spikes["segment_index"] == number] for number in range(info["num_segments"])]
        trains = [
            {unit: some["sample_index"][some["unit_index"] == index] for index, unit in enumerate(info["unit_ids"])}
            for some in segments
        ]
        sorting = NumpySorting.from_unit_dict(trains, info["sampling_frequency"])
        for file in sorted(folder.glob("properties/*.npy")) if info["unit_ids"] else ():
            with suppress(ValueError):  # It is pickled.
                sorting.set_property(file.stem, np.load(file, allow_pickle=False))
        if (folder / "annotations.json").is_file():
            annotations = json.loads(read_text(folder / "annotations.json", LIMIT_MB))
            sorting.annotate(segment_starts_s=annotations.get("segment_starts_s"))
        return from_sorting(sorting)
