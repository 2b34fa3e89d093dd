"""A recording as a reader finds it: the header now, the samples on demand."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.data.events import Event, on_segments, with_edges
from emgsort.errors import InputError

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
READ_AT_ONCE = 2**18  # Samples, so that an hour of force is never in memory.
_SPELLINGS = {
    spelling: symbol
    for symbol, prefixes in {
        "V": [""],
        "mV": ["m", "milli"],
        "uV": ["u", "micro"],
        "nV": ["n", "nano"],
    }.items()
    for spelling in (prefix + name for prefix in prefixes for name in ("v", "volt", "volts"))
}


def standard_unit(unit: str) -> str:
    """Spell a voltage as V, mV, uV or nV, and leave any other unit as it is."""
    micro = unit.strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return _SPELLINGS.get(micro, unit.strip())


@dataclass(frozen=True, kw_only=True, eq=False)
class Channel:
    """One evenly sampled channel of one segment.

    Attributes
    ----------
    name, unit : str
        The unit is empty if the file gives none.
    alias : str
        What else the source calls it, such as the board's input or a SpikeInterface id. It selects the channel too.
    rate_hz : float
    n_samples : int
    t_start_s : float
        The time of the first sample on the recording's clock.
    position_um : tuple of float
        Where the contact lies on its probe. Empty if the source does not say; no decomposition depends on it.
    role : str
        What the source says of it: "emg", "other", or "bad" for EMG that is marked as unusable. Empty if nothing.
    group : str
        The electrode that it belongs to, if the source says.
    fetch : callable
        `fetch(start, stop)` returns those samples in `unit`, with NaN where some are missing.
    """

    name: str
    unit: str = ""
    alias: str = ""
    rate_hz: float
    n_samples: int
    t_start_s: float = 0.0
    position_um: tuple[float, ...] = ()
    role: str = ""
    group: str = ""
    fetch: Callable[[int, int], np.ndarray]

    def __post_init__(self) -> None:
        if not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise InputError(f"Channel {self.name!r} has a sampling rate of {self.rate_hz}. Give one above 0 Hz.")
        object.__setattr__(self, "unit", standard_unit(self.unit))

    @classmethod
    def from_values(
        cls, values: np.ndarray, rate_hz: float, *, name: str, unit: str = "", t_start_s: float = 0.0
    ) -> "Channel":
        """Wrap a one-dimensional array, without copying it."""
        return cls(
            name=name,
            unit=unit,
            rate_hz=rate_hz,
            n_samples=len(values),
            t_start_s=t_start_s,
            fetch=lambda start, stop: values[start:stop],
        )

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    def scaled(self, gain: float, offset: float = 0.0) -> "Channel":
        """Return this channel with its values times `gain`, plus `offset`."""
        return replace(self, fetch=lambda start, stop: self.values(start, stop) * gain + offset)

    def at(self, times_s: np.ndarray) -> np.ndarray:
        """Return the values at sorted times on the recording's clock, interpolated; the end values beyond the ends."""
        positions = np.clip((times_s - self.t_start_s) * self.rate_hz, 0, self.n_samples - 1)
        found = []
        for part in np.split(positions, np.flatnonzero(np.diff(positions // READ_AT_ONCE)) + 1):
            values = self.values(first := int(part[0]), int(part[-1]) + 2)
            found.append(np.interp(part - first, np.arange(values.size), values))
        return np.concatenate(found)

    def values(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Return samples `start` to `stop` as a new float array in `unit`."""
        start, stop, _ = slice(start, stop).indices(self.n_samples)
        try:
            values = np.array(self.fetch(start, stop), dtype=float) if start < stop else np.empty(0)
            if values.shape != (max(stop - start, 0),):
                raise ValueError(f"{values.size} came where {stop - start} were due")
        except (OSError, ValueError, IndexError) as error:  # A damaged file may show only now.
            raise InputError(
                f"Cannot read the samples of channel {self.name} ({error}). Check that the file is whole."
            ) from error
        return values


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """Channels, in one or more segments (sweeps, trials, or the stretches between pauses).

    Attributes
    ----------
    segments : sequence of sequences of Channel
    files : sequence of Path
        What it was read from, the main file first. Empty for data in memory.
    warnings : sequence of str
        What the reader found odd.
    origin : mapping
        What an adapter needs to hand results back in its source's own terms. It is stored with them, as JSON.
    markers : sequence of Event
        The markers, annotations and comments that the source holds.
    segment_names : sequence of str
        One for each segment, or none.
    """

    segments: Sequence[Sequence[Channel]]
    files: Sequence[Path] = ()
    warnings: Sequence[str] = ()
    origin: Mapping[str, Any] = field(default_factory=dict)
    markers: Sequence[Event] = ()
    segment_names: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.segments or not all(self.segments):
            raise InputError("The recording has no sampled channel. Check that this is the file with the signal.")
        object.__setattr__(self, "markers", on_segments(self.markers, self.segments))

    @cached_property
    def events(self) -> list[Event]:
        """The markers, and the edges of the trigger channels."""
        return with_edges(self.markers, self.segments)

    @property
    def channels(self) -> Sequence[Channel]:
        """The channels of the first segment."""
        return self.segments[0]

    @classmethod
    def from_array(cls, traces: object, rate_hz: float, unit: str = "") -> "Recording":
        """Wrap an array shaped (samples,) or (samples, channels). The channels are named 1, 2, ..."""
        try:
            array = np.asarray(traces)
        except ValueError as error:
            raise InputError(f"The signal is not a rectangular array ({error}). Give channels of one length.") from None
        if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
            raise InputError(
                f"The signal is an array of {array.dtype} shaped {array.shape}. "
                "Give real numbers shaped (samples,) or (samples, channels)."
            )
        if isinstance(traces, np.ma.MaskedArray):
            array = np.where(np.ma.getmaskarray(traces), np.nan, array)
        columns = array[:, None] if array.ndim == 1 else array
        if 0 < len(columns) < columns.shape[1]:
            raise InputError(f"The array is shaped {array.shape}, with more channels than samples. Transpose it.")
        channels = [
            Channel.from_values(column, rate_hz, name=str(number), unit=unit)
            for number, column in enumerate(columns.T, 1)
        ]
        return cls(segments=[channels])
