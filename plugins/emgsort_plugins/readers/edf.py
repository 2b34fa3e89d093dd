"""The European Data Format, and its 24-bit form."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.stages import Channel, InputError, Recording, require


@dataclass(frozen=True, kw_only=True)
class Edf:
    """Read EDF, EDF+ and BDF."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in (".edf", ".bdf")

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        edfio = require("edfio")
        with path.open("rb") as file:
            head = file.read(256)
        if not head.startswith((b"0 ", b"\xffBIOSEMI")):
            raise ValueError("it does not begin as an EDF or BDF file does")
        with warnings.catch_warnings():
            if int(head[236:244]) != -1:  # The library only warns of missing data; -1 means "not counted".
                warnings.simplefilter("error", UserWarning)
            else:
                warnings.simplefilter("ignore", UserWarning)
            content = (edfio.read_edf if head[0] == ord("0") else edfio.read_bdf)(path, header_encoding="latin-1")
        if not content.is_continuous:
            raise InputError(f"{path} has pauses between its data records (EDF+D). Export each stretch on its own.")
        return Recording(segments=[[_channel(signal, content.duration) for signal in content.signals]])


def _channel(signal: Any, duration_s: float) -> Channel:
    rate_hz = float(signal.sampling_frequency)

    def fetch(start: int, stop: int) -> np.ndarray:
        return signal.get_data_slice(start / rate_hz, min(stop / rate_hz, duration_s))

    unit = signal.physical_dimension.replace("Â", "")  # Some programs write µ in UTF-8.
    return Channel(name=signal.label, unit=unit, rate_hz=rate_hz, n_samples=round(duration_s * rate_hz), fetch=fetch)
