"""The compressed JSON that `openhdemg.library.emg_from_json` opens."""

import json
import logging
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO, ClassVar

import numpy as np

from emgsort.stages import VOLTS, Decomposition, Span, parameter

logger = logging.getLogger(__name__)

ROWS = 50_000  # Written at a time, so that a long recording never has to be in memory.


@dataclass(frozen=True, kw_only=True)
class OpenHdEmg:
    """Write discharges, EMG and force for openhdemg. It needs the recording."""

    suffix: ClassVar[str] = ".json"
    max_force: float = parameter(0.0, "The maximal force, in the force channel's unit; 0 if it is not known.")

    def export(self, result: Decomposition, path: Path) -> None:
        span = result.only_segment()
        emg, length = result.emg()[span.segment], round((span.stop_s - span.start_s) * result.rate_hz)
        pulses = [result.sample_indices(unit, span.segment) for unit in result.units]
        accuracy = np.array([[unit.quality.get("estimated_accuracy", np.nan)] for unit in result.units])

        def raw(rows: np.ndarray) -> np.ndarray:  # openhdemg takes microvolts for granted.
            return np.column_stack([one.values(rows[0], rows[-1] + 1) * VOLTS.get(one.unit, 1e-6) * 1e6 for one in emg])

        def firing(rows: np.ndarray) -> np.ndarray:
            fired = np.zeros((rows.size, len(pulses)), np.uint8)
            for column, train in zip(fired.T, pulses, strict=True):
                column[train[slice(*train.searchsorted([rows[0], rows[-1] + 1]))] - rows[0]] = 1
            return fired

        plain = {
            "SOURCE": "CUSTOMCSV",
            "FILENAME": Path(result.run["input"]["path"] or "signal").name,
            "FSAMP": result.rate_hz,
            "IED": 0.0,
            "EMG_LENGTH": length,
            "NUMBER_OF_MUS": len(pulses),
            "MUPULSES": [train.tolist() for train in pulses],
            # openhdemg passes over this key. An import finds the ids and the clock in it.
            "EMGSORT": {
                "units": [unit.id for unit in result.units],
                "accepted": [unit.accepted for unit in result.units],
                "segment": span.segment,
                "start_s": span.start_s,
            },
        }
        tables = {
            "RAW_SIGNAL": (length, len(emg), raw),
            "REF_SIGNAL": (length, 1, _force(result, span, self.max_force)),
            "BINARY_MUS_FIRING": (length, len(pulses), firing),
            "ACCURACY": (len(pulses), 1, lambda rows: accuracy[rows]),
            "IPTS": (0, len(pulses), firing),
            "EXTRAS": (0, 1, firing),
        }
        # Each value is itself JSON, inside a string. Packed pieces, one after another, unpack as one text.
        indices: dict[int, tuple[int, int]] = {}
        with path.open("w+b") as file:
            _pack(file, [json.dumps({key: json.dumps(value) for key, value in plain.items()})[:-1].encode()])
            for key, (height, width, values_of) in tables.items():
                _pack(file, [rf',"{key}":"{{\"columns\":{list(range(width))},\"index\":['.encode()])
                if height in indices:  # The long tables have one index, which is packed only once.
                    _repeat(file, *indices[height])
                else:
                    indices[height] = _pack(file, _rows(height, lambda rows: rows))
                _pack(file, chain([rb"],\"data\":["], _rows(height, values_of), [b']}"']))
            _pack(file, [b"}"])


def _force(result: Decomposition, span: Span, max_force: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return the force on the EMG's samples; zeros if there is none, as openhdemg fails without."""
    force = result.force_channel(span.segment)
    if force is None:
        return lambda rows: np.zeros((rows.size, 1))
    if not max_force and not force.unit.startswith("%"):
        logger.warning(
            f"openhdemg takes the force for percent of the maximum, and {force.name} is in {force.unit or 'no unit'}. "
            "Give the maximum in that unit with --set exporter.max_force=VALUE."
        )
    scale = 100 / max_force if max_force else 1.0
    return lambda rows: scale * force.at(span.start_s + rows / result.rate_hz)[:, None]


def _rows(length: int, values_of: Callable[[np.ndarray], np.ndarray]) -> Iterator[bytes]:
    """Yield the items of a JSON list. NaN becomes null."""
    import orjson

    for first in range(0, length, ROWS):
        values = np.ascontiguousarray(values_of(np.arange(first, min(first + ROWS, length))))
        yield b"," * (first > 0) + orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def _pack(file: BinaryIO, parts: Iterable[bytes]) -> tuple[int, int]:
    """Append one member to a gzip file. Return where it begins and ends."""
    start, packer = file.tell(), zlib.compressobj(level=1, wbits=31)
    file.writelines(map(packer.compress, parts))
    file.write(packer.flush())
    return start, file.tell()


def _repeat(file: BinaryIO, start: int, stop: int) -> None:
    for at in range(start, stop, 2**20):
        file.seek(at)
        data = file.read(min(2**20, stop - at))
        file.seek(0, os.SEEK_END)
        file.write(data)
