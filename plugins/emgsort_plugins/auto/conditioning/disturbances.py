"""Leave out loud noise, lost packets and held samples, before anything learns from them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from emgsort.numerics.noise import MAD_TO_SD, samples
from emgsort.stages import Signal, parameter, runs
from emgsort_plugins.common.levels import by_channel, widened

FRAME_MS = 30.0  # Longer than any MUAP, so that a frame's median slope is the floor between potentials.
SPIKY = 1.3  # A frame whose RMS slope is this many times its floor holds potentials. Noise gives 1.
BUSY = 0.9  # The quantile of such frames' floors that stands for strong EMG.
CRACKLING = 5.0  # A spiky frame must be this many times louder still.
DROWNED = 0.25  # A contact is silenced if it would cost this share of the time, over the number of contacts.
MIN_HELD = 4  # Samples.
CHANCE = 1e-9  # Of a run of equal samples, given how often the signal around it repeats a value.
BESIDE = 24  # Samples.
MOSTLY_STILL = 0.3  # A signal with more in such runs simply has no noise.


@dataclass(frozen=True, kw_only=True)
class Disturbances:
    """Mark as not valid where noise drowns the EMG, and where every channel holds a value too long for chance."""

    loudness: float = parameter(4.0, "Noise this many times the floor of the strongest EMG is left out.", minimum=1)

    def apply(self, signal: Signal) -> Signal:
        held = _held(signal)
        usable = signal.valid & ~held
        loud = np.array([self._loud(_slopes(trace), usable, signal.rate_hz) for trace in by_channel(signal.traces)])
        # Among many contacts, one that is long loud on its own is a smaller loss than that time.
        alone = (loud & (4 * loud.sum(axis=0) <= len(loud))).mean(axis=1) > DROWNED / len(loud)
        bad = (held | loud[~alone].any(axis=0)) & signal.valid
        known = np.flatnonzero(~bad)
        traces = signal.traces * ~alone if alone.any() else signal.traces
        if bad.any() and known.size:  # Bridge them, so that no filter rings.
            traces = traces.copy()
            for trace in traces.T:
                trace[bad] = np.interp(np.flatnonzero(bad), known, trace[known])
        return replace(signal, traces=traces, valid=signal.valid & ~bad)

    def _loud(self, slopes: np.ndarray, valid: np.ndarray, rate_hz: float) -> np.ndarray:
        size = samples(FRAME_MS, rate_hz)
        starts = np.minimum(np.arange(0, slopes.size, size), slopes.size - size)
        loud = np.zeros(slopes.size, bool)
        if starts[0] < 0:
            return loud
        frames = np.sort(sliding_window_view(slopes, size)[starts])
        usable = (np.count_nonzero(sliding_window_view(valid, size)[starts], axis=1) > 0.75 * size) & (
            frames[:, -1] > 0
        )
        if not usable.any():
            return loud
        # In a coarsely quantised signal the median can be nothing.
        least = frames[usable, np.argmax(frames > 0, axis=1)[usable]].min()
        floors = (
            MAD_TO_SD * np.maximum(frames[usable, (size - 1) // 2] + frames[usable, size // 2], least, dtype=float) / 2
        )
        spiky = np.sqrt(np.einsum("ij,ij->i", frames, frames)[usable] / size) > SPIKY * floors
        emg = spiky & (floors < self.loudness * CRACKLING * np.quantile(floors, BUSY))
        limit = self.loudness * (np.quantile(floors[emg], BUSY) if emg.mean() > 0.02 else np.median(floors))
        loud[starts[usable][floors > limit * np.where(spiky, CRACKLING, 1), None] + np.arange(size)] = True
        if not loud.any():
            return loud
        # It starts and ends somewhere in the frames beside.
        steep = uniform_filter1d(slopes.astype(float), size // 10 + 1) > limit / 2
        for start, stop in runs(loud | (widened(loud, size) & widened(steep, size // 30 + 1))):
            loud[start:stop] = loud[start:stop].any()
        return loud


def _slopes(trace: np.ndarray) -> np.ndarray:
    """Return the size of each step, as a share of the largest: any gain must fit into single precision."""
    steps = np.zeros(trace.size)
    np.abs(np.subtract(trace[1:], trace[:-1], out=steps[1:]), out=steps[1:])
    return np.multiply(steps, 1 / (steps.max() or 1), out=np.empty(trace.size, np.float32))


def _held(signal: Signal) -> np.ndarray:
    """Return the runs of equal samples that chance does not explain. The clipped tip of a MUAP is none."""
    traces = signal.traces
    same = np.append(False, (traces[1:] == traces[:-1]).all(axis=1)) & signal.valid
    stretches = runs(same)
    held = np.zeros(same.size, bool)
    first, stop = stretches[np.diff(stretches)[:, 0] >= MIN_HELD - 1].T
    if not first.size or np.sum(stop - first) > MOSTLY_STILL * signal.valid.sum():
        return held
    # A signal repeats a value about as often as its smallest step is a share of its usual one, on the calmer side.
    steps = np.abs(np.diff(traces, axis=0)).max(axis=1)
    beside = np.arange(BESIDE)
    least = max(np.min(steps, where=steps > 0, initial=np.inf), 1e-6 * steps.max())
    usual = np.minimum(
        *(
            np.median(steps.take(at, mode="clip"), axis=1)
            for at in (first[:, None] - 3 - beside, stop[:, None] + beside)
        )
    )
    unlikely = (stop - first) * np.log(np.maximum(usual / least, 1)) > -np.log(CHANCE)
    for start, end in zip(first[unlikely], stop[unlikely], strict=True):
        held[start - 1 : end] = True
    return held & ~_tips(traces, held)


def _tips(traces: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the held samples at an extreme that the signal also comes close to. A filler value lies apart."""
    tips = np.zeros(held.size, bool)
    for trace in traces.T:
        for extreme in (trace.min(), trace.max()):
            there = np.abs(trace - extreme) <= 0.01 * abs(extreme)
            near = np.count_nonzero(~there & (np.abs(trace - extreme) < 0.5 * abs(extreme)))
            tips |= there & (near > len(runs(there & held)) / 2)
    return tips
