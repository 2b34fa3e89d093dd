"""Chain needle records as a protocol would: one site after another, or trials at one site with rests between."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from drawing import Record, Train
from needles import DURATION_S, RATE_HZ, added, person, references_in, stack
from scipy import signal

REST_SD = 0.15  # Beside a record's RMS of 1 in the operator's band.
FADE_S = 0.01
N_SITES = 5
N_TRIALS = 4
SCORED_DISCHARGES = 25


def rest(rng: np.random.Generator, duration_s: float) -> np.ndarray:
    return rng.normal(0, REST_SD, (int(duration_s * RATE_HZ), 1))


def movement(rng: np.random.Generator, duration_s: float) -> np.ndarray:
    """Return the slow, loud noise of a needle on its way."""
    quiet = rest(rng, duration_s)
    slow = signal.sosfilt(signal.butter(2, [3, 300], "band", fs=RATE_HZ, output="sos"), rng.normal(size=len(quiet)))
    return quiet + (rng.uniform(10, 40) * np.hanning(len(quiet)) * slow / slow.std())[:, None]


def excerpt(rng: np.random.Generator, record: Record, start_s: float, stop_s: float) -> Record:
    """Return a part that fades in from rest and out again. A discharge that is mostly faded is not expected."""
    first = int(start_s * RATE_HZ)
    level = signal.sosfiltfilt(signal.butter(1, 5, "high", fs=RATE_HZ, output="sos"), record.values, axis=0)
    values = level[first : int(stop_s * RATE_HZ)]
    fade = signal.windows.tukey(len(values), 2 * FADE_S * RATE_HZ / len(values))[:, None]
    inside = record.keeping(lambda times_s: (times_s > start_s + FADE_S / 2) & (times_s < stop_s - FADE_S / 2))
    trains = [Train(times_s - first / RATE_HZ, scored) for times_s, scored in inside.trains]
    return Record(values * fade + (1 - fade) * rng.normal(0, REST_SD, values.shape), RATE_HZ, trains)


def chain(parts: Sequence[Record], gaps: Sequence[np.ndarray], *, same_units: bool) -> Record:
    """Lay parts end to end, each followed by its gap."""
    pieces: list[np.ndarray] = []
    by_part = []
    for part, gap in zip(parts, gaps, strict=True):
        start_s = sum(map(len, pieces)) / RATE_HZ
        by_part.append([Train(times_s + start_s, scored) for times_s, scored in part.trains])
        pieces += [part.values, gap]
    if same_units:
        by_unit = zip(*by_part, strict=True)
        trains = [Train(np.concatenate([one.times_s for one in unit]), unit[0].scored) for unit in by_unit]
    else:
        trains = [train for own in by_part for train in own]
    return Record(np.concatenate(pieces), RATE_HZ, [train for train in trains if train.times_s.size])


def sites(rng: np.random.Generator, folder: Path) -> Record:
    """An examination in one file. Each site is another person's, so no two can share a unit."""
    gaps = [
        movement(rng, rng.uniform(0.3, 1.5)) if rng.random() < 0.6 else rest(rng, rng.uniform(2, 20))
        for _ in range(N_SITES)
    ]
    people = {person(reference.name): reference for reference in rng.permutation(references_in(folder))}
    if len(people) < N_SITES:
        raise SystemExit(f"{folder} has labelled records of {len(people)} people, and sites needs {N_SITES}. Add more.")
    parts = []
    for reference in list(people.values())[:N_SITES]:
        part = excerpt(rng, added([reference]), 0, rng.uniform(4, 10))
        trains = [Train(times_s, scored and times_s.size >= SCORED_DISCHARGES) for times_s, scored in part.trains]
        parts.append(replace(part, trains=trains))
    return chain(parts, gaps, same_units=False)


def trials(rng: np.random.Generator, folder: Path) -> Record:
    """Contractions of the same units. In each rest the electrode settles a little, which changes gain and phase."""
    record = stack(rng, folder, 2)
    analytic = signal.hilbert(record.values, axis=0)
    parts = []
    for start_s, stop_s in pairwise(np.linspace(0, DURATION_S, N_TRIALS + 1)):
        gain = np.exp(rng.normal(0, 0.15))
        phase = rng.normal(0, 0.15)
        settled = replace(record, values=(analytic * gain * np.exp(1j * phase)).real)
        parts.append(excerpt(rng, settled, start_s, stop_s))
    rests_s = [*rng.uniform(3, 25, N_TRIALS - 1), 1]
    return chain(parts, [rest(rng, duration_s) for duration_s in rests_s], same_units=True)
