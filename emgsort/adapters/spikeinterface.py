"""SpikeInterface Recordings in; Sortings and SortingAnalyzers out."""

import warnings
from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import spikeinterface.core as si

from emgsort.adapters.gains import scaling
from emgsort.analysis.summary import unit_table
from emgsort.data.clock import Timing, timing
from emgsort.data.pauses import stretches
from emgsort.data.recording import VOLTS, Channel, Recording
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.errors import InputError

__all__ = ["ChannelRecording", "create_analyzer", "from_spikeinterface", "save_folder", "wrapped"]

MICROMETRES = {"um": 1.0, "mm": 1e3, "m": 1e6}

# SpikeInterface's own windows and limits suit neurons: these suit motor units.
EXTENSIONS: dict[str, dict[str, Any]] = {
    "random_spikes": {"seed": 0},
    "waveforms": {"ms_before": 5.0, "ms_after": 10.0},
    "templates": {},
    "noise_levels": {},
    "spike_amplitudes": {},
    "correlograms": {"window_ms": 400.0, "bin_ms": 4.0},
    "isi_histograms": {"window_ms": 300.0, "bin_ms": 4.0},
}
METRICS: dict[str, dict[str, Any]] = {
    "num_spikes": {},
    "firing_rate": {},
    "presence_ratio": {"bin_duration_s": 0.5},
    "snr": {},
    "isi_violation": {"isi_threshold_ms": 20.0},
}


def from_spikeinterface(recording: Any) -> Recording:
    """Wrap a Recording lazily. Its channels' names are the property `channel_name`, or else their ids.

    A segment whose time vector pauses becomes several.
    """
    return wrapped(recording, describe(recording))


def describe(recording: Any) -> dict[str, Any]:
    """Return all that is read of a Recording but its samples, as JSON. SpikeInterface itself saves only some of it."""
    if not isinstance(recording, si.BaseRecording):
        raise InputError(f"A SpikeInterface {type(recording).__name__} holds no signal. Give a Recording.")
    ids = recording.channel_ids.tolist()
    named = (recording.get_property(key) for key in ("channel_name", "channel_names"))
    names = next((one for one in named if one is not None), ids)
    scalings = [scaling(recording, one) for one in ids]
    channels = [
        {
            "name": str(name) or str(alias),
            "alias": str(alias),
            "unit": own.unit,
            "gain": float(own.gain),
            "offset": float(own.offset),
            "position_um": position_um,
        }
        for name, alias, own, position_um in zip(names, ids, scalings, _positions_um(recording), strict=True)
    ]
    nominal_hz = rate_hz = float(recording.get_sampling_frequency())
    segments = []
    notes: list[str] = []
    for number in range(recording.get_num_segments()):
        times_s = recording.get_time_info(number)["time_vector"]
        even = Timing(nominal_hz, [0], [float(recording.get_start_time(number))])
        rate_hz, firsts, starts_s, doubts = even if times_s is None else timing(times_s, f"Segment {number}", rate_hz)
        segments.append({"rate_hz": rate_hz, "firsts": list(firsts), "starts_s": list(starts_s)})
        notes += doubts
    if any(one.guessed for one in scalings):
        notes.append(
            "The recording's two gains disagree, and its traces were taken for microvolts. If they are in its "
            "physical unit, say so with set_channel_gains."
        )
    clock = {"nominal_hz": nominal_hz, "has_times": bool(recording.has_any_time_vector())}
    return {"channels": channels, "segments": segments, "warnings": notes, **clock}


def _positions_um(recording: Any) -> list[list[float]]:
    """Return where each contact lies. A probe in three dimensions that lies in a plane gets the two of that plane."""
    if not recording.has_probe():
        return [[] for _ in recording.channel_ids]
    probe = recording.get_probes()[0]
    positions = recording.get_channel_locations(axes="xyz"[: probe.ndim]) * MICROMETRES[probe.si_units]
    level = np.flatnonzero(np.ptp(positions, axis=0) == 0)
    return (np.delete(positions, level[-1], axis=1) if probe.ndim == 3 and level.size else positions).tolist()


