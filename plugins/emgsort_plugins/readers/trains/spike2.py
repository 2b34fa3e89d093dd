"""The units that were sorted in Spike2: each code of a WaveMark channel, or each channel of events."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emgsort.stages import InputError, TrainSet, UnitTrain, parameter
from emgsort_plugins.readers.marks import Marks
from emgsort_plugins.readers.neo import smrx, spike2

CHANNELS_HELP = "The titles of Spike2's channels with the units, such as nw-1,nw-2. By default, its WaveMark channels."


@dataclass(frozen=True, kw_only=True)
class Spike2Marks:
    """Read the marks of a `.smr` or `.smrx` file. Code 0, which Spike2 gives to what fits no template, is doubtful."""

    channels: str = parameter("", CHANNELS_HELP)

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in (".smr", ".smrx")

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        module = spike2 if path.suffix.lower() == ".smr" else smrx
        return marked_trains(path, module.read_marks(path), self.channels)


def marked_trains(path: Path, channels: Sequence[Marks], titles: str) -> TrainSet:
    """A unit is its code, its channel's title if that has no codes, or ``title:code`` among several channels."""
    wanted = [title.strip() for title in titles.split(",") if title.strip()]
    chosen = [one for one in channels if (one.title in wanted if wanted else one.kind == "waveform")]
    if not channels:
        raise InputError(f"{path} holds neither units nor marks of Spike2. Give the file with the trains.")
    if not chosen or not set(wanted) <= {one.title for one in chosen}:
        names = ", ".join(one.title for one in channels)
        raise InputError(f"Name the channels of {path} with --set importer.channels=A,B, out of: {names}.")
    titles_differ = len({one.title for one in chosen}) == len(chosen)
    trains = []
    for number, marks in enumerate(chosen, 1):
        title = marks.title if titles_differ else f"{marks.title} ({number})"
        if marks.codes is None:
            trains.append(UnitTrain(unit=title, times_s=marks.times_s))
            continue
        for code in np.unique(marks.codes).tolist():
            is_unit = code != 0 or not marks.codes.any()
            train = UnitTrain(
                unit=f"{title}:{code}" if len(chosen) > 1 else code,
                times_s=marks.times_s[marks.codes == code],
                accepted=is_unit,
                note="" if is_unit else "unclassified",
            )
            trains.append(train)
    return TrainSet(trains=trains)
