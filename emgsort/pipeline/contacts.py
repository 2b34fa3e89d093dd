"""What each channel holds, and which channels are neighbours. Both come from the signals alone."""

import math
from functools import reduce

import numpy as np

from emgsort.data.signal import Signal
from emgsort.numerics.medians import median
from emgsort.numerics.noise import MAD_TO_SD, samples

BIN_MS = 1.0
SPIKE_SD = 6.0  # Noise alone does not reach this in hours.
UNRELATED = 0.05  # Channels that correlate less than this share nothing.
CORE = 0.63  # The share of a neighbourhood's channels that it answers for. The rest show its units' flanks.
SLOW = 30.0  # A channel without potentials that swings this many times its noise holds some other signal.


def channel_faults(traces: np.ndarray, excerpts: np.ndarray) -> dict[int, str]:
    """Return, by column, why a channel is of no use, given rows from all over the recording and some unbroken runs."""
    finite = np.isfinite(traces)
    highest = np.max(traces, axis=0, where=finite, initial=-np.inf)
    counts = finite.sum(axis=0) * (highest > np.min(traces, axis=0, where=finite, initial=np.inf))
    faults = {i: "is flat or mostly missing" for i, count in enumerate(counts) if 2 * count <= counts.max()}
    rest = [i for i in range(traces.shape[1]) if i not in faults]
    others = {i: f"holds {kind}, not EMG" for i in rest if (kind := _other_signal(excerpts[:, i]))}
    if len(others) < len(rest):
        faults = faults | others
        rest = [i for i in rest if i not in others]
    # A copy or a sum of other channels has no noise of its own, which would make all noise look too low.
    rows = traces[:: len(traces) // 20_000 + 1, rest]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rest) > 1 and len(rows) > 10 * len(rest):
        rows = rows - rows.mean(axis=0)
        own = np.abs(np.diag(np.linalg.qr(rows, mode="r")))
        copies = own < 1e-6 * np.linalg.norm(rows, axis=0)
        faults |= {rest[i]: "only repeats other channels" for i in np.flatnonzero(copies)}
    return faults


def _other_signal(values: np.ndarray) -> str:
    steps = np.diff(values)
    values = values[np.isfinite(values)]
    steps = steps[np.isfinite(steps)]
    if not steps.any():
        return ""
    moving = steps != 0
    heights = np.abs(values - median(values[:: values.size // 20_000 + 1]))
    # A MUAP passes through all heights below its peak, and takes several samples to do so.
    top, between = (np.count_nonzero(heights > share * heights.max()) for share in (0.8, 0.2))
    if between < 1.25 * top or (moving.mean() < 0.1 and np.sum(moving[1:] & moving[:-1]) < 0.1 * moving.sum()):
        return "steps or trigger pulses"
    return "a slow signal" if not _has_spikes(steps) and values.std() > SLOW * steps.std() else ""


def _has_spikes(slopes: np.ndarray) -> bool:
    """Tell whether a signal has peaks or tails that Gaussian noise has not."""
    sizes = np.abs(slopes)
    sd = max(MAD_TO_SD * median(sizes[:: sizes.size // 20_000 + 1]), np.min(sizes, where=sizes > 0, initial=np.inf))
    return bool(np.sum(sizes > SPIKE_SD * sd) > 2 or np.sum(sizes > 4 * sd) > 8 + 2e-4 * sizes.size)


def _slopes(raw: Signal) -> np.ndarray:
    """Return the valid samples' slopes at about 10 kHz, (channels, samples)."""
    step = max(int(raw.rate_hz // 10_000), 1)
    count = len(raw.traces) // step * step
    sums = reduce(np.add, (raw.traces[first:count:step] for first in range(step)))
    slopes = np.diff(sums, axis=0)[slice(None) if raw.valid.all() else raw.valid[step:count:step]]
    slopes /= np.abs(slopes[::16]).max(initial=0) or 1  # Any gain must fit into single precision.
    return np.ascontiguousarray(slopes.T, np.float32)


def neighbourhoods(raw: Signal, most: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return groups of up to `most` channels that see the same units, each with the core that it answers for.

    The cores share out all channels but those that hold only noise of their own.
    """
    every = np.arange(raw.traces.shape[1])
    slopes = _slopes(raw) if most and every.size > 1 else np.empty((0, 0))
    if slopes.shape[1] < 1000:
        return [(every, every)]
    spiky = np.array([_has_spikes(row) for row in slopes])
    # A channel that shares noise with one that has potentials can cancel that noise.
    shared = np.abs(_correlation(slopes)[spiky]).max(axis=0, initial=0) > UNRELATED + 3 / math.sqrt(slopes.shape[1])
    live = every[shared] if shared.any() else every
    if live.size <= most:
        return [(live, live)]
    affinity = _affinity(slopes[live], samples(BIN_MS, min(raw.rate_hz, 10_000)))
    groups = []
    for core in _cores(affinity, np.arange(live.size), math.ceil(live.size / max(int(CORE * most), 1))):
        pull = np.sort(affinity[core], axis=0)[-2:].mean(axis=0)
        pull[core] = np.inf
        chosen = np.argsort(-pull, kind="stable")[:most]
        chosen = chosen[pull[chosen] > UNRELATED]
        # An order of their own, so that that of the file changes nothing.
        groups.append((live[chosen[np.argsort(slopes[live[chosen]].var(axis=1), kind="stable")]], live[core]))
    return groups


def _correlation(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    return rows @ rows.T


def _affinity(slopes: np.ndarray, size: int) -> np.ndarray:
    """Return how far each two channels are active in the same milliseconds, beyond what all have in common."""
    slopes = slopes - np.sort(slopes.T)[:, (len(slopes) - 1) // 2 : len(slopes) // 2 + 1].mean(axis=1)
    bins = slopes[:, : slopes.shape[1] // size * size].reshape(len(slopes), -1, size)
    levels = np.sqrt(np.square(bins).mean(axis=2))
    # The difference from a little later holds potentials, and not the level of contraction.
    return np.maximum(_correlation(np.sqrt(levels[:, 10:]) - np.sqrt(levels[:, :-10])), 0).astype(float)


def _cores(affinity: np.ndarray, members: np.ndarray, count: int) -> list[np.ndarray]:
    """Cut channels into `count` even groups, by halving them along the Fiedler vector of their graph."""
    if count == 1:
        return [members]
    weights = affinity[np.ix_(members, members)] ** 3 + 1e-7
    along = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)[1][:, 1]
    ordered = members[np.argsort(along * np.sign(np.sum(along**3)), kind="stable")]
    half = count // 2
    first, second = np.split(ordered, [round(members.size * half / count)])
    return _cores(affinity, first, half) + _cores(affinity, second, count - half)
