"""The result of a decomposition."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emgsort.data.events import Event, with_edges
from emgsort.data.recording import Channel
from emgsort.errors import InputError

if TYPE_CHECKING:
    import neo
    from spikeinterface.core import NumpySorting

logger = logging.getLogger(__name__)

SEGMENTS_APART_S = 1.0  # Longer than any interval of an active unit, so that none seems to span two segments.
SHARED_CLOCK = (
    f"The segments share a clock, so spike_times lays them end to end, {SEGMENTS_APART_S:g} s apart. "
    "spike_times_in(segment) and spikes.csv have each segment's own times."
)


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
    markers_ms : (onset, end) or None
        A person's markers for the MUAP, in ms from the discharge. They take the place of the automatic ones.
    muap_left_out : bool
        Whether a person left the MUAP out of its muscle's summary.
    label : str
        What its trains called an imported unit, if that was no whole number.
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
    markers_ms: tuple[float, float] | None = None
    muap_left_out: bool = False
    label: str = ""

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


def end_to_end(spans: Sequence[Span], gap_s: float) -> np.ndarray:
    """Return, by segment, what must be added to its times so that it follows the one before. Most need nothing."""
    shifts_s = np.zeros(max(span.segment for span in spans) + 1)
    end_s = -np.inf
    for span in spans:
        if span.start_s < end_s - 1e-6:
            shifts_s[span.segment] = end_s + gap_s - span.start_s
        end_s = span.stop_s + shifts_s[span.segment]
    return shifts_s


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
        Short views of the signal, the residual and single discharges, for the report.
    emg : callable
        `emg()` returns, for each segment, the channels that were decomposed. A loaded result opens
        the recording for that, and raises InputError if it has moved or changed.
    markers : sequence of Event
        Those of the recording.
    segment_names : sequence of str
        One for each segment, such as the file that it came from, or none.
    sites : sequence of sequences of Span
        Each place of the electrode, with its time in each segment. Empty if none were looked for.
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
    emg: Callable[[], Sequence[Sequence[Channel]]]
    markers: Sequence[Event] = ()
    segment_names: Sequence[str] = ()
    sites: Sequence[Sequence[Span]] = ()

    def __repr__(self) -> str:
        return f"<Decomposition: {len(self.accepted_units)} accepted of {len(self.units)} units>"

    def _repr_html_(self) -> str:
        from emgsort.report import notebook_table

        return notebook_table(self)

    @property
    def accepted_units(self) -> list[MotorUnit]:
        return [unit for unit in self.units if unit.accepted]

    @property
    def spike_times(self) -> dict[int, np.ndarray]:
        """For each accepted unit's id, its discharges in seconds on the recording's clock.

        Segments that share that clock are laid end to end, with a warning. `spike_times_in` gives each as it is.
        """
        shifts_s = end_to_end(self.analysed, SEGMENTS_APART_S)
        if not shifts_s.any():
            return {unit.id: unit.times_s for unit in self.accepted_units}
        logger.warning(SHARED_CLOCK)
        return {unit.id: unit.times_s + shifts_s[unit.segments] for unit in self.accepted_units}

    def spike_times_in(self, segment: int | str) -> dict[int, np.ndarray]:
        """For each accepted unit's id, its discharges on the clock of one segment, given by its number or name."""
        names = list(self.segment_names)
        number = names.index(segment) if segment in names else segment
        if number not in [span.segment for span in self.analysed]:
            choices = [*(str(span.segment) for span in self.analysed), *map(repr, names)]
            raise InputError(f"The result has no segment {segment!r}. Choose from: {', '.join(choices)}.")
        return {unit.id: unit.times_s[unit.segments == number] for unit in self.accepted_units}

    def segment_name(self, segment: int) -> str:
        return self.segment_names[segment] if self.segment_names else f"segment {segment}"

    def site_of(self, unit: MotorUnit) -> int:
        """Return the number, from 1, of the site at which a unit fires."""
        middle = unit.times_s.size // 2
        return self.site_at(unit.segments[middle], unit.times_s[middle]) if unit.times_s.size else 1

    def site_at(self, segment: int, time_s: float) -> int:
        """Return the number of the last site that has begun by some time."""
        return 1 + sum((site[0].segment, site[0].start_s) <= (segment, time_s) for site in self.sites[1:])

    def by_site(self) -> list["Decomposition"]:
        """Return a result for each site, with the units and the time of that site alone."""
        if len(self.sites) < 2:
            return [self]
        return [self._at_site(number, spans) for number, spans in enumerate(self.sites, 1)]

    def _at_site(self, number: int, spans: Sequence[Span]) -> "Decomposition":
        segments, times_s = self.unassigned.T
        within = [(segments == one.segment) & (times_s >= one.start_s) & (times_s < one.stop_s) for one in spans]
        units = [unit for unit in self.units if self.site_of(unit) == number]
        unassigned = self.unassigned[np.any(within, axis=0)]
        return replace(self, units=units, analysed=list(spans), sites=[spans], unassigned=unassigned)

    @cached_property
    def events(self) -> list[Event]:
        """The recording's markers, and the edges of the trigger channels that were carried along."""
        return with_edges(self.markers, self.auxiliary)

    def force_channel(self, segment: int = 0) -> Channel | None:
        """Return the force during one segment, if there is one."""
        return next((channel for channel in self.auxiliary[segment] if channel.name == self.force), None)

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

    def unit_table(self) -> dict[str, list[Any]]:
        """Return the columns of `units.csv`: one row per unit."""
        from emgsort.analysis.summary import unit_table

        return unit_table(self)

    def sample_indices(self, unit: MotorUnit, segment: int = 0) -> np.ndarray:
        """Return a unit's discharges in one segment as the nearest samples, counted from that segment's start."""
        span = self.segments[segment]
        indices = np.round((unit.times_s[unit.segments == segment] - span.start_s) * self.rate_hz)
        return np.clip(indices, 0, round((span.stop_s - span.start_s) * self.rate_hz) - 1).astype(np.int64)

    def only_segment(self) -> Span:
        """Return the whole extent of the one segment that was decomposed, for a format that holds only one."""
        if len(self.analysed) > 1:
            numbers = ", ".join(str(span.segment) for span in self.analysed)
            raise InputError(f"This format holds one segment. Choose it with --segment, out of: {numbers}.")
        return self.segments[self.analysed[0].segment]

    def _part(self, all_units: bool, segment: int | None = None) -> "Decomposition":
        from emgsort.analysis.discharges import with_examples

        units = list(self.units) if all_units else self.accepted_units
        views = with_examples(self).views  # Cut while every unit is still there to be subtracted.
        if segment is None:
            return replace(self, units=units, views=views)
        spans = [span for span in self.analysed if span.segment == segment]
        if not spans:
            numbers = ", ".join(str(span.segment) for span in self.analysed)
            raise InputError(f"The result has no segment {segment}. Choose from: {numbers}.")
        arrays = ("times_s", "segments", "amplitudes", "probabilities")
        units = [
            replace(one, **{name: getattr(one, name)[one.segments == segment] for name in arrays}) for one in units
        ]
        return replace(self, units=[unit for unit in units if unit.times_s.size], analysed=spans, views=views)

    def to_neo(self, *, all_units: bool = False) -> "neo.Block":
        """Return a Block with a SpikeTrain for each accepted unit and segment, and the auxiliary channels."""
        from emgsort.adapters.neo import to_neo

        return to_neo(self._part(all_units))

    def to_sorting(self, *, all_units: bool = False) -> "NumpySorting":
        """Return a SpikeInterface Sorting of the accepted units, with the columns of `units.csv` as properties."""
        from emgsort.adapters.spikeinterface import to_sorting

        return to_sorting(self._part(all_units))

    def export(
        self,
        to: str,
        path: str | PathLike[str],
        *,
        all_units: bool = False,
        segment: int | None = None,
        options: Mapping[str, object] | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Write the accepted units in the format `to`, with that exporter's `options`, whole or not at all."""
        from emgsort.store.export import export

        return export(self._part(all_units, segment), to, Path(path), options or {}, overwrite)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the result folder, with its report, whole or not at all."""
        from emgsort.store import save

        return save(self, Path(folder), overwrite=overwrite)
