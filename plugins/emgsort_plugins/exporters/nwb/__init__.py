"""Neurodata Without Borders, with what an archive asks for."""

import json
import logging
import re
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, ClassVar

from emgsort.stages import Decomposition, InputError, parameter, require
from emgsort_plugins.exporters.nwb import clock, signals, units
from emgsort_plugins.exporters.room import check_room

logger = logging.getLogger(__name__)

UNKNOWN_DATE = "1970-01-01T00:00+00:00"
_DURATION = r"P(?=.)(\d+(\.\d+)?[YMWD])*(T(\d+(\.\d+)?[HMS])+)?"


@dataclass(frozen=True, kw_only=True)
class Nwb:
    """Write an NWB file with the units, electrodes and events, and on request the EMG and force."""

    suffix: ClassVar[str] = ".nwb"
    session_start: str = parameter(UNKNOWN_DATE, "When the recording began; the default stands for unknown.")
    subject_id: str = parameter("", "The subject's code.")
    species: str = parameter("", "The Latin name, such as Homo sapiens.")
    sex: str = parameter("U", "Female, male, other or unknown.", choices=("F", "M", "O", "U"))
    age: str = parameter("", "In years, or as an ISO 8601 duration or range, such as P90D or P20Y/P30Y.")
    muscle: str = parameter("unknown", "Where the electrode lay.")
    signals: bool = parameter(False, "Also write the EMG and the force. It needs the recording.")

    def export(self, result: Decomposition, path: Path) -> None:
        pynwb = require("pynwb")
        content = pynwb.NWBFile(
            session_description="Motor units of intramuscular EMG, decomposed by emgsort",
            identifier=str(uuid.uuid4()),
            session_start_time=self._start(),
            subject=self._subject(pynwb),
            keywords=["intramuscular EMG", "motor units"],
            notes=json.dumps(_without_folders(result.run)),
        )
        shifts_s = clock.shifts(result)
        clock.add_intervals(content, result, shifts_s)
        signals.add_electrodes(content, result, self.muscle or "unknown")
        if result.units:
            units.add_units(content, result, shifts_s)
        if self.signals:
            signals.add_signals(content, result, shifts_s)
        rows = [*result.emg(), *result.auxiliary] if self.signals else []
        waveforms = sum(unit.muap.values.size for unit in result.units)
        check_room(path, result, (channel for row in rows for channel in row), waveforms)
        with pynwb.NWBHDF5IO(path, mode="w") as file:
            file.write(content)

    def _start(self) -> datetime:
        try:
            start = datetime.fromisoformat(self.session_start)
        except ValueError:
            raise InputError(f"session_start is {self.session_start!r}. Write it as 2024-05-17T09:30+02:00.") from None
        if self.session_start == UNKNOWN_DATE:
            logger.warning(
                "NWB needs a date, and 1 January 1970 stands for an unknown one. "
                "Give it with --set exporter.session_start=2024-05-17T09:30+02:00."
            )
        return start if start.tzinfo else start.replace(tzinfo=UTC)

    def _subject(self, pynwb: Any) -> Any:
        age = f"P{self.age}Y" if self.age.isdecimal() else self.age
        if age and not re.fullmatch(f"{_DURATION}(/({_DURATION})?)?", age):
            raise InputError(f"age is {self.age!r}. Give years, or a duration such as P90D, or a range: P20Y/P30Y.")
        fields = {"subject_id": self.subject_id, "species": self.species, "age": age}
        if lacking := [f"exporter.{name}" for name, value in fields.items() if not value]:
            logger.warning(f"An archive such as DANDI asks about the subject. Give {', '.join(lacking)} with --set.")
        given = {name: value for name, value in fields.items() if value}
        return pynwb.file.Subject(sex=self.sex, **given) if given or self.sex != "U" else None


def _without_folders(value: Any) -> Any:
    """Keep only the last part of each path, as the folders may name a person."""
    if isinstance(value, dict):
        return {key: _without_folders(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_without_folders(inner) for inner in value]
    if isinstance(value, str) and (PurePosixPath(value).is_absolute() or PureWindowsPath(value).is_absolute()):
        return PureWindowsPath(value).name
    return value
