"""The result of a decomposition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.data.recording import Channel


@dataclass(frozen=True, kw_only=True, eq=False)
class Waveform:
    """A MUAP: `values` shaped (n_samples, n_channels), whose row `anchor` lies at a discharge's time."""

    values: np.ndarray
    anchor: int
    rate_hz: float

    @property
    def times_ms(self) -> np.ndarray:
        return (np.arange(len(self.values)) - self.anchor) * 1000 / self.rate_hz


@dataclass(frozen=True, kw_only=True, eq=False)
class MotorUnit:
    """One unit of a result.

    Attributes
    ----------
    id : int
    accepted : bool
    reason : str
        The grounds for the verdict, in words.
    times_s, segments, amplitudes, probabilities : (n_discharges,) arrays
        Sorted by segment, then by time on the recording's clock. A probability may be NaN.
    muap : Waveform
        Unfiltered, in the recording's own units.
    analysed : Waveform
        The template after preprocessing, as the method saw it.
    quality : mapping of str to float
    """

    id: int
    accepted: bool
    reason: str
    times_s: np.ndarray
    segments: np.ndarray
    amplitudes: np.ndarray
    probabilities: np.ndarray
    muap: Waveform
    analysed: Waveform
    quality: Mapping[str, float] = field(default_factory=dict)

    @property
    def intervals_s(self) -> np.ndarray:
        """The times between successive discharges within a segment."""
        return np.diff(self.times_s)[np.diff(self.segments) == 0]


@dataclass(frozen=True)
class Span:
    """A stretch of one segment, on the recording's clock."""

    segment: int
    start_s: float
    stop_s: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Decomposition:
    """Motor units with their discharges, and how they were found.

    Attributes
    ----------
    units : sequence of MotorUnit
        Accepted and doubtful ones.
    channel_names, channel_units : sequences of str
        Of the channels that were decomposed.
    rate_hz : float
        Their sampling rate.
    segments : sequence of Span
        The whole extent of each segment of those channels.
    analysed : sequence of Span
        What was decomposed of each.
    left_out : sequence of Span
        Stretches within that which held no usable signal.
    auxiliary : sequence of sequences of Channel
        For each segment, force and the other channels that were carried along.
    force : str or None
        The name of the force channel among them.
    explained : float
        The share of the analysed signal's energy that the units account for.
    unassigned : (n, 2) array
        Segment and time of each clear potential that belongs to no unit.
    warnings : sequence of str
    run : mapping
        The input, the method with every parameter, the seed and the versions.
    views : mapping of str to array
        Short views of the signal and the residual, for the report.
    """

    units: Sequence[MotorUnit]
    channel_names: Sequence[str]
    channel_units: Sequence[str]
    rate_hz: float
    segments: Sequence[Span]
    analysed: Sequence[Span]
    left_out: Sequence[Span]
    auxiliary: Sequence[Sequence[Channel]]
    force: str | None
    explained: float
    unassigned: np.ndarray
    warnings: Sequence[str]
    run: Mapping[str, Any]
    views: Mapping[str, np.ndarray]

    def __repr__(self) -> str:
        return f"<Decomposition: {len(self.accepted_units)} accepted of {len(self.units)} units>"

    @property
    def accepted_units(self) -> list[MotorUnit]:
        return [unit for unit in self.units if unit.accepted]

    @property
    def spike_times(self) -> dict[int, np.ndarray]:
        """For each accepted unit's id, its discharges in seconds on the recording's clock."""
        return {unit.id: unit.times_s for unit in self.accepted_units}

    def discharge_table(self) -> dict[str, np.ndarray]:
        """Return the columns of `spikes.csv`: one row per discharge of any unit, in order of time."""
        counts = [unit.times_s.size for unit in self.units]

        def joined(name: str) -> np.ndarray:
            return np.concatenate([np.empty(0, int), *(getattr(unit, name) for unit in self.units)])

        table = {
            "time_s": joined("times_s"),
            "unit": np.repeat(np.array([unit.id for unit in self.units], dtype=int), counts),
            "accepted": np.repeat(np.array([unit.accepted for unit in self.units], dtype=int), counts),
            "segment": joined("segments"),
            "amplitude": joined("amplitudes"),
            "probability": joined("probabilities"),
        }
        order = np.lexsort((table["time_s"], table["segment"]))
        return {name: column[order] for name, column in table.items()}

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the result folder, with its report, whole or not at all."""
        from emgsort.store import save

        return save(self, Path(folder), overwrite=overwrite)
