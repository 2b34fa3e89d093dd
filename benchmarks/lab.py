"""Write the lab benchmark: real signals, as filters, patients, protocols and bad contacts leave them.

python benchmarks/lab.py OUT [--seed N] [--only sites,trials]

Each seed gives other records. They have samples of 32 bits, so emgsort needs its extra `wfdb` to read them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from drawing import BITS_32, Family, Record, Train, write_benchmark
from films import FILM_CONTACTS, thin_film
from needles import DURATION_S, RATE_HZ, added, around, references_in, stack
from protocols import sites, trials
from scipy import signal
from scipy.interpolate import CubicSpline

MUAP_SAMPLES = int(0.012 * RATE_HZ)  # To each side of a MUAP that is played again.
CLEAR_SD = 12  # A unit of an array is scored if it is this large on a contact that works.


class Firing(NamedTuple):
    """One unit's discharges, and by what factor each is larger and wider than its MUAP."""

    times_s: np.ndarray
    sizes: np.ndarray
    widths: np.ndarray


def filtered(rng: np.random.Generator, folder: Path) -> Record:
    """Two records after a lab's own script: resampled, and filtered without a shift of phase."""
    record = stack(rng, folder, 2)
    rate_hz = int(rng.choice([8000, 10_000, 10_000, 12_000]))
    values = signal.resample_poly(record.values, 2 * rate_hz, int(2 * RATE_HZ))
    low_hz = rng.choice([10, 100, 300])
    high_hz = rng.uniform(1200, 2500)
    if rng.random() < 0.5:
        band = signal.butter(4, [low_hz, high_hz], "band", fs=rate_hz, output="sos")
        return Record(signal.sosfiltfilt(band, values, axis=0), rate_hz, record.trains)
    return Record(signal.filtfilt(signal.firwin(101, high_hz, fs=rate_hz), 1, values, axis=0), rate_hz, record.trains)


def real_muaps(rng: np.random.Generator, folder: Path, count: int) -> list[np.ndarray]:
    """Return the averages of scored units, each brought to 0 at its ends."""
    muaps = []
    for reference in rng.permutation(references_in(folder)):
        record = added([reference])
        for train in record.trains:
            if train.scored:
                muap = around(record.values[:, 0], train.times_s, MUAP_SAMPLES).mean(axis=0)
                muaps.append((muap - np.linspace(muap[0], muap[-1], muap.size)) * signal.windows.tukey(muap.size, 0.4))
        if len(muaps) >= count:
            break
    return muaps[:count]


def replay(rng: np.random.Generator, folder: Path, count: int, fire: Callable[[], Firing]) -> Record:
    """Play real MUAPs over a faint real record. That runs backwards, so that none of its units is one of theirs."""
    muaps = real_muaps(rng, folder, count)
    background = stack(rng, folder, 1)
    values = 0.25 * background.values[::-1]
    trains = [Train(DURATION_S - train.times_s[::-1], False) for train in background.trains]
    lags = np.arange(-MUAP_SAMPLES, MUAP_SAMPLES + 1)
    for muap in muaps:
        curve = CubicSpline(lags, muap, extrapolate=False)
        firing = fire()
        inside = (firing.times_s > 0.02) & (firing.times_s < DURATION_S - 0.02)
        for time_s, size, width in np.transpose(firing)[inside]:
            samples = int(time_s * RATE_HZ) + lags
            gain = size * rng.normal(1, 0.06)
            places = (samples - time_s * RATE_HZ) / width / rng.normal(1, 0.015)
            values[samples, 0] += gain * np.nan_to_num(curve(places))
        trains.append(Train(np.sort(firing.times_s[inside]), True))
    return Record(values, RATE_HZ, trains)


def tremor(rng: np.random.Generator, folder: Path) -> Record:
    """Six units that fire in step with a tremor: most of them once in a burst, and some twice."""
    period_s = 1 / rng.uniform(4, 7)
    spread_s = rng.uniform(0.004, 0.01)
    bursts_s = np.cumsum(rng.normal(period_s, 0.04 * period_s, 90))

    def fire() -> Firing:
        firsts_s = bursts_s[rng.random(bursts_s.size) < 0.9]
        firsts_s = firsts_s + rng.normal(rng.normal(0, 0.004), spread_s, firsts_s.size)
        followed_s = firsts_s[rng.random(firsts_s.size) < rng.choice([0, 0, 0.5])]
        times_s = np.r_[firsts_s, followed_s + rng.uniform(0.03, 0.06, followed_s.size)]
        return Firing(times_s, np.ones(times_s.size), np.ones(times_s.size))

    return replay(rng, folder, 6, fire)


