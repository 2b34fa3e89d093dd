"""Single discharges in the unfiltered signal, with the other units subtracted.

The signal is read in short windows and only some discharges are used, so no recording is too long.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from emgsort.data.change import example_key
from emgsort.data.recording import Channel
from emgsort.data.result import Decomposition, MotorUnit, Waveform
from emgsort.errors import InputError
from emgsort.model.muap import centre_of, mean_muap, spread_rows
from emgsort.numerics.interpolation import HALF_TAPS
from emgsort.numerics.waveforms import cut, paste

FEW_CHANNELS = 4
SEEN = 0.15
WINDOW_S = 2.0  # The most that is read at once.
EXAMPLE_PAIRS = 30

Emg = Sequence[Sequence[Channel]]

_examples: WeakKeyDictionary[Decomposition, dict[str, np.ndarray]] = WeakKeyDictionary()


def read_window(channels: Sequence[Channel], first: int, stop: int) -> np.ndarray:
    """Return samples `first` to `stop`, (n_samples, n_channels), with NaN where there are none."""
    traces = np.full((stop - first, len(channels)), np.nan)
    for column, channel in zip(traces.T, channels, strict=True):
        values = channel.values(max(first, 0), max(stop, 0))
        column[max(-first, 0) :][: values.size] = values
    return traces


def rows_between(unit: MotorUnit, segment: int, start_s: float, stop_s: float) -> slice:
    """Return which of a unit's discharges lie in a stretch of one segment."""
    first, stop = unit.segments.searchsorted([segment, segment + 1])
    return slice(*(first + unit.times_s[first:stop].searchsorted([start_s, stop_s])))


def subtract_muaps(traces: np.ndarray, units: Sequence[MotorUnit], segment: int, start_s: float) -> None:
    """Subtract the units, in place, from unfiltered float32 traces whose first sample is at `start_s`."""
    for unit in units:
        muap = unit.muap
        reach_s = len(muap.values) / muap.rate_hz
        rows = rows_between(unit, segment, start_s - reach_s, start_s + len(traces) / muap.rate_hz + reach_s)
        if rows.stop > rows.start:
            starts = (unit.times_s[rows] - start_s) * muap.rate_hz - muap.anchor
            paste(traces, starts, -unit.amplitudes[rows, None, None].astype(np.float32) * muap.values)


def single_discharges(emg: Emg, units: Sequence[MotorUnit], unit: MotorUnit, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Yield some of a unit's discharges, a few at a time, each shaped like its MUAP. Missing signal gives NaN.

    `units` are all that the signal holds, this one among them.
    """
    groups = np.diff(unit.segments[rows]) | np.diff(unit.times_s[rows] // WINDOW_S).astype(bool)
    for near in np.split(rows, np.flatnonzero(groups) + 1) if rows.size else []:
        misfits = _misfits(emg, units, unit.muap, int(unit.segments[near[0]]), unit.times_s[near])
        yield misfits + unit.amplitudes[near, None, None].astype(np.float32) * unit.muap.values


def _misfits(emg: Emg, units: Sequence[MotorUnit], muap: Waveform, segment: int, times_s: np.ndarray) -> np.ndarray:
    """Return what all the units leave at some close times, each less its own offset."""
    channels = emg[segment]
    length = len(muap.values)
    starts = (times_s - channels[0].t_start_s) * muap.rate_hz - muap.anchor
    first = int(starts[0]) - HALF_TAPS - 1
    traces = read_window(channels, first, int(starts[-1]) + length + HALF_TAPS + 1)
    # The offset goes before the precision does.
    traces = (traces - np.nan_to_num(traces[np.isfinite(traces).all(axis=1).argmax()])).astype(np.float32)
    subtract_muaps(traces, units, segment, channels[0].t_start_s + first / muap.rate_hz)
    misfits = cut(traces, starts - first, length)
    return misfits - np.sort(misfits, axis=1)[:, length // 2, None]


def averaged(emg: Emg, units: Sequence[MotorUnit], unit: MotorUnit) -> MotorUnit:
    """Return a unit with its MUAP averaged anew."""
    rows = spread_rows(unit.times_s.size)
    waves = np.concatenate([np.empty((0, *unit.muap.values.shape), "f4"), *single_discharges(emg, units, unit, rows)])
    whole = np.isfinite(waves).all(axis=(1, 2))
    if not whole.any():
        return unit
    mean = mean_muap(waves[whole], unit.amplitudes[rows][whole])
    return replace(unit, muap=replace(unit.muap, values=mean))


def blank_unit(number: int, segments: np.ndarray, times_s: np.ndarray, muap: Waveform) -> MotorUnit:
    """Return a unit with these discharges, and a MUAP of zeros shaped like `muap`."""
    flat = replace(muap, values=np.zeros_like(muap.values))
    return MotorUnit(
        id=number,
        accepted=True,
        reason="",
        times_s=times_s,
        segments=segments,
        amplitudes=np.ones(times_s.size),
        probabilities=np.full(times_s.size, np.nan),
        muap=flat,
        analysed=flat,
    )


def is_seen(muap: Waveform, channel: int) -> bool:
    """Tell whether a MUAP shows on a channel. On an array, most units do not."""
    sizes = np.ptp(muap.values, axis=0)
    return bool(sizes.size <= FEW_CHANNELS or sizes[channel] >= SEEN * sizes.max())


def main_channel(muap: Waveform) -> int:
    return int(np.argmax(np.ptp(muap.values, axis=0)))


def on_channel(unit: MotorUnit, channel: int) -> MotorUnit:
    return replace(unit, muap=replace(unit.muap, values=unit.muap.values[:, [channel]]))


def example_rows(muap: Waveform) -> slice:
    """Return the part of a MUAP's window that its examples cover: half of it, around the potential."""
    centre = centre_of(muap)
    return slice(centre - centre // 2, centre + (len(muap.values) - centre + 1) // 2)


def examples(emg: Emg, units: Sequence[MotorUnit], unit: MotorUnit) -> np.ndarray:
    """Return pairs of successive discharges from all over a train, on its main channel: (n_pairs, 2, n_samples)."""
    firsts = 2 * spread_rows(unit.times_s.size // 2, EXAMPLE_PAIRS)
    firsts = firsts[unit.segments[firsts] == unit.segments[firsts + 1]]
    part = example_rows(unit.muap)
    channel = main_channel(unit.muap)
    rows = np.column_stack([firsts, firsts + 1]).ravel()
    emg = [[channels[channel]] for channels in emg]
    units = [on_channel(other, channel) for other in units]
    waves = [few[:, part, 0].copy() for few in single_discharges(emg, units, on_channel(unit, channel), rows)]
    length = part.stop - part.start
    pairs = np.concatenate([np.empty((0, length), np.float32), *waves]).reshape(-1, 2, length)
    return pairs[np.isfinite(pairs).all(axis=(1, 2))]


def with_examples(result: Decomposition) -> Decomposition:
    """Return a result whose views hold every unit's `examples`, or as many as can be had without its recording."""
    lacking = [unit for unit in result.units if example_key(unit.id) not in result.views]
    if not lacking:
        return result
    if result not in _examples:
        try:
            emg = result.emg()
        except InputError:
            return result
        _examples[result] = {example_key(unit.id): examples(emg, result.units, unit) for unit in lacking}
    return replace(result, views={**result.views, **_examples[result]})
