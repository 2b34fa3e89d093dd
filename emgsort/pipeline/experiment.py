"""Decompose the pieces of a recording apart, and link them afterwards.

1. Each bout's middle piece is decomposed afresh, and teaches its units to others, which teach theirs in turn.
2. Brief bouts between which nothing changed are decomposed again as one. Where the trains show that the electrode
   left, a bout is cut, and the pieces there are decomposed again. So it is where what passed for noise has units.
3. A piece that lacks units which other bouts have at its site is decomposed again, with those.

What a piece starts from never depends on the workers, and so neither does the result.
"""

from collections.abc import Container, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from emgsort.data.quality import SIZE_SD
from emgsort.data.result import MotorUnit
from emgsort.pipeline.cuts import cuts_at_turnovers, long_left_out
from emgsort.pipeline.dispatch import Dispatcher, Task
from emgsort.pipeline.findings import Findings
from emgsort.pipeline.linking import Linker, Site
from emgsort.pipeline.pieces import NO_SIGNAL
from emgsort.pipeline.rounds import Lesson
from emgsort.pipeline.timeline import Piece
from emgsort.pipeline.tracks import SMALL_SD, Track

CUTTINGS = 4  # A site may show only once its louder neighbours are cut off.
MOST_LACKING = 20  # Units that a piece is given beside its own, or else as many as those.
SAME_S = 0.001  # A piece begins at the sample nearest to its cut.
BRIEF_REST_S = 3.0
NO_LOSS = 0.9  # Two decompositions of one signal differ less than this in their accepted discharges.
AGAIN = 2  # A doubtful unit that so many other pieces have is looked for along with the accepted ones.


