"""Find the same unit in several results, by its MUAP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from emgsort.analysis.trains import Table, tidy
from emgsort.data.recording import VOLTS
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.model.identity import assign
from emgsort.model.identity.shapes import ALIKE, SHARPNESS, Shape, grid_for, likeness, muap_shapes
from emgsort.model.muap import BEFORE_S, centred

MATCHED = 0.5  # The score at even odds.


@dataclass(frozen=True)
class Seen:
    unit: int
    shape: Shape

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The size of each frequency on each channel. Their squares sum to the shape's energy."""
        values = self.shape.values.astype(float)
        return np.abs(np.fft.fft(values, 2 * len(values), axis=0, norm="ortho")).ravel()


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
    known: list[Seen] = []
    rows = []
    for name, shapes in zip(results, shapes_of(list(results.values()), all_units), strict=True):
        found = {
            j: (i, score) for i, j, score in partners(known, shapes, _may_match(known, shapes)) if score >= MATCHED
        }
        for j, shape in enumerate(shapes):
            i, score = found.get(j, (len(known), np.nan))
            known[i : i + 1] = [shape]
            rows.append({"recording": name, "unit": shape.unit, "id": i + 1, "score": score})
    return tidy(("recording", "unit", "id", "score"), rows)


def _may_match(first: Sequence[Seen], second: Sequence[Seen]) -> np.ndarray:
    """Rule out most pairs at once: no delay lays two shapes closer than the sizes of their spectra are."""
    if not (first and second):
        return np.ones((len(first), len(second)), bool)
    a, b = (np.array([one.spectrum for one in some]) for some in (first, second))
    energies = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1)
    noises = np.add.outer(*([one.shape.noise for one in some] for some in (first, second)))
    return energies - 2 * a @ b.T - noises < ALIKE * energies


def partners(
    first: Sequence[Seen], second: Sequence[Seen], wanted: np.ndarray | None = None
) -> list[tuple[int, int, float]]:
    """Return the best one-to-one pairs, as two indices and a score: tolerance / (tolerance + mismatch)."""
    odds = np.full((len(first), len(second)), -np.inf)
    for i, j in np.argwhere(np.ones(odds.shape) if wanted is None else wanted):
        odds[i, j] = likeness(first[i].shape, second[j].shape).odds
    scores = expit(odds / SHARPNESS)
    # Poor pairs only share out what is left: two of them must not outbid a match.
    pairs = assign(np.where(scores >= MATCHED, scores, 1e-6 * (scores + 1e-6)))
    return [(i, j, round(float(scores[i, j]), 4)) for i, j in pairs]


def shapes_of(results: Sequence[Decomposition], all_units: bool) -> list[list[Seen]]:
    """Return each result's MUAPs on the contacts that all share, on one grid and one scale."""
    if not all(isinstance(result, Decomposition) for result in results):
        raise InputError("Units are matched by their MUAPs, which only results hold. Give what emgsort.load returns.")
    columns = _shared_contacts(results)
    muaps = [centred(unit.muap) for result in results for unit in result.units]
    scale = min((muap.anchor / muap.rate_hz / BEFORE_S for muap in muaps), default=1.0)
    grid_hz = grid_for([muap.rate_hz for muap in muaps], scale)
    every = []
    for result, own, gains in zip(results, columns, _gains(results, columns), strict=True):
        units = result.units if all_units else result.accepted_units
        waves = [replace(centred(unit.muap), values=unit.muap.values[:, own] * gains) for unit in units]
        shapes = muap_shapes(waves, [True] * len(waves), scale, grid_hz)
        every.append([Seen(unit.id, shape) for unit, shape in zip(units, shapes, strict=True)])
    return every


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
