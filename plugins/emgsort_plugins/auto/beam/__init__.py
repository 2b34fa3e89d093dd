"""The resolver of `auto`: a beam search for the discharges that the model finds likeliest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.fit import SAME_DISCHARGE_S, learn_variation
from emgsort.model.fit.dictionary import FINE
from emgsort.model.fit.residual import padded_residual
from emgsort.numerics.noise import envelope, samples
from emgsort.numerics.threads import in_turns
from emgsort.stages import Activity, Context, Follower, Signal, Unit, parameter
from emgsort_plugins.auto.beam.live import BeamFollower
from emgsort_plugins.auto.beam.prior import make_prior
from emgsort_plugins.auto.beam.state import Search, Settings
from emgsort_plugins.auto.beam.sweep import ENVELOPE_MS, new_search, subtract_stored, sweep, window_centres
from emgsort_plugins.auto.beam.templates import TemplatesOverTime
from emgsort_plugins.auto.beam.trains import make_trains, padding_for, read_trains
from emgsort_plugins.common.levels import widened

# Templates are constant within a block. It is longer than the prior's reach, and reads nothing beyond its neighbours.
BLOCK_S = 0.8
# A discharge with these log odds is not searched again while it fits: as units are sought, and in a closing round.
SETTLED_ODDS = 6.0
BEYOND_DOUBT = 30.0


@dataclass(frozen=True, kw_only=True)
class Beam:
    """Resolve overlaps window by window, and give each discharge a probability from its rivals."""

    width: int = parameter(
        6, "Explanations kept at each depth; half as many while units are sought.", minimum=1, maximum=200
    )
    regularity: bool = parameter(True, "Whether a unit's own interval statistics serve as a prior.")

    def resolve(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        if not units:
            return []
        settings = self._settings(signal, context.closing)
        # On one channel, a unit's kernels are over before another thread could take Python's lock.
        jobs = context.jobs if signal.traces.shape[1] > 1 else 1
        variation = learn_variation(signal, units, jobs)
        padding = padding_for(units, settings)
        residual = padded_residual(signal.traces, signal.valid, variation.noise, signal.rate_hz, padding)
        prior = make_prior(units, signal, padding, self.regularity)

        power = envelope(signal.traces, signal.rate_hz, ENVELOPE_MS) * activity.mask(len(signal.traces))
        peaks = window_centres(power, signal.rate_hz)
        is_peak = np.bincount(peaks, minlength=power.size) > 0
        trains = make_trains(
            units, signal.rate_hz, widened(is_peak, residual.half_window // FINE - 2), padding, settings
        )
        centres = (peaks + padding) * FINE
        centre_slots = centres // settings.refractory_ticks

        # A block is one stretch with the same templates, or several where shapes jump within it.
        edges_s = _block_edges_s(signal.duration_s)
        jumps_s = [jump_s for unit in units for jump_s in unit.jumps_s if 0 < jump_s < signal.duration_s]
        cuts_s = np.union1d(edges_s, jumps_s)
        first_stretches = np.searchsorted(cuts_s, edges_s)
        cut_slots = ((cuts_s * signal.rate_hz + padding) * FINE / settings.refractory_ticks).astype(int)
        cut_slots[0] = 0
        cut_slots[-1] = trains.changed.size
        middles_s = (cuts_s[1:] + cuts_s[:-1]) / 2
        dictionaries = variation.dictionaries(units, middles_s, jobs)
        templates = TemplatesOverTime(units, dictionaries[0], middles_s, 2 * residual.half_window)
        searches: dict[int, Search] = {}

        def prepare(block: int) -> None:
            for k in range(first_stretches[block], first_stretches[block + 1]):
                searches[k] = new_search(residual, dictionaries[k], templates[k], prior, trains, settings)
                subtract_stored(searches[k], cut_slots[k], cut_slots[k + 1])

        def solve(block: int) -> None:
            for k in range(first_stretches[block], first_stretches[block + 1]):
                sweep(searches.pop(k), centres[(centre_slots >= cut_slots[k]) & (centre_slots < cut_slots[k + 1])])

        in_turns([prepare, solve], edges_s.size - 1, context.jobs)
        return read_trains(trains, units, signal, padding)

    def follow(self, signal: Signal, units: Sequence[Unit]) -> Follower:
        return BeamFollower(signal, units, self._settings(signal, closing=True), self.regularity)

    def _settings(self, signal: Signal, closing: bool) -> Settings:
        return Settings(
            refractory_ticks=FINE * samples(1000 * REFRACTORY_S, signal.rate_hz),
            same_ticks=samples(1000 * SAME_DISCHARGE_S, FINE * signal.rate_hz),
            beam_width=self.width if closing else (self.width + 1) // 2,
            settled_odds=BEYOND_DOUBT if closing else SETTLED_ODDS,
        )


def _block_edges_s(duration_s: float) -> np.ndarray:
    return np.linspace(0, duration_s, max(math.floor(duration_s / BLOCK_S), 1) + 1)
