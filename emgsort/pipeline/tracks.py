"""Follow each unit from one piece of a recording to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emgsort.data.quality import pooled
from emgsort.data.result import MotorUnit, Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit, with_discharges_of
from emgsort.model.fit import SAME_DISCHARGE_S
from emgsort.model.identity import assign
from emgsort.model.identity.shapes import grid_for, likeness, muap_shapes
from emgsort.model.identity.trains import SAME_POTENTIAL_S, same_discharges
from emgsort.numerics.templates import reanchored
from emgsort.pipeline.contacts import Fault
from emgsort.pipeline.muaps import retimed, unfiltered_muaps
from emgsort.pipeline.rounds import Outcome
from emgsort.pipeline.timeline import MARGIN_S, Piece, Timeline

MAX_SILENT = 40  # Accepted units that are looked for though the last piece lacked them: the latest ones.
MAX_FRAGMENTS = 20  # Units that no piece accepted: a recording of many pieces keeps so many, or as many as one had.


@dataclass(eq=False)
class Track:
    """One unit so far. Its times are those of the joined signal."""

    latest: Waveform  # Its MUAP when it was last seen.
    id: int | None = None
    parts: list[Unit] = field(default_factory=list)  # What each piece answers for.
    overlap_s: np.ndarray = field(default_factory=lambda: np.empty(0))  # Its discharges that the next piece sees too.
    muap_sum: np.ndarray | float = 0.0
    muap_counts: np.ndarray | int = 0  # For each channel, the discharges in that sum.
    seen: int = 0  # The number of the last piece that held it, from 1.
    trusted: bool = False  # Whether it was ever accepted.

    def add(self, piece: Piece, unit: Unit, muap: Waveform, number: int) -> None:
        # Two pieces time one discharge a little differently, so the seam has some play.
        last_s = self.parts[-1].times_s[-1] if self.parts else -np.inf
        unit = replace(unit, times_s=unit.times_s + piece.start_s)
        from_s = max(piece.from_s - SAME_DISCHARGE_S, last_s + 2 * SAME_DISCHARGE_S)
        part = unit.select((unit.times_s > from_s) & (unit.times_s < piece.to_s))
        if part.times_s.size:
            self.parts.append(part)
            self.muap_sum = self.muap_sum + part.times_s.size * muap.values.astype(float)
            self.muap_counts = self.muap_counts + part.times_s.size * np.asarray(muap.values.any(axis=0))
        if unit.accepted or not self.trusted:
            self.latest = muap
        self.overlap_s = unit.times_s[unit.times_s > piece.to_s - MARGIN_S]
        self.seen = number
        self.trusted |= unit.accepted

    def joined(self) -> Unit:
        """Return the unit with all its discharges, and the verdict that most of them had."""
        counts = np.array([part.times_s.size for part in self.parts])
        verdicts = np.array([part.accepted for part in self.parts])
        doubted = counts[~verdicts].sum() / counts.sum()
        model = self.parts[np.argmax(counts * (verdicts == (doubted <= 0.5)))]
        reason = model.reason + (f"; doubtful for {doubted:.0%} of its discharges" if 0.05 < doubted <= 0.5 else "")
        quality = pooled([part.quality for part in self.parts], counts.tolist())
        return with_discharges_of(replace(model, reason=reason, quality=quality), self.parts)


class Tracks:
    """All units so far. For each piece in turn, look for the MUAPs of the `sought` ones, then `extend`."""

    def __init__(self, time_scale: float, known: Sequence[MotorUnit]) -> None:
        self._time_scale = time_scale
        self._pieces = 0
        self._rate_hz = 0.0
        self._most_doubtful = MAX_FRAGMENTS
        self._tracks = [Track(unit.muap, id=unit.id, trusted=unit.accepted) for unit in known]

    def sought(self) -> list[Track]:
        current = [track for track in self._tracks if track.seen == self._pieces or track.id is not None]
        silent = [track for track in self._tracks if track.trusted and track not in current]
        return current + sorted(silent, key=lambda track: -track.seen)[:MAX_SILENT]

    def extend(self, piece: Piece, raw: Signal, faults: Sequence[Fault], outcome: Outcome, jobs: int) -> None:
        """Add a piece's units, each to the track that it continues, or to a new one."""
        self._rate_hz = outcome.signal.rate_hz
        self._most_doubtful = max(self._most_doubtful, sum(not unit.accepted for unit in outcome.units))
        units = sorted(outcome.units, key=lambda unit: (not unit.accepted, -np.sum(unit.template**2)))
        muaps = unfiltered_muaps(raw, faults, units, self._time_scale, jobs)
        links = self._links(piece, units, muaps)
        self._pieces += 1
        for k, (unit, muap) in enumerate(zip(units, muaps, strict=True)):
            track, shift_s = links.get(k, (Track(muap), 0.0))
            if k not in links:
                self._tracks.append(track)
            track.add(piece, reanchored(unit, shift_s, self._rate_hz), retimed(muap, shift_s), self._pieces)

    def _links(self, piece: Piece, units: Sequence[Unit], muaps: Sequence[Waveform]) -> dict[int, tuple[Track, float]]:
        """Return, by a unit's index, the track that it continues and the shift of its times onto that track's.

        The odds of the discharges that two pieces share add to those of the shapes, and soon outweigh any drift.
        """
        tracks = self.sought()
        if not tracks:
            return {}
        scale = self._time_scale
        grid_hz = grid_for(muaps, scale)
        old = muap_shapes([track.latest for track in tracks], [track.trusted for track in tracks], scale, grid_hz)
        new = muap_shapes(muaps, [unit.accepted for unit in units], scale, grid_hz)
        odds, shifts_s = np.zeros((2, len(units), len(tracks)))
        for k, unit in enumerate(units):
            early_s = unit.times_s[unit.times_s + piece.start_s < piece.from_s + MARGIN_S] + piece.start_s
            for j, track in enumerate(tracks):
                late_s = track.overlap_s[track.overlap_s >= piece.start_s]
                by_times = same_discharges(early_s, late_s, 2 * SAME_POTENTIAL_S * scale)
                by_shape = likeness(old[j], new[k])
                odds[k, j] = by_times.odds + by_shape.odds
                shifts_s[k, j] = by_times.lag_s if by_times.holds else -by_shape.delay / grid_hz
        return {k: (tracks[j], float(shifts_s[k, j])) for k, j in assign(odds)}

    def drop_fragments(self) -> list[Unit]:
        """Let go of the weakest units that no piece accepted, if they are too many, and return those."""
        doubtful = {
            track: track.joined() for track in self._tracks if track.parts and not track.trusted and track.id is None
        }
        ranked = sorted(
            doubtful, key=lambda track: -doubtful[track].times_s.size * np.sum(doubtful[track].template ** 2)
        )
        dropped = ranked[self._most_doubtful :]
        self._tracks = [track for track in self._tracks if track not in dropped]
        return [doubtful[track] for track in dropped]

    def motor_units(self, timeline: Timeline) -> list[MotorUnit]:
        """Number the new units, accepted ones first and the larger first, and put all on the recording's clock."""
        found = [(track, track.joined()) for track in self._tracks if track.parts]
        next_id = max((track.id or 0 for track in self._tracks), default=0) + 1
        result = []
        for track, unit in sorted(found, key=lambda pair: (not pair[1].accepted, -np.sum(pair[1].template ** 2))):
            segments, times_s, inside = timeline.locate(unit.times_s)
            if not inside.any():
                continue
            result.append(
                MotorUnit(
                    id=next_id if track.id is None else track.id,
                    accepted=bool(unit.accepted),
                    reason=unit.reason,
                    times_s=times_s[inside].round(7),
                    segments=segments[inside],
                    amplitudes=unit.amplitudes[inside].astype(float).round(4),
                    probabilities=unit.probabilities[inside].astype(float).round(6),
                    muap=replace(
                        track.latest, values=np.asarray(track.muap_sum / np.maximum(track.muap_counts, 1), np.float32)
                    ),
                    analysed=Waveform(values=unit.template, anchor=unit.anchor, rate_hz=self._rate_hz),
                    quality=unit.quality,
                )
            )
            next_id += track.id is None
        return sorted(result, key=lambda unit: unit.id)
