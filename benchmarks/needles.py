"""Add up Nikolic's needle records, once `label.py` has labelled them. The hard and lab benchmarks build on this."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from drawing import Record, Train
from scipy import signal

from emgsort.data.annotations import read_trains
from emgsort.simulate import SCORED_SIZE
from emgsort.simulate.mixture import BAND_HZ

# All records of EMGLAB's N2001 have this form.
RATE_HZ = 23437.5
N_SAMPLES = 262_124
HEADER_BYTES = 20
DURATION_S = N_SAMPLES / RATE_HZ
SPIKE_SAMPLES = 70  # A potential's size is measured this far to each side, which is 3 ms.


def person(name: str) -> str:
    """Return whom a record is from: C01 for N2001C01BB51. Any other name is a person of its own."""
    return name[5:8] if name.startswith("N2001") else name


def references_in(folder: Path, least: int = 1) -> list[Path]:
    references = sorted(folder.glob("*.truth.csv"))
    if len(references) < least:
        raise SystemExit(f"{folder} has {len(references)} labelled records, and this needs {least}. Run label.py.")
    return references


def sharpened(values: np.ndarray) -> np.ndarray:
    """Return a signal in the band in which an operator looks for MUAPs."""
    return signal.sosfiltfilt(signal.butter(1, BAND_HZ, "band", fs=RATE_HZ, output="sos"), values)


def around(values: np.ndarray, times_s: np.ndarray, reach_samples: int) -> np.ndarray:
    """Return the stretch of a signal around each time, (n_times, 2 * reach_samples + 1)."""
    samples = np.round(times_s * RATE_HZ).astype(int)[:, None] + np.arange(-reach_samples, reach_samples + 1)
    return values[samples.clip(0, N_SAMPLES - 1)]


def beside(part: Record, total: np.ndarray, margin: float = 1) -> list[Train]:
    """Return a part's trains. One stays scored if its MUAP is still large enough for an operator in the total."""
    least = margin * SCORED_SIZE * sharpened(total).std()
    own = sharpened(part.values[:, 0])
    sizes = (np.ptp(np.median(around(own, train.times_s, SPIKE_SAMPLES), axis=0)) for train in part.trains)
    return [Train(one.times_s, one.scored and size >= least) for one, size in zip(part.trains, sizes, strict=True)]


def read(reference: Path) -> Record:
    """Return a labelled record with an RMS of 1 in the operator's band, and its trains as they first appear."""
    data = reference.with_name(reference.name.replace(".truth.csv", ".bin"))
    if not data.is_file() or data.stat().st_size < HEADER_BYTES + 2 * N_SAMPLES:
        raise SystemExit(f"{data} is missing or too short for a record of N2001. Fetch it again, or move its labels.")
    values = np.fromfile(data, "<i2", N_SAMPLES, offset=HEADER_BYTES).astype(float)
    scored = read_trains(reference)
    trains = [Train(times_s, unit in scored) for unit, times_s in read_trains(reference, every=True).items()]
    trains.sort(key=lambda train: train.times_s[0])
    return Record(((values - np.median(values)) / sharpened(values).std())[:, None], RATE_HZ, trains)


def added(references: Iterable[Path]) -> Record:
    """Add records at equal strength."""
    parts = [read(reference) for reference in references]
    total = np.sum([part.values[:, 0] for part in parts], axis=0)
    return Record(total[:, None], RATE_HZ, [train for part in parts for train in beside(part, total)])


def stack(rng: np.random.Generator, folder: Path, count: int) -> Record:
    """Add records that are drawn at random, which stands for a stronger contraction."""
    return added(rng.choice(references_in(folder, count), count, replace=False))
