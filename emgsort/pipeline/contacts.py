"""Which contacts are of no use, for a whole recording or for a while."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from emgsort.data.signal import Signal, joined_runs, runs
from emgsort.model import validity
from emgsort.numerics.noise import samples
from emgsort.pipeline.timeline import to_signal

NOISY = 10.0  # A contact with this many times the usual floor of its array, and little in common with it, is broken.
MIN_ARRAY = 4
FLAT_MS = 100.0
BETWEEN_MS = 300.0  # A contact that works for less between two faults is not trusted there.
MIN_CRACKLES = 3  # Within that time of each other. A few lone ones spoil little.


class Fault(NamedTuple):
    """A contact's time out of use, in the seconds of one signal."""

    channel: int
    start_s: float
    stop_s: float
    kind: str


def channel_faults(traces: np.ndarray, excerpts: np.ndarray, rate_hz: float) -> dict[int, str]:
    """Return, by column, why a channel is of no use, given rows from all over the recording and some unbroken runs."""
    finite = np.isfinite(traces)
    highest = np.max(traces, axis=0, where=finite, initial=-np.inf)
    counts = finite.sum(axis=0) * (highest > np.min(traces, axis=0, where=finite, initial=np.inf))
    faults = {i: "is flat or mostly missing" for i, count in enumerate(counts) if 2 * count <= counts.max()}
    rest = [i for i in range(traces.shape[1]) if i not in faults]
    others = {i: f"holds {kind}, not EMG" for i in rest if (kind := validity.other_signal(excerpts[:, i], rate_hz))}
    if len(others) < len(rest):
        faults |= others
        rest = [i for i in rest if i not in others]
    faults |= {rest[i]: "is far noisier than the other contacts" for i in _broken(excerpts[:, rest])}
    rest = [i for i in rest if i not in faults]
    return faults | {
        rest[i]: "only repeats other channels" for i in _copies(traces[:: len(traces) // 20_000 + 1, rest])
    }


def _broken(excerpts: np.ndarray) -> list[int]:
    steps = np.diff(excerpts, axis=0)
    steps = steps[np.isfinite(steps).all(axis=1)]
    if steps.shape[1] < MIN_ARRAY or len(steps) < 1000:
        return []
    # The quietest tenth counts, so that a contact which fails only for a while stays.
    floors = np.min([np.median(np.abs(part[::10]), axis=0) for part in np.array_split(steps, 10)], axis=0)
    loud = np.flatnonzero(floors > NOISY * (np.median(floors) or np.inf))
    steps = steps / (np.linalg.norm(steps, axis=0) + 1e-300)
    return [int(i) for i in loud if np.abs(np.delete(steps[:, i] @ steps, loud)).max() < 0.5]


def _copies(rows: np.ndarray) -> list[int]:
    """A copy or a sum of other channels has no noise of its own, which would make all noise look too low."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if rows.shape[1] < 2 or len(rows) <= 10 * rows.shape[1]:
        return []
    rows = rows - rows.mean(axis=0)
    own = np.abs(np.diag(np.linalg.qr(rows, mode="r")))
    return np.flatnonzero(own < 1e-6 * np.linalg.norm(rows, axis=0)).tolist()


def with_faults(traces: np.ndarray, rate_hz: float) -> tuple[Signal, list[Fault]]:
    """Return a signal, and when some of its contacts fail while the others go on. What befalls most is not theirs.

    The traces may be overwritten.
    """
    if traces.shape[1] == 1:
        return to_signal(traces, rate_hz), []
    rows = np.ascontiguousarray(traces.T)
    contacts = []
    kinds = []
    for row in rows:  # One at a time, while it is in the cache.
        contact = to_signal(row[:, None], rate_hz)
        row[:] = contact.traces[:, 0]
        contacts.append(replace(contact, traces=row[:, None]))
        kinds.append({kind: mask for kind, mask in _failures(contact).items() if mask.any()})
    failing = np.array([reduce(np.logical_or, one.values(), np.zeros(len(traces), bool)) for one in kinds])
    is_common = 2 * failing.sum(axis=0) > len(failing)
    faults = []
    for channel, own in enumerate(failing & ~is_common):
        # A common fault may set in a moment sooner on one contact.
        for first, stop in joined_runs(runs(own), samples(BETWEEN_MS, rate_hz)).tolist():
            if not (stop - first < samples(FLAT_MS, rate_hz) and is_common[max(first - 1, 0) : stop + 1].any()):
                kind = max(kinds[channel], key=lambda name: kinds[channel][name][first:stop].sum())
                faults.append(Fault(channel, first / rate_hz, stop / rate_hz, kind))
    valid = np.all([one.valid | ~working(faults, [k], one) for k, one in enumerate(contacts)], axis=0)
    return Signal(traces=rows.T, rate_hz=rate_hz, valid=valid), faults


def _failures(contact: Signal) -> dict[str, np.ndarray]:
    trace = contact.traces[:, 0]
    rate_hz = contact.rate_hz
    flat = validity.lasting(validity.standing_still(trace) & contact.valid, FLAT_MS, rate_hz)
    clipped = validity.lasting(validity.at_the_rail(trace) & contact.valid, validity.CLIPPED_MS, rate_hz)
    crackling = np.zeros(trace.size, bool)
    leaps = validity.crackles(trace, rate_hz)
    for first, stop in joined_runs(runs(leaps), samples(BETWEEN_MS, rate_hz)):
        crackling[first - 1 : stop + 1] = leaps[first:stop].sum() >= MIN_CRACKLES
    return {
        "missing": ~contact.valid,
        "flat": flat,
        "clipped": clipped,
        "drowned in noise or hum": validity.drowned(trace, contact.valid & ~flat & ~clipped, rate_hz),
        "crackling": crackling,
    }


def working(faults: Sequence[Fault], channels: Sequence[int] | np.ndarray, signal: Signal) -> np.ndarray:
    """Mark the samples of a signal at which all of some contacts work."""
    mask = np.ones(len(signal.traces), bool)
    for fault in faults:
        if fault.channel in channels:
            mask[round(fault.start_s * signal.rate_hz) : round(fault.stop_s * signal.rate_hz)] = False
    return mask
