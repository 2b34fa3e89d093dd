"""MUAPs as the electrode saw them, which stay the same whatever a method's filters do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from emgsort.data.recording import VOLTS, Channel
from emgsort.data.result import Decomposition, MotorUnit, Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.errors import InputError
from emgsort.model.muap import centred, empty_muap, mean_muap, spread_rows
from emgsort.numerics.noise import samples
from emgsort.numerics.templates import REACH_MS
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import cut, take_out
from emgsort.pipeline.contacts import Fault, working

CHANNELS_AT_ONCE = 4


def unfiltered_muaps(
    raw: Signal, faults: Sequence[Fault], units: Sequence[Unit], time_scale: float, jobs: int = 1
) -> list[Waveform]:
    """Average each unit in the unfiltered signal, with the other units subtracted. Give the larger first.

    On a contact that fails, only the discharges count for which it worked. Without any, the MUAP is zero there.
    """
    width = raw.traces.shape[1]
    empty = empty_muap(width, raw.rate_hz, time_scale)
    reach = samples(time_scale * REACH_MS, raw.rate_hz)
    failing = sorted({fault.channel for fault in faults})
    sound = [channel for channel in range(width) if channel not in failing]
    blocks = [sound[k : k + CHANNELS_AT_ONCE] for k in range(0, len(sound), CHANNELS_AT_ONCE)]
    blocks += [[channel] for channel in failing]
    muaps = np.zeros((len(units), *empty.values.shape), np.float32)

    def average(channels: list[int]) -> None:
        seen = units
        if channels[0] in failing:
            clear = minimum_filter1d(working(faults, channels, raw), 2 * len(empty.values))
            seen = [unit.select(clear.take((unit.times_s * raw.rate_hz).astype(int), mode="clip")) for unit in units]
        muaps[:, :, channels] = _peeled(raw.traces[:, channels], seen, empty, reach)

    in_threads(average, blocks, jobs)
    return [replace(empty, values=muap) for muap in muaps]


def _peeled(traces: np.ndarray, units: Sequence[Unit], empty: Waveform, reach: int) -> np.ndarray:
    residual = np.array(traces, dtype=np.float32, order="C")
    muaps = np.zeros((len(units), len(empty.values), residual.shape[1]), np.float32)
    # The middles come first, so that no unit takes in another that is locked to it.
    for first, stop in ((empty.anchor - reach, empty.anchor + reach), (0, len(empty.values))):
        for unit, muap in zip(units, muaps, strict=True):
            if not unit.times_s.size:
                continue
            starts = unit.times_s * empty.rate_hz - empty.anchor + first
            sizes = unit.amplitudes.astype(np.float32)
            some = spread_rows(starts.size)
            change = mean_muap(cut(residual, starts[some], stop - first), sizes[some])
            if first:
                change *= np.minimum(3 * np.hanning(len(change)), 1)[:, None]
            shape = replace(unit, template=change, anchor=empty.anchor - first, history=None, history_times_s=None)
            take_out(residual, shape, empty.rate_hz)
            muap[first:stop] += change
    return muaps


def retimed(muap: Waveform, shift_s: float) -> Waveform:
    """Return a MUAP as it is timed by a point of its own that lies `shift_s` later."""
    return replace(muap, values=cut(muap.values, np.array([shift_s * muap.rate_hz]), len(muap.values))[0])


def known_units(result: Decomposition, channels: Sequence[Channel]) -> list[list[MotorUnit]]:
    """Return the units of each site of a result, with MUAPs at the rate and in the units of other channels."""
    if not isinstance(result, Decomposition):
        raise InputError(f"units_from is {result!r}. Give a result, such as emgsort.load returns.")
    names = [channel.name for channel in channels]
    if len(set(names)) == len(names) and set(names) <= set(result.channel_names):
        columns = [list(result.channel_names).index(name) for name in names]
    elif len(names) == len(result.channel_names):
        columns = list(range(len(names)))
    else:
        raise InputError(
            f"The known units were seen on the channels {', '.join(result.channel_names)}, and this signal has "
            f"{', '.join(names)}. Choose the same contacts, in the same order, with --channels."
        )
    gains = [_gain(result.channel_units[i], channel.unit) for i, channel in zip(columns, channels, strict=True)]
    return [
        [replace(unit, muap=_resampled(centred(unit.muap), columns, gains, channels[0].rate_hz)) for unit in site.units]
        for site in result.by_site()
        if site.units
    ]


def _gain(from_unit: str, to_unit: str) -> float:
    if from_unit in VOLTS and to_unit in VOLTS:
        return VOLTS[from_unit] / VOLTS[to_unit]
    if from_unit and to_unit and from_unit != to_unit:
        raise InputError(f"The known units are in {from_unit}, and this signal is in {to_unit}. Read both alike.")
    return 1.0


def _resampled(muap: Waveform, columns: list[int], gains: list[float], rate_hz: float) -> Waveform:
    values = muap.values[:, columns] * gains
    ratio = rate_hz / muap.rate_hz
    if ratio < 1:  # Remove what the lower rate cannot hold.
        spectrum = np.fft.rfft(values, axis=0)
        spectrum[round(ratio * len(spectrum)) :] = 0
        values = np.fft.irfft(spectrum, len(values), axis=0)
    anchor = int(muap.anchor * ratio)
    places = muap.anchor + (np.arange(int(len(values) * ratio)) - anchor) / ratio
    return Waveform(values=cut(values, places, 1)[:, 0], anchor=anchor, rate_hz=rate_hz)
