"""The compressed JSON that `openhdemg.library.emg_from_json` opens."""

import gzip
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from emgsort.stages import VOLTS, Decomposition, Span

ROWS = 50_000  # Written at a time, so that a long recording never has to be in memory.


@dataclass(frozen=True, kw_only=True)
class OpenHdEmg:
    """Write discharges, EMG and force for openhdemg. It needs the recording."""

    suffix: ClassVar[str] = ".json"

    def export(self, result: Decomposition, path: Path) -> None:
        span = result.only_segment()
        emg, length = result.emg()[span.segment], round((span.stop_s - span.start_s) * result.rate_hz)
        pulses = [result.sample_indices(unit, span.segment) for unit in result.units]
        accuracy = np.array([[unit.quality.get("estimated_accuracy", np.nan)] for unit in result.units])

        def raw(rows: np.ndarray) -> np.ndarray:  # openhdemg takes microvolts for granted.
            return np.column_stack([one.values(rows[0], rows[-1] + 1) * VOLTS.get(one.unit, 1e-6) * 1e6 for one in emg])

        def firing(rows: np.ndarray) -> np.ndarray:
            return np.array([np.isin(rows, train) for train in pulses], dtype=int).reshape(-1, rows.size).T

        plain = {
            "SOURCE": "CUSTOMCSV",
            "FILENAME": Path(result.run["input"]["path"] or "signal").name,
            "FSAMP": result.rate_hz,
            "IED": 0.0,
            "EMG_LENGTH": length,
            "NUMBER_OF_MUS": len(pulses),
            "MUPULSES": [train.tolist() for train in pulses],
        }
        values = {key: iter([json.dumps(value)]) for key, value in plain.items()} | {
            "RAW_SIGNAL": _table(length, len(emg), raw),
            "REF_SIGNAL": _table(length, 1, _force(result, span)),
            "BINARY_MUS_FIRING": _table(length, len(pulses), firing),
            "ACCURACY": _table(len(pulses), 1, lambda rows: accuracy[rows]),
            "IPTS": _table(0, len(pulses), firing),
            "EXTRAS": _table(0, 1, firing),
        }
        with gzip.open(path, "wt", encoding="utf-8", compresslevel=1) as file:
            for number, (key, parts) in enumerate(values.items()):
                # Each value is itself JSON, inside a string.
                file.write(f'{"," if number else "{"}"{key}":"')
                file.writelines(json.dumps(part)[1:-1] for part in parts)
                file.write('"')
            file.write("}")


def _force(result: Decomposition, span: Span) -> Callable[[np.ndarray], np.ndarray]:
    """Return the force on the EMG's samples; zeros if there is none, as openhdemg fails without."""
    force = result.force_channel(span.segment)
    if force is None:
        return lambda rows: np.zeros((rows.size, 1))
    return lambda rows: force.at(span.start_s + rows / result.rate_hz)[:, None]


def _table(length: int, width: int, values_of: Callable[[np.ndarray], np.ndarray]) -> Iterator[str]:
    yield f'{{"columns":{list(range(width))}'
    for key, content in (("index", lambda rows: rows), ("data", values_of)):
        yield f',"{key}":['
        for first in range(0, length, ROWS):
            text = json.dumps(content(np.arange(first, min(first + ROWS, length))).tolist(), separators=(",", ":"))
            yield "," * (first > 0) + text[1:-1].replace("NaN", "null")
        yield "]"
    yield "}"