def doublets(rng: np.random.Generator, folder: Path) -> Record:
    """Five units with doublets. The sooner a second potential comes, the smaller and wider it is."""

    def fire() -> Firing:
        firsts_s = np.cumsum(rng.gamma(50, 1 / 50, 150) / rng.uniform(7, 12))
        followed_s = firsts_s[rng.random(firsts_s.size) < rng.uniform(0.1, 0.3)]
        gaps_s = rng.uniform(0.004, 0.012, followed_s.size)
        unrecovered = np.r_[np.zeros(firsts_s.size), np.exp(-(gaps_s - 0.004) / 0.008)]
        return Firing(np.r_[firsts_s, followed_s + gaps_s], 1 - 0.5 * unrecovered, 1 + 0.2 * unrecovered)

    return replay(rng, folder, 5, fire)


def relaxing(rng: np.random.Generator, folder: Path) -> Record:
    """Eight units of a person who lets go for a moment, and goes on at another force. MUAPs change with the force."""
    grid_s = np.arange(0, DURATION_S, 0.001)
    falls_s = rng.uniform(3, 7)
    rises_s = falls_s + rng.uniform(0.2, 1.2)
    before, after = rng.permutation([1, rng.uniform(0.6, 1)])
    during = rng.uniform(0, 0.4)
    force = np.interp(grid_s, [falls_s - 0.15, falls_s, rises_s, rises_s + 0.4], [before, during, during, after])

    def fire() -> Firing:
        above = force - rng.uniform(0, 0.55)
        rates_hz = np.where(above > 0, rng.uniform(5, 7) + 10 * above, 0)
        phases = np.cumsum(rates_hz) * grid_s[1]
        marks = np.cumsum(rng.gamma(50, 1 / 50, 250))
        steps = phases.searchsorted(marks[marks < phases[-1]])
        times_s = grid_s[steps] + rng.uniform(0, grid_s[1], steps.size)
        slack = 1 - force[steps]
        shifts = np.column_stack([slack, times_s > falls_s + 0.1])  # The muscle does not quite come back.
        return Firing(times_s, np.exp(shifts @ rng.normal(0, [0.4, 0.2])), np.exp(shifts @ rng.normal(0, 0.05, 2)))

    return replay(rng, folder, 8, fire)


def stimulated(rng: np.random.Generator, folder: Path) -> Record:
    """Two records under stimuli at random times, each with its artefact and an M wave of varying size."""
    record = stack(rng, folder, 2)
    stimuli_s = np.cumsum(rng.uniform(0.15, 0.6, 60))
    lags_ms = np.arange(int(0.03 * RATE_HZ)) / RATE_HZ * 1000
    artefact = np.select([lags_ms < 0.2, lags_ms < 0.4], [4.0, -3.0], 0.4 * np.exp(-lags_ms / 1.5))
    places = (lags_ms - rng.uniform(6, 12)) / rng.uniform(1, 2)  # From the M wave's middle, in its widths.
    largest = np.abs(record.values).max()
    values = record.values.copy()
    for time_s in stimuli_s[stimuli_s < DURATION_S - 0.05]:
        m_wave = rng.uniform(0.5, 2) * places * np.exp(-(places**2) / 2)
        values[int(time_s * RATE_HZ) :, 0][: lags_ms.size] += largest * (artefact - m_wave)
    return replace(record, values=values)


def contacts(rng: np.random.Generator, folder: Path) -> Record:
    """Eight contacts of a thin film. Midway one goes flat, and another comes loose and hums from rail to rail."""
    film = thin_film(rng, folder, 24, duration_s=10)
    values = film.values[:, rng.integers(FILM_CONTACTS - 8) + rng.permutation(8)]
    dying, loose = 6, 7  # The contacts before these work.

    def is_clear(train: Train) -> bool:
        samples = np.round(train.times_s * film.rate_hz).astype(int)[:, None] + np.arange(-40, 41)
        return bool(np.ptp(values[samples, :dying].mean(axis=0), axis=0).max() >= CLEAR_SD)

    trains = [Train(train.times_s, train.scored and is_clear(train)) for train in film.trains]
    times_s = np.arange(len(values)) / film.rate_hz
    values[times_s > rng.uniform(3, 7), dying] = 0
    hum = 300 * np.sin(2 * np.pi * rng.choice([50, 60]) * times_s) + rng.normal(0, 8, times_s.size)
    values[:, loose] = np.where(times_s > rng.uniform(2, 6), hum.clip(-200, 200), values[:, loose])
    return Record(values[:, rng.permutation(8)], film.rate_hz, trains)


FAMILIES = [
    Family("filtered", 100, filtered, samples=BITS_32),
    Family("tremor", 101, tremor, samples=BITS_32),
    Family("doublets", 102, doublets, samples=BITS_32),
    Family("stimulated", 103, stimulated, samples=BITS_32),
    Family("contacts", 104, contacts, source="arrays", samples=BITS_32),
    Family("sites", 105, sites, samples=BITS_32),
    Family("trials", 106, trials, samples=BITS_32),
    Family("relaxing", 107, relaxing, samples=BITS_32),
]


def main(argv: Sequence[str] | None = None) -> None:
    write_benchmark(FAMILIES, __doc__, argv)


if __name__ == "__main__":
    main()
