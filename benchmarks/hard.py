"""Write the hard benchmark: dense, short, moving, spoiled and aliased needle signals, and arrays.

python benchmarks/hard.py OUT [--seed N] [--only stack,array]

Each seed gives other records, and each record has its reference beside it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from drawing import Family, Record, Train, write_benchmark
from films import myomatrix, thin_film
from needles import N_SAMPLES, RATE_HZ, beside, references_in, stack
from scipy import signal
from scipy.interpolate import CubicSpline

SPOILED_S = 0.3
COARSE_HZ = 4000.0


def short(rng: np.random.Generator, folder: Path) -> Record:
    """Two seconds of four records."""
    record = stack(rng, folder, 4)
    first = int(rng.uniform(0, 9) * RATE_HZ)
    trains = [Train(times_s - first / RATE_HZ, scored) for times_s, scored in record.trains]
    part = Record(record.values[first : first + int(2 * RATE_HZ)], RATE_HZ, trains)
    return part.keeping(lambda times_s: (times_s > 0.003) & (times_s < 1.997))


def moving(rng: np.random.Generator, folder: Path) -> Record:
    """Two records while the needle slips, slowly and in one jerk. One grows and one shrinks, and both turn in phase."""
    references_in(folder, least=2)
    nearing = leaving = stack(rng, folder, 1)
    while np.array_equal(leaving.values, nearing.values):
        leaving = stack(rng, folder, 1)
    times_s = np.arange(N_SAMPLES) / RATE_HZ
    jerk_s = rng.uniform(3, 8)
    way = 0.6 * times_s / times_s[-1] + 0.4 / (1 + np.exp(-(times_s - jerk_s) / 0.03)) - 0.5
    growing = signal.hilbert(nearing.values[:, 0]) * np.exp(way * (np.log(3) + 1.2j))
    shrinking = signal.hilbert(leaving.values[:, 0]) * np.exp(way * (-np.log(3) + 1.2j))
    total = (growing + shrinking).real
    # The margin keeps a unit large enough at its far end too.
    return Record(total[:, None], RATE_HZ, beside(nearing, total, margin=1.5) + beside(leaving, total, margin=1.5))


def spoiled(rng: np.random.Generator, folder: Path) -> Record:
    """Two records with a stretch of loud noise, as from a loose lead. No discharge is expected there."""
    record = stack(rng, folder, 2)
    start_s = rng.uniform(0.5, 10.5)
    noise = rng.uniform(-1, 1, int(SPOILED_S * RATE_HZ)) * rng.uniform(1, 8) * np.abs(record.values).max()
    values = record.values.copy()
    values[int(start_s * RATE_HZ) :, 0][: noise.size] = noise
    return replace(record, values=values).keeping(lambda times_s: (times_s < start_s) | (times_s > start_s + SPOILED_S))


def coarse(rng: np.random.Generator, folder: Path) -> Record:
    """Two records at 4 kHz after a low-pass of 5 kHz, and so aliased, like PhysioNet's needle EMG."""
    record = stack(rng, folder, 2)
    smooth = signal.sosfiltfilt(signal.butter(2, 5000, fs=RATE_HZ, output="sos"), record.values, axis=0)
    values = CubicSpline(np.arange(N_SAMPLES), smooth)(np.arange(0, N_SAMPLES - 1, RATE_HZ / COARSE_HZ))
    return Record(values, COARSE_HZ, record.trains)


FAMILIES = [
    Family("stack4", 0, partial(stack, count=4)),
    Family("stack6", 1, partial(stack, count=6)),
    Family("stack8", 2, partial(stack, count=8)),
    Family("short", 3, short),
    Family("moving", 4, moving),
    Family("spoiled", 5, spoiled),
    Family("coarse", 6, coarse),
    Family("array-rat", 7, partial(myomatrix, animal="rat"), count=2, source="arrays"),
    Family("array-monkey", 8, partial(myomatrix, animal="monkey"), count=2, source="arrays"),
    Family("array-human30", 9, partial(thin_film, count=30), count=1, source="arrays"),
    Family("array-human60", 10, partial(thin_film, count=60), count=1, source="arrays"),
]


def main(argv: Sequence[str] | None = None) -> None:
    write_benchmark(FAMILIES, __doc__, argv)


if __name__ == "__main__":
    main()
