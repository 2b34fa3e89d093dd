"""Link the units of each piece to those before, and tell where the electrode went to a new site."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emgsort.data.result import MotorUnit
from emgsort.data.unit import Doubt
from emgsort.model.identity import assign
from emgsort.model.identity.shapes import Shape, grid_for, likeness, muap_shapes
from emgsort.model.identity.sites import Reunion, reunion
from emgsort.model.identity.trains import SAME_POTENTIAL_S, shared_lag_s, shared_odds
from emgsort.pipeline.pieces import Found, Sighting
from emgsort.pipeline.timeline import MARGIN_S, Piece
from emgsort.pipeline.tracks import Look, Track

MIN_SITE_S = 1.0  # The noise of a move may pass for units, but not for so long.
SURE = 6.0  # From these odds by their shared discharges, two units are one whatever their shapes.
MAX_SILENT = 100  # Accepted units that may return though the last pieces lacked them: the latest ones.
RECENT = 2  # A unit that was never accepted may return within so many pieces.


class _Link(NamedTuple):
    track: Track
    shift_s: float  # Of the unit's times, onto the track's.
    doubt: float = 0.0


@dataclass(eq=False)
class Site:
    """The units at one place of the electrode."""

    tracks: list[Track] = field(default_factory=list)
    gains: dict[Piece, float] = field(default_factory=dict)  # Of each piece with units.
    gain: float = 1.0  # Of the last.
    trials: int = 0  # The stretches between breaks that have accepted units.


class Linker:
    """Takes the pieces in their order. `known` holds the units of each site of an earlier result."""

    def __init__(self, time_scale: float, rate_hz: float, known: Sequence[Sequence[MotorUnit]]) -> None:
        self._time_scale = time_scale
        self._grid_hz = grid_for([rate_hz], time_scale)
        self._count = 0
        self._unseen = [Site(self._known_tracks(units)) for units in known]
        self.sites: list[Site] = []
        self.unchanged: set[Piece] = set()  # Those after a break across which nothing is seen to have changed.
        self.owners: dict[Piece, list[Track]] = {}  # The track of each of a piece's sightings.

    def _known_tracks(self, units: Sequence[MotorUnit]) -> list[Track]:
        muaps = [unit.muap for unit in units]
        shapes = muap_shapes(muaps, [unit.accepted for unit in units], self._time_scale, self._grid_hz)
        return [
            Track(unit.muap, Look(shape, 0.0), Look(shape, 0.0), id=unit.id, trusted=unit.accepted)
            for unit, shape in zip(units, shapes, strict=True)
        ]

    def sought(self) -> list[Track]:
        """Return the units that the next piece may hold."""
        return [track for site in self.sites[-1:] or self._unseen for track in self._candidates(site)]

    def _candidates(self, site: Site) -> list[Track]:
        current = [track for track in site.tracks if track.seen > self._count - RECENT or track.id is not None]
        silent = [track for track in site.tracks if track.trusted and track not in current]
        return current + sorted(silent, key=lambda track: -track.seen)[:MAX_SILENT]

    def extend(self, found: Found, *, is_turnover: bool) -> None:
        """Add a piece's units, each to the track that it continues, or to a new one."""
        if not found.sightings:
            return
        links = self._across_seam(found) if self.sites and found.piece.follows_seam else None
        is_break = links is None
        if links is None:
            links = self._across_break(found.piece, found.sightings, is_turnover)
        site = self.sites[-1]
        site.gains[found.piece] = site.gain
        site.trials += is_break and any(sighting.unit.accepted for sighting in found.sightings)
        self._count += 1
        self.owners[found.piece] = []
        for k, sighting in enumerate(found.sightings):
            look = Look(_scaled(sighting.shape, 1 / site.gain), links[k].shift_s if k in links else 0.0)
            track = links[k].track if k in links else Track(sighting.muap, look, look)
            if k not in links:
                site.tracks.append(track)
            elif links[k].doubt and track.parts:
                track.doubts.append(Doubt(float(sighting.unit.times_s[0]), links[k].doubt))
            track.add(found, sighting, look, site.gain, self._count)
            if is_break:
                track.onset = track.latest
            self.owners[found.piece].append(track)

    def _across_seam(self, found: Found) -> dict[int, _Link] | None:
        """Link units, by their index, through the discharges that two pieces share. None if they share none.

        Those soon outweigh any drift. Shapes decide among the rest.
        """
        site = self.sites[-1]
        tracks = self._candidates(site)
        piece = found.piece
        early = [one.unit.times_s[one.unit.times_s < piece.from_s + MARGIN_S] for one in found.sightings]
        late = [track.overlap_s[track.overlap_s >= piece.start_s] for track in tracks]
        reach_s = 2 * SAME_POTENTIAL_S * self._time_scale
        by_times = shared_odds(early, late, reach_s)
        is_sure = by_times > SURE
        if not is_sure.any():
            return None
        # A unit and its satellite share their discharges too, so even a sure pair needs its shapes.
        is_open = (by_times > 0) | np.outer(~is_sure.any(axis=1), ~is_sure.any(axis=0))
        by_shape = {
            (k, j): likeness(_scaled(tracks[j].latest.shape, site.gain), found.sightings[k].shape)
            for k, j in np.argwhere(is_open).tolist()
        }
        odds = np.zeros(by_times.shape)
        odds[is_open] = by_times[is_open] + [one.odds for one in by_shape.values()]
        odds[is_sure] = np.maximum(odds[is_sure], 1e-3)
        links = {}
        for k, j in assign(odds):
            if by_times[k, j] > 0:
                links[k] = _Link(tracks[j], shared_lag_s(early[k], late[j], reach_s))
            else:
                links[k] = _Link(tracks[j], self._shift_s(tracks[j].latest, by_shape[k, j].delay))
        return links

    def _across_break(self, piece: Piece, sightings: Sequence[Sighting], is_turnover: bool) -> dict[int, _Link]:
        """Link units by their shapes, to those of the site that they are from. That site is then the last."""
        for sites in (self.sites[-1:], self._unseen):
            compared = [(site, *self._compared(site, sightings)) for site in sites]
            if compared:
                site, best, links = max(compared, key=lambda one: one[1].odds)
                has_moved = best.has_moved or (is_turnover and not links)
                if not (has_moved and _may_differ(site, sightings)):
                    if best.has_changed:  # Otherwise the gain is mere scatter, and would pass for a change later.
                        site.gain *= best.gain
                    elif not has_moved:
                        self.unchanged.add(piece)
                    if site in self._unseen:
                        self._unseen.remove(site)
                        self.sites.append(site)
                    return links
        self.sites.append(Site())
        return {}

    def _compared(self, site: Site, sightings: Sequence[Sighting]) -> tuple[Reunion, dict[int, _Link]]:
        """After a rest, units may look as they last did, or as they did before they tired."""
        tracks = self._candidates(site)
        choices = [[track.latest for track in tracks]]
        if any(track.onset is not track.latest for track in tracks):
            choices.append([track.onset for track in tracks])
        shapes = [sighting.shape for sighting in sightings]
        verdicts = [track.trusted for track in tracks], [sighting.unit.accepted for sighting in sightings]
        reunions = [reunion([_scaled(look.shape, site.gain) for look in looks], shapes, *verdicts) for looks in choices]
        best, looks = max(zip(reunions, choices, strict=True), key=lambda pair: pair[0].odds)
        return best, {
            link.after: _Link(tracks[link.before], self._shift_s(looks[link.before], link.delay), link.doubt)
            for link in best.links
        }

    def _shift_s(self, look: Look, delay: float) -> float:
        return look.shift_s - delay / self._grid_hz


def _may_differ(site: Site, sightings: Sequence[Sighting]) -> bool:
    """Doubtful units alone make no site."""
    lasting = [one for one in sightings if one.unit.accepted and np.ptp(one.unit.times_s) > MIN_SITE_S]
    return bool(lasting) and any(track.trusted for track in site.tracks)


def _scaled(shape: Shape, gain: float) -> Shape:
    return shape if gain == 1 else shape._replace(values=shape.values * gain, noise=shape.noise * gain**2)
