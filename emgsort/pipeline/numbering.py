"""Turn the tracks of all sites into a result's units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgsort.data.quality import SIZE_SD
from emgsort.data.result import MotorUnit, Span
from emgsort.data.unit import Unit
from emgsort.pipeline.linking import Site
from emgsort.pipeline.timeline import Timeline
from emgsort.pipeline.tracks import SMALL_SD, WORTH_ASKING, Track

MAX_FRAGMENTS = 20  # Units that no piece accepted: a site of many pieces keeps so many, or as many as one had.
# A small unit with under so many discharges is doubtful if, of so many trials, only one has it.
FEW_DISCHARGES = 50
MANY_TRIALS = 3


class Numbered(NamedTuple):
    units: list[MotorUnit]
    fragments: list[Unit]  # The weakest doubtful ones, which are let go.
    sites: list[list[Span]]
    links: np.ndarray  # The doubtful ones: rows of segment, time, the unit's id and the chance that it is wrong.


def numbered(sites: Sequence[Site], timeline: Timeline, first_id: int, least_accuracy: float) -> Numbered:
    """Number the new units site by site, accepted ones first and the larger first."""
    units = []
    fragments = []
    links = []
    next_id = first_id
    for site in sites:
        joined = {track: _judged(track, site, least_accuracy) for track in site.tracks if track.parts}
        fragments += [joined.pop(track) for track in _weakest(joined, site)]
        for track, unit in sorted(joined.items(), key=lambda pair: (not pair[1].accepted, -_energy(pair[1]))):
            motor_unit = track.motor_unit(unit, next_id if track.id is None else track.id, timeline)
            if not motor_unit.times_s.size:
                continue
            units.append(motor_unit)
            next_id += track.id is None
            for time_s, chance in unit.doubts:
                if chance >= WORTH_ASKING:
                    segments, times_s, _ = timeline.locate(np.array([time_s]))
                    links.append((segments[0], times_s[0], motor_unit.id, chance))
    units.sort(key=lambda unit: unit.id)
    return Numbered(units, fragments, _spans(sites, timeline), np.array(links).reshape(-1, 4).round(7))


def _judged(track: Track, site: Site, least_accuracy: float) -> Unit:
    """Return a track's unit, doubtful if the other trials tell against it."""
    unit = track.joined(least_accuracy)
    if not unit.accepted:
        return unit
    is_slight = unit.quality.get(SIZE_SD, np.nan) < SMALL_SD and unit.times_s.size < FEW_DISCHARGES
    if is_slight and len(track.parts) == 1 and site.trials >= MANY_TRIALS and track.id is None:
        return replace(unit, accepted=False, reason="small, and found in only one trial: probably a part of its train")
    return unit


def _energy(unit: Unit) -> float:
    return float(np.sum(unit.template**2))


def _weakest(joined: dict[Track, Unit], site: Site) -> list[Track]:
    doubtful = [track for track in joined if not track.trusted and track.id is None]
    most_in_one = max(sum(piece in track.parts for track in doubtful) for piece in site.gains)
    doubtful.sort(key=lambda track: -joined[track].times_s.size * _energy(joined[track]))
    return doubtful[max(MAX_FRAGMENTS, most_in_one) :]


def _spans(sites: Sequence[Site], timeline: Timeline) -> list[list[Span]]:
    """What lies between two sites and holds no unit belongs to neither."""
    if len(sites) < 2:
        return [list(timeline.spans)]
    pieces = [list(site.gains) for site in sites]
    return [timeline.within(np.array([[some[0].from_s, some[-1].to_s]]), timeline.rate_hz) for some in pieces]
