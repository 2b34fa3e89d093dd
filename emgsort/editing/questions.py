"""Questions about whole units, each with its chance and the errors that an answer is expected to remove."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.special import expit

from emgsort.analysis.discharges import rows_between
from emgsort.appraisal.stretch import MIN_REFITTED, blocks
from emgsort.data.quality import SIZE_SD
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.editing.effects import share_contacts
from emgsort.editing.place import Place
from emgsort.editing.units import time_scale
from emgsort.model.firing import MIN_DISCHARGES, rhythm_of
from emgsort.model.firing.drive import driven
from emgsort.model.identity.shapes import Shape, likeness, template_shape
from emgsort.model.identity.trains import SATELLITE_S, avoidance_odds, lock, succession_odds

MIN_DOUBT = 0.05
SEGMENTS_APART_S = 1e6  # Lays the segments on one clock.
PAIR_ODDS = -2.0  # The log prior of a pair that the method has left apart.
LOCKED_DOUBT = 0.3
MIXED = 0.3  # The share of intervals out of rhythm from which a train may be two.
# What an answer removes, over the doubt and the discharges in question, as the review benchmark shows.
PAIR_YIELD = 0.06
DOUBTFUL_YIELD = 0.025
LINK_YIELD = 0.25
MIXED_YIELD = 0.1
TRAIN_YIELD = 0.008
ARTEFACT_WORDS = ("mains", "stimulus", "too regular")  # By which a judge's reason names a source that is no neuron.


def is_artefact(unit: MotorUnit) -> bool:
    return not unit.accepted and any(word in unit.reason for word in ARTEFACT_WORDS)


def questions(result: Decomposition, estimates: Mapping[int, float]) -> Iterator[Place]:
    """Yield them all, given each unit's estimated accuracy."""
    units = [unit for unit in result.units if unit.times_s.size >= MIN_DISCHARGES]
    is_driven = dict(zip(units, driven([_on_one_clock(unit, time_scale(result)) for unit in units]), strict=True))
    for pair in combinations(units, 2):
        if result.site_of(pair[0]) != result.site_of(pair[1]) or any(map(is_artefact, pair)):
            continue
        unit, other = sorted(pair, key=lambda one: (not one.accepted, -one.times_s.size))
        doubt = _chance_of_one(unit, other, time_scale(result), is_driven[unit] or is_driven[other])
        if doubt >= MIN_DOUBT:
            worth = max(estimates[other.id], estimates[unit.id] / 2)
            gain = PAIR_YIELD * doubt * worth * other.times_s.size
            yield _about("pair", other, doubt, gain, unit=unit.id, other=other.id)
    for unit in units:
        yield from _links(result, unit)
        estimate = estimates[unit.id]
        count = unit.times_s.size
        if is_artefact(unit):
            yield _about("doubtful", unit, MIN_DOUBT, 0.0, unit=unit.id)
        elif not unit.accepted:
            # A well-rated unit that is doubtful all the same is sporadic or a satellite.
            doubt = max(estimate, MIN_DOUBT) if estimate < 0.7 else MIN_DOUBT
            yield _about("doubtful", unit, doubt, DOUBTFUL_YIELD * doubt * count, unit=unit.id)
        elif rhythm_of(_on_one_clock(unit, time_scale(result))).out_of_rhythm().mean() > MIXED:
            yield _about("mixed", unit, 1 - estimate, MIXED_YIELD * (1 - estimate) * count, unit=unit.id)
        elif estimate < 1 - MIN_DOUBT:
            yield from _stretches(result, unit, 1 - estimate)


def _about(kind: str, which: MotorUnit, doubt: float, gain: float, unit: int, other: int | None = None) -> Place:
    """Return a place at a unit's middle discharge."""
    middle = which.times_s.size // 2
    segment = int(which.segments[middle])
    time_s = float(which.times_s[middle])
    times = {"time_s": time_s, "start_s": time_s, "stop_s": time_s}
    return Place(kind=kind, unit=unit, other=other, segment=segment, doubt=doubt, gain=gain, **times)


def from_break(unit: MotorUnit, segment: int, time_s: float) -> np.ndarray:
    """Mark a unit's discharges from the first after a break, which edits may have moved a little."""
    return (unit.segments > segment) | ((unit.segments == segment) & (unit.times_s > time_s - SATELLITE_S))


def _links(result: Decomposition, unit: MotorUnit) -> Iterator[Place]:
    """Ask about each doubtful link that the unit still reaches across."""
    links = result.views.get("links", np.empty((0, 4)))
    for segment, time_s, _, doubt in links[links[:, 2] == unit.id].tolist():
        later = int(from_break(unit, int(segment), time_s).sum())
        if unit.accepted and 0 < later < unit.times_s.size:
            gain = LINK_YIELD * doubt * min(later, unit.times_s.size - later)
            times = {"time_s": time_s, "start_s": time_s, "stop_s": time_s}
            yield Place(kind="link", unit=unit.id, segment=int(segment), doubt=doubt, gain=gain, **times)


def _stretches(result: Decomposition, unit: MotorUnit, doubt: float) -> Iterator[Place]:
    for block in (block for span in result.analysed for block in blocks(result, span)):
        times_s = unit.times_s[rows_between(unit, block.segment, block.start_s, block.stop_s)]
        if times_s.size >= MIN_REFITTED:
            time_s = float(times_s[times_s.size // 2])
            gain = TRAIN_YIELD * doubt * times_s.size
            yield Place(kind="train", unit=unit.id, time_s=time_s, doubt=doubt, gain=gain, **vars(block))


def _on_one_clock(unit: MotorUnit, scale: float) -> np.ndarray:
    return unit.times_s / scale + SEGMENTS_APART_S * unit.segments


def _shape(unit: MotorUnit) -> Shape:
    noise_variance = np.sum(unit.analysed.values**2) / unit.quality.get(SIZE_SD, np.nan) ** 2
    if not np.isfinite(noise_variance):
        return Shape(unit.analysed.values)
    return template_shape(unit.analysed.values, noise_variance, unit.times_s.size)


@lru_cache(maxsize=2**14)
def _chance_of_one(unit: MotorUnit, other: MotorUnit, scale: float, is_driven: bool) -> float:
    """Return the chance that two trains are one unit's."""
    first_s = _on_one_clock(unit, scale)
    second_s = _on_one_clock(other, scale)
    if lock(first_s, second_s, SATELLITE_S).holds:  # The judge has already rejected what it took for a satellite.
        return LOCKED_DOUBT * other.accepted
    if not share_contacts(unit, other):
        return 0.0
    odds = (
        PAIR_ODDS + avoidance_odds(first_s, second_s, is_driven=is_driven) + likeness(_shape(unit), _shape(other)).odds
    )
    early_s, late_s = sorted((first_s, second_s), key=lambda times_s: times_s[0])
    if early_s[-2] < late_s[0]:  # A pause tells nothing against one unit.
        odds += max(succession_odds(early_s[early_s < late_s[0]], late_s), 0)
    return float(expit(odds))
