"""What a sum of MUAPs and noise does not do. Each function judges one contact by its own samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from emgsort.data.signal import runs
from emgsort.numerics.medians import median
from emgsort.numerics.noise import MAD_TO_SD, peaks_of, samples

FRAME_MS = 30.0  # Longer than any MUAP, so that a frame's median slope is the floor between potentials.
LOUDNESS = 4.0  # Noise this many times the floor of the strongest EMG drowns it.
SPIKY = 1.3  # A frame whose RMS slope is this many times its floor holds potentials. Noise gives 1.
BUSY = 0.9  # The quantile of such frames' floors that stands for strong EMG.
CRACKLING = 5.0  # A spiky frame must be this many times louder still.
CLIPPED_MS = 2.5  # A briefer clip is the tip of a MUAP, which is clipped alike each time.
FAR_OUT = 0.2  # Of the range. A quiet signal may rest on an extreme that is nearer to zero.

SPIKE_SD = 6.0  # Noise alone does not reach this in hours.
SLOW = 30.0  # A channel without potentials that swings this many times its noise holds some other signal.
TURN_MS = 5.0  # So close to its steepest part, any MUAP turns.
STEEPEST = 50  # So many of the steepest places show whether a signal returns.
CRACKLE_HZ = 8000  # From this rate on, the steps of a MUAP do not change their sign from sample to sample.


def step_sizes(trace: np.ndarray) -> np.ndarray:
    """Return the size of each step, as a share of the largest: any gain must fit into single precision."""
    steps = np.zeros(trace.size)
    np.abs(np.subtract(trace[1:], trace[:-1], out=steps[1:]), out=steps[1:])
    return np.multiply(steps, 1 / (steps.max() or 1), out=np.empty(trace.size, np.float32))


def drowned(trace: np.ndarray, valid: np.ndarray, rate_hz: float, loudness: float = LOUDNESS) -> np.ndarray:
    """Mark the samples at which noise is far louder than the floor of this contact's strongest EMG."""
    steps = step_sizes(trace)
    size = samples(FRAME_MS, rate_hz)
    loud = np.zeros(steps.size, bool)
    if steps.size < size:
        return loud
    starts = np.minimum(np.arange(0, steps.size, size), steps.size - size)
    frames = np.sort(sliding_window_view(steps, size)[starts])
    usable = (np.count_nonzero(sliding_window_view(valid, size)[starts], axis=1) > 0.75 * size) & (frames[:, -1] > 0)
    if not usable.any():
        return loud
    # In a coarsely quantised signal the median can be nothing.
    least = frames[usable, np.argmax(frames > 0, axis=1)[usable]].min()
    floors = MAD_TO_SD * np.maximum(frames[usable, (size - 1) // 2] + frames[usable, size // 2], least, dtype=float) / 2
    spiky = np.sqrt(np.einsum("ij,ij->i", frames, frames)[usable] / size) > SPIKY * floors
    emg = spiky & (floors < loudness * CRACKLING * np.quantile(floors, BUSY))
    limit = loudness * (np.quantile(floors[emg], BUSY) if emg.mean() > 0.02 else np.median(floors))
    loud[starts[usable][floors > limit * np.where(spiky, CRACKLING, 1), None] + np.arange(size)] = True
    if not loud.any():
        return loud
    # It starts and ends somewhere in the frames beside.
    steep = uniform_filter1d(steps.astype(float), size // 10 + 1) > limit / 2
    beside = maximum_filter1d(loud, 2 * size + 1) & maximum_filter1d(steep, 2 * (size // 30) + 3)
    for start, stop in runs(loud | beside):
        loud[start:stop] = loud[start:stop].any()
    return loud


def crackles(trace: np.ndarray, rate_hz: float) -> np.ndarray:
    """Mark the samples that leap far out and straight back. No potential is that brief."""
    found = np.zeros(trace.size, bool)
    if rate_hz < CRACKLE_HZ or trace.size < 5:
        return found
    steps = np.diff(trace)
    sizes = np.abs(steps)
    leaps = np.minimum(sizes[1:-2], sizes[2:-1])
    places = np.flatnonzero(leaps > 2 * SPIKE_SD * _floor(sizes))
    is_lone = leaps[places] > SPIKE_SD * np.maximum(sizes[places], sizes[places + 3])
    found[places[is_lone & (steps[places + 1] * steps[places + 2] < 0)] + 2] = True
    return found


def standing_still(trace: np.ndarray) -> np.ndarray:
    return np.append(True, trace[1:] == trace[:-1])


def at_the_rail(trace: np.ndarray) -> np.ndarray:
    """Mark the samples that repeat an extreme value which is far out."""
    ends = trace.min(), trace.max()
    rails = [end for end in ends if abs(end) > FAR_OUT * (ends[1] - ends[0])]
    return standing_still(trace) & ((trace == rails[0]) | (trace == rails[-1]) if rails else False)


def lasting(mask: np.ndarray, least_ms: float, rate_hz: float) -> np.ndarray:
    """Keep the runs of repeated values that last so long, each with the sample that it repeats."""
    stretches = runs(mask)
    kept = np.zeros(mask.size, bool)
    for start, stop in stretches[np.diff(stretches)[:, 0] >= samples(least_ms, rate_hz)]:
        kept[max(start - 1, 0) : stop] = True
    return kept


def _floor(sizes: np.ndarray) -> float:
    return max(MAD_TO_SD * median(sizes[:: sizes.size // 20_000 + 1]), np.min(sizes, where=sizes > 0, initial=np.inf))


def has_spikes(steps: np.ndarray) -> bool:
    """Tell whether a signal has peaks or tails that Gaussian noise has not."""
    sizes = np.abs(steps)
    sd = _floor(sizes)
    return bool(np.sum(sizes > SPIKE_SD * sd) > 2 or np.sum(sizes > 4 * sd) > 8 + 2e-4 * sizes.size)


def other_signal(values: np.ndarray, rate_hz: float) -> str:
    """Name what a channel holds, if that cannot be a sum of MUAPs. NaN parts its unbroken runs."""
    steps = np.diff(values)
    finite = values[np.isfinite(values)]
    steps = steps[np.isfinite(steps)]
    if not steps.any():
        return ""
    middle = median(finite[:: finite.size // 20_000 + 1])
    heights = np.abs(finite - middle)
    moving = steps != 0
    if np.mean(np.abs(steps) > 0.75 * np.ptp(finite)) > 0.01 and np.unique(finite[:10_000]).size > 50:
        return "leaps from rail to rail, as of unsigned counts that were read as signed"
    # A MUAP passes through all heights below its peak, and takes several samples to do so.
    top, between = (np.count_nonzero(heights > share * heights.max()) for share in (0.8, 0.2))
    if between < 1.25 * top or (moving.mean() < 0.1 and np.sum(moving[1:] & moving[:-1]) < 0.1 * moving.sum()):
        return "steps or trigger pulses"
    if not has_spikes(steps):
        return "a slow signal" if finite.std() > SLOW * steps.std() else ""
    # Noise falls on both sides of a baseline, and a potential returns to that.
    is_one_sided = finite.min() >= 0 and middle - finite.min() < 2 * np.quantile(heights, 0.6) < heights.max() / 5
    return "a rectified signal or an envelope" if is_one_sided or not _returns(values, rate_hz) else ""


def _returns(values: np.ndarray, rate_hz: float) -> bool:
    """Tell whether the signal turns back after its steepest steps, if only for a moment."""
    reach = samples(TURN_MS, rate_hz)
    sizes = np.nan_to_num(np.abs(np.diff(values)))
    places = peaks_of(sizes, 2 * reach)
    places = places[np.argsort(-sizes[places])[:STEEPEST]]
    windows = values.take(places[:, None] + np.arange(-reach, reach + 1), mode="clip")
    one_way = np.abs(windows[:, -1] - windows[:, 0]) > 0.8 * np.abs(np.diff(windows)).sum(axis=1)
    return bool(one_way.mean() < 0.5)