class Experiment:
    """`known` holds the units of each site of an earlier result."""

    def __init__(self, dispatcher: Dispatcher, cuts_s: Sequence[float], known: Sequence[Sequence[MotorUnit]]) -> None:
        self._dispatcher = dispatcher
        self._shelf = dispatcher.shelf
        self._timeline = dispatcher.timeline
        self._cuts_s = cuts_s
        self._turnovers_s: list[float] = []
        self._loud_ends_s: list[float] = []
        self._known = known
        self._bouts = self._timeline.bouts(cuts_s)
        self._begin_linking()

    def run(self) -> None:
        """Leave the units in `linker`, and all else that was found in `findings`."""
        if not self._dispatcher.setup.plan.method.side_by_side:
            self._in_turn()
            return
        self._apart()
        if needless_s := self._needless_cuts():
            self._try_without(needless_s)
        for _ in range(CUTTINGS):
            if turnovers_s := [cut_s for bout in self._bouts for cut_s in self._turnovers(bout)]:
                self._turnovers_s += turnovers_s
            elif loud_ends_s := self._ends_of_loud_sites():
                self._loud_ends_s += loud_ends_s
            else:
                break
            self._recut(self._cuts_s)
        if tasks := {piece: task for site in self.linker.sites for piece, task in self._second_looks(site)}:
            self._dispatcher.run(tasks)
            self._link_all()

    def _in_turn(self) -> None:
        """Start each piece from all units so far. An operator is then asked about each moment once, and in order."""

        def lesson(before: Piece | None) -> Lesson:
            if before is not None:
                self._link(before)
            return Lesson([track.muap for track in self.linker.sought()], is_continued=before is not None)

        pieces = [piece for bout in self._bouts for piece in bout]
        befores = [None, *pieces[:-1]]
        self._dispatcher.run(
            {p: Task(partial(lesson, before), before) for p, before in zip(pieces, befores, strict=True)}
        )
        self._link(pieces[-1])

    def _apart(self) -> None:
        lineage = [pair for bout in self._bouts for pair in _lineage(bout, None)]
        self._dispatcher.run(
            {
                piece: Task(partial(self._taught_by, teacher), teacher)
                for piece, teacher in lineage
                if piece not in self._shelf
            }
        )
        self._link_all()

    def _taught_by(self, teacher: Piece | None) -> Lesson:
        sightings = [] if teacher is None else self._shelf[teacher].sightings
        if not sightings:
            return Lesson([unit.muap for units in self._known for unit in units])
        units = [sighting.unit for sighting in sightings]
        background = [
            k for k, one in enumerate(units) if not one.accepted and one.quality.get(SIZE_SD, np.nan) < SMALL_SD
        ]
        return Lesson([sighting.muap for sighting in sightings], is_continued=True, background=background)

    def _begin_linking(self) -> None:
        self.linker = Linker(self._dispatcher.setup.plan.method.time_scale, self._timeline.rate_hz, self._known)
        self.findings = Findings(self._timeline)
        self.empty_because = ""

    def _link_all(self) -> None:
        self._begin_linking()
        for bout in self._bouts:
            for piece in bout:
                self._link(piece)

    def _link(self, piece: Piece) -> None:
        found = self._shelf[piece]
        self.linker.extend(found, is_turnover=any(abs(piece.from_s - at_s) < SAME_S for at_s in self._turnovers_s))
        self.findings.add(found.observations)
        if found.empty_because and not (self.empty_because and found.empty_because == NO_SIGNAL):
            self.empty_because = found.empty_because

    def _try_without(self, needless_s: Sequence[float]) -> None:
        """Drop some cuts, unless that loses discharges: rests may mislead a method about the noise."""
        cuts_s = self._cuts_s
        apart = self._accepted_discharges()
        self._recut([cut_s for cut_s in cuts_s if cut_s not in needless_s])
        if self._accepted_discharges() < NO_LOSS * apart:
            self._recut(cuts_s)

    def _recut(self, cuts_s: Sequence[float]) -> None:
        self._cuts_s = cuts_s
        self._bouts = self._timeline.bouts(cuts_s, [*self._turnovers_s, *self._loud_ends_s])
        self._apart()

    def _accepted_discharges(self) -> int:
        parts = (part for site in self.linker.sites for track in site.tracks for part in track.parts.values())
        return sum(part.times_s.size for part in parts if part.accepted)

    def _needless_cuts(self) -> list[float]:
        """Return the cuts at brief rests in which nothing changed, as far as the bouts around them make one piece.

        A unit that fires only now and then, as many do in animals, may have too few discharges in any one of those.
        """
        gaps_s = self._timeline.gaps_s()
        pieces = [piece for piece, tracks in self.linker.owners.items() if any(track.trusted for track in tracks)]
        needless_s = []
        start_s = pieces[0].from_s if pieces else 0.0
        for before, piece in pairwise(pieces):
            has_gap = np.any((gaps_s[:, 1] > before.to_s) & (gaps_s[:, 0] < piece.from_s))
            is_close = piece.from_s - before.to_s < BRIEF_REST_S and piece.to_s - start_s < self._timeline.longest_s
            if piece in self.linker.unchanged and is_close and not has_gap:
                needless_s += [cut_s for cut_s in self._cuts_s if before.to_s - SAME_S < cut_s < piece.from_s + SAME_S]
            else:
                start_s = piece.from_s
        return needless_s

    def _turnovers(self, bout: Sequence[Piece]) -> list[float]:
        trains_s = []
        for track in dict.fromkeys(track for piece in bout for track in self.linker.owners.get(piece, ())):
            parts = [track.parts[piece] for piece in bout if piece in track.parts]
            # A small train may run on through any move, on what the background gives it.
            clear_s = [part.times_s for part in parts if part.quality.get(SIZE_SD, np.inf) > SMALL_SD]
            if clear_s:
                times_s = np.concatenate(clear_s)
                trains_s += np.split(times_s, times_s.searchsorted(sorted(track.leaps_s)))
        return cuts_at_turnovers(trains_s, bout[0].from_s, bout[-1].to_s)

    def _ends_of_loud_sites(self) -> list[float]:
        """Decompose each long stretch that was left out by itself, and return the ends of those that have units."""
        bouts_s = [(bout[0].from_s, bout[-1].to_s) for bout in self._bouts]
        stretches_s = long_left_out(self.findings.left_out_s(), bouts_s)
        bouts = self._timeline.bouts(self._cuts_s, [*self._turnovers_s, *self._loud_ends_s, *np.ravel(stretches_s)])
        middles = {
            stretch_s: bout[len(bout) // 2]
            for stretch_s in stretches_s
            for bout in bouts
            if abs(bout[0].from_s - stretch_s[0]) < SAME_S
        }
        afresh = Task(partial(self._taught_by, None))
        self._dispatcher.run({piece: afresh for piece in middles.values() if piece not in self._shelf})
        return [
            cut_s
            for stretch_s, piece in middles.items()
            if any(sighting.unit.accepted for sighting in self._shelf[piece].sightings)
            for cut_s in stretch_s
        ]

    def _second_looks(self, site: Site) -> Iterator[tuple[Piece, Task]]:
        """Yield the pieces that lack, or doubt, a unit which other bouts have at their site."""
        bouts = [some for bout in self._bouts if (some := [piece for piece in bout if piece in site.gains])]
        commonest = sorted(site.tracks, key=lambda track: (not track.trusted, -len(track.parts)))
        for bout in bouts:
            others = {piece for some in bouts if some is not bout for piece in some}
            taught = [track for track in commonest if _is_taught(track, others)]
            for piece in bout:
                lacking = [track for track in taught if piece not in track.parts or not track.parts[piece].accepted]
                lacking = lacking[: max(MOST_LACKING, len(self.linker.owners[piece]))]
                # In a piece with nothing but noise, any template would find something.
                has_units = any(track.trusted for track in self.linker.owners[piece])
                if has_units and any(track.trusted for track in lacking):
                    yield piece, Task(partial(self._with_lacking, piece, lacking, site.gains[piece]))

    def _with_lacking(self, piece: Piece, lacking: Sequence[Track], gain: float) -> Lesson:
        """A small unit's mean over all bouts is closer to its shape here than the mean of its few discharges is."""
        muaps = [track.mean_muap(gain) for track in lacking]
        for sighting, track in zip(self._shelf[piece].sightings, self.linker.owners[piece], strict=True):
            if track not in lacking:
                is_small = track.parts and sighting.unit.quality.get(SIZE_SD, np.inf) < SMALL_SD
                muaps.append(track.mean_muap(gain) if is_small else sighting.muap)
        return Lesson(muaps)


def _lineage(pieces: Sequence[Piece], teacher: Piece | None) -> list[tuple[Piece, Piece | None]]:
    """Pair each piece with its teacher. The middle one teaches the middles of both halves, and so on.

    So most pieces learn from one close by, and yet few must wait for each other. Teachers come first.
    """
    pairs = []
    halves = [(pieces, teacher)]
    for some, teacher in halves:
        middle = len(some) // 2
        pairs.append((some[middle], teacher))
        halves += [(half, some[middle]) for half in (some[:middle], some[middle + 1 :]) if half]
    return pairs


def _is_taught(track: Track, pieces: Container[Piece]) -> bool:
    """Tell whether some pieces accept a unit, or have it again and again."""
    verdicts = [part.accepted for piece, part in track.parts.items() if piece in pieces]
    return any(verdicts) or len(verdicts) >= AGAIN
