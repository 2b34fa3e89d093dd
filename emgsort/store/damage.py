"""Tell whether a folder's tables show what its automatic result and its log give.

They may be behind the log, as after a crash. If they show no state that it has ever had, they were altered, or the
log was cut.
"""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from emgsort.data.result import Decomposition
from emgsort.store.files import has_edited_tables, read_spikes
from emgsort.store.log import LOG, Log

SAME_S = 1e-6

Check = Callable[[Decomposition], bool]


class SavedTables:
    """Read them before the log, which another process may meanwhile extend and save."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._is_edited = has_edited_tables(folder)
        # Until a result is edited, its spikes.csv is what `load` reads, and has a checksum.
        readers = {"units.csv": _units_check, **({"spikes.csv": _spikes_check} if self._is_edited else {})}
        self._checks: dict[str, Check] = {}
        for name, reader in readers.items():
            try:
                self._checks[name] = reader(folder / name)
            except FileNotFoundError:  # It holds nothing that could be lost.
                pass
            except (OSError, ValueError, KeyError, TypeError, csv.Error):
                self._checks[name] = lambda result: False

    def warnings(self, automatic: Decomposition, log: Log, edited: Decomposition) -> list[str]:
        unexplained = dict(self._checks)
        for state in _states(automatic, log, edited):
            unexplained = {name: shows for name, shows in unexplained.items() if not shows(state)}
            if not unexplained:
                return []
        names = " and ".join(unexplained)
        if self._is_edited:
            return [
                f"In {self._folder}, {names} and the log of edits disagree: the log is cut short, or a table was "
                f"changed outside emgsort. The log is followed. If edits are missing, restore {LOG} from a copy. "
                "Otherwise run `emgsort report`, which keeps the tables in earlier-tables-N and writes new ones."
            ]
        return [
            f"In {self._folder}, {names} was changed outside emgsort, and that change is not read. "
            "Give verdicts in `emgsort review`. `emgsort report --tables` writes the table again."
        ]


def _states(automatic: Decomposition, log: Log, edited: Decomposition) -> Iterator[Decomposition]:
    """Yield each state that the result has had, and first the likeliest."""
    yield edited
    yield from log.states(automatic)


def _units_check(path: Path) -> Check:
    with path.open(newline="", encoding="utf-8-sig") as file:
        saved = {(int(row["unit"]), int(row["accepted"])) for row in csv.DictReader(file)}
    return lambda result: saved == {(unit.id, int(unit.accepted)) for unit in result.units}


def _spikes_check(path: Path) -> Check:
    saved = _by_unit(read_spikes(path)[:, :4])

    def shows(result: Decomposition) -> bool:
        if sum(unit.times_s.size for unit in result.units) != len(saved):
            return False
        table = result.discharge_table()
        rows = np.column_stack([table[name] for name in ("time_s", "unit", "accepted", "segment")])
        return np.allclose(_by_unit(rows), saved, rtol=0, atol=SAME_S)

    return shows


def _by_unit(rows: np.ndarray) -> np.ndarray:
    times_s, units, _, segments = rows.T
    return rows[np.lexsort((times_s, segments, units))]
