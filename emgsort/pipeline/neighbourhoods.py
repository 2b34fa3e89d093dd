"""Which channels are neighbours. That comes from the signals alone."""

import math
from functools import reduce

import numpy as np

from emgsort.data.signal import Signal
from emgsort.model.validity import has_spikes
from emgsort.numerics.noise import samples

BIN_MS = 1.0
UNRELATED = 0.05  # Channels that correlate less than this share nothing.
CORE = 0.63  # The share of a neighbourhood's channels that it answers for. The rest show its units' flanks.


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
    # What a channel shares with another may be EMG too blunt for spikes, or noise that it can help to cancel.
    shared = np.abs(_correlation(slopes) - np.eye(every.size)).max(axis=0) > UNRELATED + 3 / math.sqrt(slopes.shape[1])
    useful = shared | [has_spikes(row) for row in slopes]
    live = every[useful] if useful.any() else every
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
