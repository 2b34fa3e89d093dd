"""Find the same unit in several results, by its MUAP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgsort.analysis.discharges import BEFORE_S
from emgsort.analysis.trains import Table, tidy
from emgsort.data.recording import VOLTS
from emgsort.data.result import Decomposition, Waveform
from emgsort.errors import InputError
from emgsort.numerics.waveforms import align, cut

# For human MUAPs; they shrink with the window of a result that was made for shorter ones.
BAND_HZ = (1000.0, 3000.0)  # The slopes tell units apart. The slow parts are alike in all, and hold most noise.
REACH_S, TAPER_S = 0.007, 0.002
GRID_HZ = 12_000.0

# A unit's mismatch with itself may be TOLERANCE times the root of that with its nearest neighbour.
TOLERANCE = 0.1
STRANGER = 0.3  # The mismatch of a neighbour is taken to be at most this: one as close may have gone unseen.
MATCHED = 0.5


@dataclass(frozen=True, eq=False)
class Shape:
    """A filtered MUAP, the energy that noise adds to it, and its mismatch with the nearest other unit of its result."""

    unit: int
    values: np.ndarray
    noise: float
    nearest: float = STRANGER


def match_table(a: Decomposition, b: Decomposition, *, all_units: bool = False) -> Table:
    """Pair the units of two results from one electrode, one to one, by their MUAPs.

    There is a row for each unit of the result that has fewer. `score` runs from 0 to 1, and from 0.5 on the two
    are taken to be the same unit: `matched` is 1.
    """
    first, second = shapes_of([a, b], all_units)
    rows = (
        {"unit_a": first[i].unit, "unit_b": second[j].unit, "score": score, "matched": int(score >= MATCHED)}
        for i, j, score in partners(first, second)
    )
    return tidy(("unit_a", "unit_b", "score", "matched"), rows)


def identities(results: Mapping[str, Decomposition], all_units: bool) -> Table:
    """Give each unit of a series an id, by matching each result with every earlier unit as that was last seen."""
    known: list[Shape] = []
    rows = []
    for name, shapes in zip(results, shapes_of(list(results.values()), all_units), strict=True):
        found = {j: (i, score) for i, j, score in partners(known, shapes) if score >= MATCHED}
        for j, shape in enumerate(shapes):
            i, score = found.get(j, (len(known), np.nan))
            known[i : i + 1] = [shape]
            rows.append({"recording": name, "unit": shape.unit, "id": i + 1, "score": score})
    return tidy(("recording", "unit", "id", "score"), rows)


def partners(first: Sequence[Shape], second: Sequence[Shape]) -> list[tuple[int, int, float]]:
    """Return the best one-to-one pairs, as two indices and a score."""
    from scipy.optimize import linear_sum_assignment

    scores = np.array([[_score(a, b) for b in second] for a in first]).reshape(len(first), len(second))
    # Poor pairs only share out what is left: two of them must not outbid a match.
    rows, columns = linear_sum_assignment(np.where(scores >= MATCHED, scores, scores * 1e-6), maximize=True)
    return [(i, j, round(float(scores[i, j]), 4)) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]


def _score(a: Shape, b: Shape) -> float:
    if not (a.values.any() and b.values.any()):
        return 0.0
    noise = (a.noise + b.noise) / float(np.sum(a.values**2) + np.sum(b.values**2))
    # Noise explains some of a mismatch, but it may also hide one of its own size.
    mismatch = max(align(a.values, b.values)[1] - noise, noise)
    allowed = TOLERANCE * (a.nearest * b.nearest) ** 0.25
    return allowed / (allowed + mismatch) if mismatch else 1.0


def shapes_of(results: Sequence[Decomposition], all_units: bool) -> list[list[Shape]]:
    """Return each result's MUAPs on the contacts that all share, on one grid and one scale."""
    if not all(isinstance(result, Decomposition) for result in results):
        raise InputError("Units are matched by their MUAPs, which only results hold. Give what emgsort.load returns.")
    columns = _shared_contacts(results)
    muaps = [unit.muap for result in results for unit in result.units]
    scale = min((muap.anchor / muap.rate_hz / BEFORE_S for muap in muaps), default=1.0)
    grid_hz = min([GRID_HZ / scale, *(muap.rate_hz for muap in muaps)])
    every = []
    for result, own, gains in zip(results, columns, _gains(results, columns), strict=True):
        units = result.units if all_units else result.accepted_units
        waves = [replace(unit.muap, values=unit.muap.values[:, own] * gains) for unit in units]
        shapes = [Shape(unit.id, *_filtered(wave, scale, grid_hz)) for unit, wave in zip(units, waves, strict=True)]
        every.append([replace(shape, nearest=_nearest(shape, shapes)) for shape in shapes])
    return every