def wrapped(recording: Any, description: dict[str, Any]) -> Recording:
    """Return the samples of a Recording with the names, gains and clocks that `describe` gave."""

    def channel(segment: int, index: int, rate_hz: float) -> Channel:
        own = description["channels"][index]

        def fetch(start: int, stop: int) -> np.ndarray:
            wanted = recording.channel_ids[index : index + 1]
            traces = recording.get_traces(segment_index=segment, start_frame=start, end_frame=stop, channel_ids=wanted)
            return traces[:, 0].astype(float) * own["gain"] + own["offset"]

        return Channel(
            name=own["name"],
            alias=own["alias"],
            unit=own["unit"],
            rate_hz=rate_hz,
            n_samples=int(recording.get_num_samples(segment)),
            position_um=tuple(own["position_um"]),
            fetch=fetch,
        )

    segments: list[Sequence[Channel]] = []
    counts = []
    for number, clock in enumerate(description["segments"]):
        indices = range(len(description["channels"]))
        cut = [stretches(channel(number, i, clock["rate_hz"]), clock["firsts"], clock["starts_s"]) for i in indices]
        segments += zip(*cut, strict=True)
        counts.append(len(cut[0]))
    timed = {"spikeinterface": {"rate_hz": description["nominal_hz"], "stretches": counts}}
    return Recording(
        segments=segments, warnings=description["warnings"], origin=timed if description["has_times"] else {}
    )


def to_sorting(result: Decomposition) -> si.NumpySorting:
    """Return every unit of a result, in whole samples from the start of each segment, with the result's clock.

    The segments are those of the source: what a Recording's time vector divided is joined again.
    """
    own = {"rate_hz": result.rate_hz, "stretches": [1] * len(result.segments)}
    source = result.run["input"].get("origin", {}).get("spikeinterface", own)
    groups = [result.segments[first:stop] for first, stop in pairwise([0, *accumulate(source["stretches"])])]
    sorting = plain_sorting(result, groups, source["rate_hz"])
    starts_s = [spans[0].start_s for spans in groups]
    sorting.annotate(segment_starts_s=starts_s)  # SpikeInterface saves no clock with a Sorting, but it saves this.
    if source != own or any(starts_s):
        sorting.register_recording(_clock(result, groups, source["rate_hz"]), check_spike_frames=False)
    return sorting


def _length(result: Decomposition, span: Span) -> int:
    return round((span.stop_s - span.start_s) * result.rate_hz)


def plain_sorting(result: Decomposition, groups: Sequence[Sequence[Span]], rate_hz: float) -> si.NumpySorting:
    """Return a Sorting with a segment for each group of the result's, and no clock."""

    def train(unit: MotorUnit, spans: Sequence[Span]) -> np.ndarray:
        firsts = accumulate((_length(result, span) for span in spans), initial=0)
        return np.concatenate(
            [result.sample_indices(unit, one.segment) + at for one, at in zip(spans, firsts, strict=False)]
        )

    trains = [{unit.id: train(unit, spans) for unit in result.units} for spans in groups]
    sorting = si.NumpySorting.from_unit_dict(trains, rate_hz)
    for name, column in unit_table(result).items():
        if name != "unit" and result.units:
            sorting.set_property(name, np.array(column, dtype=bool if name == "accepted" else None))
    return sorting


def _clock(result: Decomposition, groups: Sequence[Sequence[Span]], rate_hz: float) -> si.NumpyRecording:
    """Return a Recording that has times and no signal: only through one does a Sorting keep a clock."""
    blanks = [np.broadcast_to(np.nan, (sum(_length(result, span) for span in spans), 1)) for spans in groups]
    recording = si.NumpyRecording(blanks, rate_hz, t_starts=[spans[0].start_s for spans in groups])
    for number, spans in enumerate(groups):
        if len(spans) > 1 or rate_hz != result.rate_hz:
            parts = [span.start_s + np.arange(_length(result, span)) / result.rate_hz for span in spans]
            recording.set_times(np.concatenate(parts), number)
    return recording


