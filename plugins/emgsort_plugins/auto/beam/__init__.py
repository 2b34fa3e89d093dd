"""The resolver of `auto`: beam search, a robust likelihood and a firing prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgsort.numerics.noise import envelope, noise_variance, samples
from emgsort.numerics.templates import variability
from emgsort.numerics.threads import in_threads, in_turns
from emgsort.numerics.waveforms import subtract
from emgsort.stages import Activity, Context, Follower, Signal, Unit, parameter
from emgsort_plugins.auto.aliases import take_out_aliases
from emgsort_plugins.auto.beam.banks import Banks
from emgsort_plugins.auto.beam.live import BeamFollower
from emgsort_plugins.auto.beam.state import FINE, Rules, new_pool, new_window
from emgsort_plugins.auto.beam.sweep import subtract_stored, sweep
from emgsort_plugins.auto.beam.tables import (
    make_firing,
    make_trains,
    padding_for,
    read_trains,
    window_centres,
)
from emgsort_plugins.common.levels import widened

BLOCK_S = 0.8  # Templates are constant within a block.
MIN_BLOCK_S = 0.8  # Longer than the prior's reach, so that a block reads nothing beyond its neighbours.
HALF_WINDOW_MS = 3.0
MIN_CELL = 4  # Samples. Fewer say too little of the noise, which would make small potentials pass for it.
REFRACTORY_MS = 2.5
# A discharge with these log odds is not searched again while it fits: as units are sought, and in a closing round.
SETTLED_ODDS, BEYOND_DOUBT = 6.0, 30.0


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
        rules = self._rules(signal, context.closing)
        # On one channel, a unit's kernels are over before another thread could take Python's lock.
        residual, jobs = subtract(signal, units), context.jobs if rules.channels > 1 else 1
        aliases = take_out_aliases(residual, units, signal.rate_hz, jobs)
        noise = noise_variance(residual, signal.valid, signal.rate_hz)
        spreads = in_threads(lambda unit: variability(unit, residual, noise, signal.rate_hz), units, jobs)
        power = envelope(signal.traces, signal.rate_hz, width_ms=1.5) * activity.mask(len(residual))
        peaks = window_centres(power, signal.rate_hz)
        covered = np.zeros(len(residual), dtype=bool)
        covered[peaks] = True
        covered = widened(covered, rules.half_window_ticks // FINE - 2)
        padding = padding_for(units, rules)
        trains = make_trains(units, signal, noise, covered, padding, rules)
        firing = make_firing(units, signal, padding, self.regularity)
        centres = (peaks + padding) * FINE
        # Multiples of four keep two threads busy throughout.
        n_blocks = max(min(4 * math.ceil(signal.duration_s / BLOCK_S / 4), int(signal.duration_s / MIN_BLOCK_S)), 1)
        edges_s = np.linspace(0, signal.duration_s, n_blocks + 1)
        # A block is a stretch with one bank, or several where shapes jump within it.
        cuts_s = np.union1d(edges_s, [jump_s for unit in units for jump_s in unit.jumps_s if 0 < jump_s < edges_s[-1]])
        firsts = np.searchsorted(cuts_s, edges_s)
        cuts = ((cuts_s * signal.rate_hz + padding) * FINE / rules.refractory_ticks).astype(int)
        cuts[[0, -1]] = 0, trains.changed.size
        waveforms = Banks(units, spreads, (cuts_s[1:] + cuts_s[:-1]) / 2, rules, aliases, jobs)
        slots, banks = centres // rules.refractory_ticks, {}

        def prepare(block: int) -> None:
            for k in range(firsts[block], firsts[block + 1]):
                banks[k] = waveforms[k]
                subtract_stored(trains, banks[k], cuts[k], cuts[k + 1], rules)

        def solve(block: int) -> None:
            for k in range(firsts[block], firsts[block + 1]):
                bank, inside = banks.pop(k), centres[(slots >= cuts[k]) & (slots < cuts[k + 1])]
                sweep(trains, bank, firing, new_window(bank, rules), new_pool(rules), inside, rules)

        in_turns([prepare, solve], n_blocks, context.jobs)
        return read_trains(trains, units, signal, padding)

    def follow(self, signal: Signal, units: Sequence[Unit]) -> Follower:
        return BeamFollower(signal, units, self._rules(signal, closing=True), self.regularity)

    def _rules(self, signal: Signal, closing: bool) -> Rules:
        channels, cell_samples = signal.traces.shape[1], max(samples(0.5, signal.rate_hz), MIN_CELL)
        return Rules(
            channels=channels,
            cell_samples=cell_samples,
            half_window_ticks=FINE * samples(HALF_WINDOW_MS, signal.rate_hz),
            refractory_ticks=FINE * samples(REFRACTORY_MS, signal.rate_hz),
            same_ticks=samples(0.5, FINE * signal.rate_hz),
            beam_width=self.width if closing else (self.width + 1) // 2,
            settled_odds=BEYOND_DOUBT if closing else SETTLED_ODDS,
        )
