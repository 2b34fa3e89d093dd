"""One unit, as it is followed through the pieces of a recording."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from emgsort.data.quality import ACCURACY, pooled
from emgsort.data.result import MotorUnit, Waveform
from emgsort.data.unit import Doubt, Unit, with_discharges_of
from emgsort.model.fit import SAME_DISCHARGE_S
from emgsort.model.identity.shapes import Shape
from emgsort.model.identity.trains import kept_share
from emgsort.numerics.templates import reanchored
from emgsort.pipeline.muaps import retimed
from emgsort.pipeline.pieces import Found, Sighting
from emgsort.pipeline.timeline import MARGIN_S, Piece, Timeline

SMALL_SD = 11.0  # Up to this size, a few seconds of background may give a shape that passes for a unit.
WORTH_ASKING = 0.05  # The doubt from which a unit's reason tells of it, and a link is asked about in review.


class Look(NamedTuple):
    """A unit's shape at one time, at the gain that its site began with."""

    shape: Shape
    shift_s: float  # How much later than the shape's middle lies the point by which the track is timed.


@dataclass(eq=False)
class Track:
    """One unit so far. Its times are those of the joined signal."""

    muap: Waveform  # When it was last seen.
    latest: Look
    onset: Look  # When it began to fire after the last break, before any fatigue.
    id: int | None = None
    trusted: bool = False  # Whether it was ever accepted.
    parts: dict[Piece, Unit] = field(default_factory=dict)  # What each piece answers for.
    overlap_s: np.ndarray = field(default_factory=lambda: np.empty(0))  # Its discharges that the next piece sees too.
    leaps_s: list[float] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)  # Of the links across breaks.
    seen: int = 0  # The number of the last piece that held it, among those with units, from 1.
    _muap_sum: np.ndarray | float = 0.0
    _muap_counts: np.ndarray | int = 0  # For each channel, the discharges in that sum.
    _gain_sum: float = 0.0
    _rate_hz: float = 0.0  # Of the analysed signal.

    def add(self, found: Found, sighting: Sighting, look: Look, gain: float, number: int) -> None:
        piece = found.piece
        self._rate_hz = found.observations.rate_hz
        unit = reanchored(sighting.unit, look.shift_s, self._rate_hz)
        muap = retimed(sighting.muap, look.shift_s)
        # Two pieces time one discharge a little differently, so the seam has some play.
        last_s = next(reversed(self.parts.values())).times_s[-1] if self.parts else -np.inf
        from_s = max(piece.from_s - SAME_DISCHARGE_S, last_s + 2 * SAME_DISCHARGE_S)
        part = unit.select((unit.times_s > from_s) & (unit.times_s < piece.to_s))
        if part.times_s.size:
            self.parts[piece] = part
            self._muap_sum = self._muap_sum + part.times_s.size * muap.values.astype(float)
            self._muap_counts = self._muap_counts + part.times_s.size * np.asarray(muap.values.any(axis=0))
            self._gain_sum += part.times_s.size * gain
        if unit.accepted or not self.trusted:
            self.muap = muap
            self.latest = look
        self.overlap_s = unit.times_s[unit.times_s > piece.to_s - MARGIN_S]
        self.leaps_s += sighting.leaps_s
        self.seen = number
        self.trusted |= unit.accepted

    def mean_muap(self, gain: float | None = None) -> Waveform:
        """Return the mean of all its discharges, as they were recorded or as they would be at some gain."""
        values = self._muap_sum / np.maximum(self._muap_counts, 1)
        if gain is not None:
            values = values * gain * sum(part.times_s.size for part in self.parts.values()) / self._gain_sum
        return replace(self.muap, values=np.asarray(values, np.float32))

    def joined(self, least_accuracy: float) -> Unit:
        """Return the unit with all its discharges. It is accepted if a part is, and the whole is accurate enough.

        An objection that is not about accuracy, as to an artefact, holds if it was made to most discharges.
        """
        parts = list(self.parts.values())
        counts = np.array([part.times_s.size for part in parts])
        is_accepted = np.array([part.accepted for part in parts])
        is_inaccurate = np.array([part.quality.get(ACCURACY, np.nan) < least_accuracy for part in parts])
        is_objected = ~is_accepted & ~is_inaccurate
        may_pass = is_accepted.any() and counts @ is_objected <= counts.sum() / 2
        model = parts[np.argmax(counts * (is_accepted == may_pass))]
        doubted = counts @ ~is_accepted / counts.sum()
        reason = model.reason
        if may_pass and doubted > WORTH_ASKING:
            reason += f"; doubtful for {doubted:.0%} of its discharges"
        quality = pooled([part.quality for part in parts], counts.tolist())
        unit = self._with_doubts(with_discharges_of(replace(model, reason=reason, quality=quality), parts))
        if may_pass and len(parts) > 1 and unit.quality.get(ACCURACY, np.nan) < least_accuracy:
            return replace(unit, accepted=False, reason="parts of its train, or the links between them, are doubtful")
        return unit

    def _with_doubts(self, unit: Unit) -> Unit:
        """Gather the doubtful links. The estimates of the parts already allow for those within a piece."""
        if ACCURACY in unit.quality:
            accuracy = unit.quality[ACCURACY] * kept_share(unit.times_s, self.doubts)
            unit = replace(unit, quality={**unit.quality, ACCURACY: accuracy})
        within = [
            Doubt(float(part.times_s[part.times_s > time_s][0]), chance)
            for part in self.parts.values()
            for time_s, chance in part.doubts
            if part.times_s[0] < time_s < part.times_s[-1]
        ]
        reason = unit.reason
        for doubts, event in ((self.doubts, "a break"), (within, "a jerk")):
            if unit.accepted and any(doubt.chance >= WORTH_ASKING for doubt in doubts):
                reason += f"; it may be another unit after {event}"
        return replace(unit, reason=reason, doubts=tuple(sorted([*self.doubts, *within])))

    def motor_unit(self, unit: Unit, number: int, timeline: Timeline) -> MotorUnit:
        """Put its joined unit on the recording's clock."""
        segments, times_s, inside = timeline.locate(unit.times_s)
        return MotorUnit(
            id=number,
            accepted=bool(unit.accepted),
            reason=unit.reason,
            times_s=times_s[inside].round(7),
            segments=segments[inside],
            amplitudes=unit.amplitudes[inside].astype(float).round(4),
            probabilities=unit.probabilities[inside].astype(float).round(6),
            muap=self.mean_muap(),
            analysed=Waveform(values=unit.template, anchor=unit.anchor, rate_hz=self._rate_hz),
            quality=unit.quality,
        )