def save_folder(extractor: Any, folder: Path, **options: Any) -> Any:
    """Save a Sorting or Recording that lives in memory, without the warnings that it does."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The extractor is not serializable")
        warnings.filterwarnings("ignore", "The recording registered to this sorting")
        return extractor.save(folder=folder, **options)


class _Segment(si.BaseRecordingSegment):
    def __init__(self, channels: Sequence[Channel]) -> None:
        super().__init__(sampling_frequency=channels[0].rate_hz, t_start=channels[0].t_start_s or None)
        self.channels = channels

    def get_num_samples(self) -> int:
        return min(channel.n_samples for channel in self.channels)

    def get_traces(self, start_frame: int, end_frame: int, channel_indices: Any) -> np.ndarray:
        chosen = np.arange(len(self.channels))[slice(None) if channel_indices is None else channel_indices]
        columns = [self.channels[index].values(start_frame, end_frame) for index in chosen]
        return np.nan_to_num(np.column_stack(columns)).astype(np.float32)


class ChannelRecording(si.BaseRecording):
    """A lazy SpikeInterface Recording over emgsort's channels, for use in this process."""

    def __init__(self, segments: Sequence[Sequence[Channel]]) -> None:
        first = segments[0]
        super().__init__(first[0].rate_hz, [str(number) for number in range(1, len(first) + 1)], "float32")
        for channels in segments:
            self.add_recording_segment(_Segment(channels))
        if all(channel.unit in VOLTS for channel in first):
            self.set_channel_gains([VOLTS[channel.unit] * 1e6 for channel in first])
            self.set_channel_offsets(0)
        if len({channel.position_um[:2] for channel in first} - {()}) == len(first):
            self.set_dummy_probe_from_locations(np.array([channel.position_um for channel in first])[:, :2])
        self._serializability.update(json=False, pickle=False)
        self._kwargs = {"segments": segments}


def create_analyzer(sorting: Any, recording: Any, **options: Any) -> si.SortingAnalyzer:
    """Return a SortingAnalyzer with waveforms, templates and quality metrics computed for motor units.

    Parameters
    ----------
    sorting : Sorting or Decomposition
    recording : SpikeInterface Recording
        It is not changed. With a probe, `unit_locations` are computed too.
        Without one, a copy gets its channels in a line: that means nothing.
    **options
        For `spikeinterface.create_sorting_analyzer`, such as `format` and `folder`.
    """
    sorting = sorting.to_sorting() if isinstance(sorting, Decomposition) else sorting
    return make_analyzer(sorting, recording, EXTENSIONS, options)


def make_analyzer(
    sorting: Any, recording: Any, extensions: dict[str, Any], options: dict[str, Any]
) -> si.SortingAnalyzer:
    from spikeinterface import metrics, postprocessing  # noqa: F401  Importing them registers their extensions.

    has_probe = recording.has_probe()
    if not has_probe:
        count = recording.get_num_channels()
        recording = recording.select_channels(recording.channel_ids)
        recording.set_dummy_probe_from_locations(np.column_stack([np.zeros(count), 50.0 * np.arange(count)]))
    options = {"sparse": False, "return_in_uV": recording.has_scaleable_traces(), **options}
    analyzer = si.create_sorting_analyzer(sorting, recording, **options)
    if sorting.get_num_units():
        analyzer.compute(extensions, progress_bar=False)
        analyzer.compute("quality_metrics", metric_names=list(METRICS), metric_params=METRICS)
        if has_probe and recording.get_num_channels() > 1:
            # Its default radius suits contacts a few micrometres apart.
            pitch_um = np.median(np.sort(si.get_channel_distances(recording))[:, 1])
            analyzer.compute("unit_locations", method="center_of_mass", radius_um=2.1 * pitch_um, peak_sign="both")
    return analyzer
