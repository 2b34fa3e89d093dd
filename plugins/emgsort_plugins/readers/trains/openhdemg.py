"""The compressed JSON of openhdemg."""

import gzip
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import InputError, TrainSet, UnitTrain

PIECE_BYTES = 2**22
LIMIT_MB = 200  # For the trains. The signals beside them are passed over.
_KEY = re.compile(rb'(?<!\\)"(MUPULSES|FSAMP|EMGSORT)"\s*:\s*"')
_END = re.compile(rb'(?<!\\)(?:\\\\)*"')


@dataclass(frozen=True, kw_only=True)
class OpenHdEmg:
    """Read the units of a file that openhdemg saved. It counts them from 0."""

    def accepts(self, path: Path) -> bool:
        return path.name.lower().endswith((".json", ".json.gz"))

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet:
        values = _values(path)
        if not {"MUPULSES", "FSAMP"} <= values.keys():
            raise InputError(f"{path} has no MUPULSES and FSAMP. Give a decomposition that openhdemg saved.")
        rate_hz = float(values["FSAMP"])
        ours = values.get("EMGSORT", {})  # openhdemg does not save this again, so it is never stale.
        trains = []
        for place, pulses in enumerate(values["MUPULSES"]):
            samples = np.array(pulses, np.int64)
            train = UnitTrain(
                unit=ours["units"][place] if ours else place,
                times_s=ours.get("start_s", 0.0) + samples / rate_hz,
                samples=samples,
                segment=ours.get("segment"),
                accepted=ours["accepted"][place] if ours else True,
            )
            trains.append(train)
        return TrainSet(trains=trains, rate_hz=rate_hz)


def _values(path: Path) -> dict[str, Any]:
    """Return the few values that are needed. Each is JSON inside a string, and the file may be too large to load."""
    values = {}
    with path.open("rb") as raw, gzip.open(raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw as file:
        text = b""
        while piece := file.read(PIECE_BYTES):
            text += piece
            while (key := _KEY.search(text)) and (end := _END.search(text, key.end())):
                values[key[1].decode()] = json.loads(json.loads(text[key.end() - 1 : end.end()]))
                text = text[end.end() :]
            if len(values) == 3:
                break
            if len(text) > LIMIT_MB * 2**20:
                raise InputError(f"The trains of {path} are over the limit of {LIMIT_MB} MB. Check the path.")
            text = text if key else text[-100:]
    return values
