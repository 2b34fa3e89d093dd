"""Leave out loud noise, lost packets and held samples, before anything learns from them."""

from dataclasses import dataclass, replace

import numpy as np

from emgsort.model.validity import LOUDNESS, drowned
from emgsort.stages import Signal, parameter, runs
from emgsort_plugins.common.levels import by_channel

MIN_HELD = 4  # Samples.
CHANCE = 1e-9  # Of a run of equal samples, given how often the signal around it repeats a value.
BESIDE = 24  # Samples.
MOSTLY_STILL = 0.3  # A signal with more in such runs simply has no noise.


@dataclass(frozen=True, kw_only=True)
class Disturbances:
    """Mark as not valid where noise drowns the EMG, and where every channel holds a value too long for chance."""

    loudness: float = parameter(
        LOUDNESS, "Noise this many times the floor of the strongest EMG is left out.", minimum=1
    )

    def apply(self, signal: Signal) -> Signal:
        held = _held(signal)
        usable = signal.valid & ~held
        loud = [drowned(trace, usable, signal.rate_hz, self.loudness) for trace in by_channel(signal.traces)]
        bad = (held | np.any(loud, axis=0)) & signal.valid
        known = np.flatnonzero(~bad)
        traces = signal.traces
        if bad.any() and known.size:  # Bridge them, so that no filter rings.
            traces = traces.copy()
            for trace in traces.T:
                trace[bad] = np.interp(np.flatnonzero(bad), known, trace[known])
        return replace(signal, traces=traces, valid=signal.valid & ~bad)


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
    recorded = (steps > 0) & signal.valid[1:] & signal.valid[:-1]
    least = max(np.min(steps, where=recorded, initial=steps.max()), 1e-6 * steps.max())
    usual = np.minimum(
        *(
            np.median(steps.take(at, mode="clip"), axis=1)
            for at in (first[:, None] - 3 - beside, stop[:, None] + beside)
        )
    )
    unlikely = (stop - first) * np.log(np.maximum(usual / least, 1)) > -np.log(CHANCE)
    for start, end in zip(first[unlikely], stop[unlikely], strict=True):
        held[start - 1 : end] = True
    return held & ~_tips(traces * signal.valid[:, None], held)


def _tips(traces: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the held samples at an extreme that the signal also comes close to. A filler value lies apart."""
    tips = np.zeros(held.size, bool)
    for trace in traces.T:
        for extreme in (trace.min(), trace.max()):
            there = np.abs(trace - extreme) <= 0.01 * abs(extreme)
            near = np.count_nonzero(~there & (np.abs(trace - extreme) < 0.5 * abs(extreme)))
            tips |= there & (near > len(runs(there & held)) / 2)
    return tips