def _nearest(shape: Shape, shapes: Sequence[Shape]) -> float:
    return min([STRANGER, *(align(shape.values, other.values)[1] for other in shapes if other is not shape)])


def _filtered(muap: Waveform, scale: float, grid_hz: float) -> tuple[np.ndarray, float]:
    """Return the middle of a MUAP in the band, and the energy of the noise in it, as the flanks show that."""
    mirrored = np.concatenate([muap.values, muap.values[::-1]])
    frequencies_hz = np.fft.rfftfreq(len(mirrored), 1 / muap.rate_hz)[:, None]
    low, high = frequencies_hz * scale / BAND_HZ[0], frequencies_hz / min(BAND_HZ[1] / scale, 0.35 * grid_hz)
    values = np.fft.irfft(np.fft.rfft(mirrored, axis=0) * low / np.sqrt((1 + low**2) * (1 + high**8)), axis=0)
    reach = int(REACH_S * scale * grid_hz)
    times_s = np.arange(-reach, reach + 1) / grid_hz
    taper = np.minimum((REACH_S - np.abs(times_s) / scale) / TAPER_S, 1)[:, None]
    middle = cut(values, muap.anchor + times_s * muap.rate_hz, 1)[:, 0]
    flanks = values[: len(muap.values)][np.abs(muap.times_ms) > 1000 * REACH_S * scale]
    variance = np.sum((1.4826 * np.median(np.abs(flanks), axis=0)) ** 2)
    return middle * taper, float(variance * np.sum(taper**2))


def _shared_contacts(results: Sequence[Decomposition]) -> list[list[int]]:
    """Return each result's columns: of the contacts that all name, else of all in order. Dead ones are left out."""
    names = [list(result.channel_names) for result in results]
    shared = [name for own in names[:1] for name in own if all(other.count(name) == 1 for other in names)]
    if not shared and len(set(map(len, names))) > 1:
        listed = " and ".join(dict.fromkeys(", ".join(own) for own in names))
        raise InputError(f"The results share no channel: they have {listed}. Give results from one electrode.")
    columns = np.array([[own.index(name) for name in shared] or range(len(own)) for own in names], dtype=int)
    alive = [
        np.any([unit.muap.values[:, own].any(axis=0) for unit in result.units], axis=0)
        for result, own in zip(results, columns, strict=True)
        if result.units
    ]
    return (columns[:, np.all(alive, axis=0)] if np.all(alive, axis=0).any() and alive else columns).tolist()


def _gains(results: Sequence[Decomposition], columns: Sequence[Sequence[int]]) -> list[np.ndarray]:
    """Return what brings each result's contacts to microvolts, or ones where none is calibrated."""
    units = [[result.channel_units[i] for i in own] for result, own in zip(results, columns, strict=True)]
    kinds = {"V" if unit in VOLTS else unit for own in units for unit in own}
    if len(kinds) > 1 and any(own != units[0] for own in units):
        listed = ", ".join(sorted({unit or "no unit" for own in units for unit in own}))
        raise InputError(f"The results' channels are in {listed}, so their sizes cannot be compared. Read them alike.")
    return [np.array([VOLTS.get(unit, 1e-6) * 1e6 for unit in own]) for own in units]
