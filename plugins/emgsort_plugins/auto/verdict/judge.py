"""Give each unit an estimated accuracy, and a verdict with its grounds in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgsort.data.quality import ACCURACY, MISSED, SIZE_SD
from emgsort.model.firing import MIN_DISCHARGES, rhythm_of
from emgsort.model.identity.trains import SATELLITE_S, lock
from emgsort.stages import Activity, Context, Signal, Unit, parameter
from emgsort_plugins.auto.shapes import CLEAR_SD, FAINT_SD
from emgsort_plugins.auto.verdict.artefacts import STIMULUS, artefact
from emgsort_plugins.auto.verdict.evidence import MISSING, REASONS, Evidence, Scene
from emgsort_plugins.auto.verdict.fitted import weighted

# Of two parts of a potential, the later stands for it if the earlier has about a tenth more errors.
STEADIER = 0.4  # In log odds of the rhythm, for each discharge.
FULLER = 0.9
MAIN_SHARE = 0.25  # The first part of a potential stands for it, unless it is this much smaller than a later one.
SPORADIC_S = 0.21  # An active motor unit fires faster than this, or else regularly.
M_WAVE_S = 0.02  # Within this of a stimulus, a locked potential is no reflex.


@dataclass(frozen=True, kw_only=True)
class Judge:
    """Estimate each unit's accuracy from its risks, by a fitted model. Accept it by that, unless it is an artefact."""

    min_accuracy: float = parameter(0.65, "The least estimated accuracy of an accepted unit.", minimum=0, maximum=1)
    satellite_ms: float = parameter(
        20.0,
        "A clear train locked to another is rejected up to this lag, and flagged beyond.",
        unit="ms",
        minimum=0,
        maximum=60,
    )
    regularity: bool = parameter(True, "Whether units are expected to have a rhythm and a long refractory time.")

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        scene = Scene(signal, units)
        judged = [self._alone(unit, scene, context.unfiltered) for unit in units]
        judged = [self._among(unit, judged) for unit in judged]
        # What another stage has rejected stays so, with that stage's reason.
        return [
            new if old.accepted else replace(new, accepted=False, reason=old.reason)
            for old, new in zip(units, judged, strict=True)
        ]

    def _alone(self, unit: Unit, scene: Scene, unfiltered: Signal | None) -> Unit:
        if unit.times_s.size < MIN_DISCHARGES:
            return replace(unit, accepted=False, reason=f"only {unit.times_s.size} discharges")
        evidence = Evidence(unit, scene)
        losses = dict.fromkeys(REASONS.values(), 0.0)
        for name, risk in weighted("unit", evidence.risks(self.regularity)).items():
            losses[REASONS[name]] += risk
        # The weights know the misses of `beam`. Those of another resolver have been counted.
        losses[MISSING] = max(losses[MISSING], -np.log1p(-min(unit.quality.get(MISSED, 0.0), 0.99)))
        accuracy = float(np.exp(-sum(losses.values())))
        regular = self.regularity and evidence.rhythm.is_regular
        doubt = artefact(unit, scene.signal.time_scale, unfiltered if self.regularity else None)
        figures = evidence.figures()
        if not doubt and figures[SIZE_SD] < FAINT_SD:
            doubt = "too faint to be told from what other units leave"
        # A few picks from a faster train look regular too, so the slower a rhythm, the more discharges must keep it.
        keeps_time = evidence.rhythm.distribution.is_steady or unit in scene.driven
        slowest_s = SPORADIC_S * ((unit.times_s.size / 3) ** 0.5 if keeps_time else 1)
        if not doubt and self.regularity and evidence.busy_interval_s() > slowest_s:
            doubt = "sporadic: an artefact, a fasciculation, or part of another unit"
        if not doubt and accuracy < self.min_accuracy:
            doubt = max(losses, key=losses.__getitem__)
        untold = np.isnan(unit.probabilities).all() and not regular  # Nothing tells how many are wrong.
        quality = {**unit.quality, ACCURACY: np.nan if untold else accuracy, **figures}
        grounds = "stands clear of the noise" if quality[SIZE_SD] >= CLEAR_SD else "small"
        if self.regularity:
            grounds += "; fires regularly" if regular else "; irregular or in bursts, but keeps its shape"
        return replace(unit, accepted=not doubt, reason=doubt or grounds, quality=quality)

    def _among(self, unit: Unit, judged: Sequence[Unit]) -> Unit:
        """Reject or flag a unit that is only a part of another's potential."""
        for stimulus in (other for other in judged if STIMULUS in other.reason and STIMULUS not in unit.reason):
            locked = lock(stimulus.times_s, unit.times_s, M_WAVE_S)
            if locked.holds:
                lag = f"{abs(1000 * locked.lag_s):.1f} ms"
                reason = f"an M wave, {lag} after a stimulus" if locked.lag_s > 0 else f"locked {lag} before {STIMULUS}"
                return replace(unit, accepted=False, reason=reason)
        if STIMULUS in unit.reason:  # It leads its M wave.
            return unit
        lag_ms = _lag_to_leader_ms(unit, [other for other in judged if other.accepted and other is not unit])
        if lag_ms is None:
            return unit
        place = f"{abs(lag_ms):.1f} ms {'after' if lag_ms > 0 else 'before'}"
        if abs(lag_ms) > self.satellite_ms and unit.accepted and unit.quality[SIZE_SD] >= CLEAR_SD:
            return replace(unit, reason=f"{unit.reason}; CHECK: locked {place} another unit, so both may be one")
        return replace(
            unit, accepted=False, reason=f"a satellite or other part of another unit's potential, {place} it"
        )


def _lag_to_leader_ms(unit: Unit, others: Sequence[Unit]) -> float | None:
    """Return the lag at which most of a unit's discharges follow a train that has more right to stand for both."""
    for other in others:
        locked = lock(other.times_s, unit.times_s, SATELLITE_S)
        if locked.holds and (not unit.accepted or _leads(other, unit, locked.lag_s)):
            return 1000 * locked.lag_s
    return None


def _leads(first: Unit, second: Unit, lag_s: float) -> bool:
    """Tell which of two locked trains is the main one: the steadier, else the fuller, else the earlier unless tiny."""
    rhythms = [rhythm_of(unit.times_s) for unit in (first, second)]
    lead = rhythms[0].train_odds - rhythms[1].train_odds
    if abs(lead) > STEADIER * min(first.times_s.size, second.times_s.size) and rhythms[lead < 0].is_regular:
        return lead > 0
    if min(first.times_s.size, second.times_s.size) < FULLER * max(first.times_s.size, second.times_s.size):
        return first.times_s.size > second.times_s.size
    ratio = first.quality[SIZE_SD] / second.quality[SIZE_SD]
    return ratio > (MAIN_SHARE if lag_s > 0 else 1 / MAIN_SHARE)
