"""Join the tracks into which one motor unit has fallen apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from emgsort.numerics.waveforms import align, cut
from emgsort.stages import Activity, Context, Signal, Unit, parameter
from emgsort_plugins.common.trains import joined

CLOSE_S = 0.03  # One neuron seldom fires twice within this; two do so by chance.
FAR_S = 0.4  # Pairs up to this far apart show what chance gives.
CHANCE_SHARE = 0.4  # Of the close pairs that chance gives, as many as a few wrong detections explain.
ENOUGH_PAIRS = 3.0  # If chance gives fewer, the firing tells little and the shapes must agree better.
SAME_S = 0.003


@dataclass(frozen=True, kw_only=True)
class TrackMerge:
    """Join tracks whose prototypes look alike and whose pulses interleave or follow on."""

    mismatch: float = parameter(0.3, "The most |a - b|^2 / (|a|^2 + |b|^2) of two prototypes.", minimum=0, maximum=1)

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        """Join the two most alike first, so that no track goes to a look-alike before it has met its own unit."""
        tracks = list(units)
        fit = cache(self._fit)
        while True:
            tracks.sort(key=lambda track: -track.times_s.size)
            fits = {pair: found for pair in combinations(tracks, 2) if (found := fit(*pair))}
            if not fits:
                return tracks
            longer, shorter = min(fits, key=fits.__getitem__)
            _, delay = fits[longer, shorter]
            tracks[tracks.index(longer)] = joined_tracks(longer, shorter, delay, signal.rate_hz)
            tracks.remove(shorter)

    def _fit(self, longer: Unit, shorter: Unit) -> tuple[float, float] | None:
        """Return the mismatch and the delay in samples of two tracks that may be one."""
        if not shorter.times_s.size:
            return None
        close = _pairs_within(longer, shorter, CLOSE_S)
        chance = (_pairs_within(longer, shorter, FAR_S) - close) * CLOSE_S / (FAR_S - CLOSE_S)
        if close > CHANCE_SHARE * chance:
            return None
        when_s = shorter.times_s[[shorter.times_s.size // 2]]
        delay, mismatch = align(_prototype(longer, when_s), shorter.template)
        return (mismatch, delay) if mismatch < self.mismatch * (1 if chance >= ENOUGH_PAIRS else 1 / 3) else None


def _pairs_within(first: Unit, second: Unit, reach_s: float) -> int:
    return int(np.diff(first.times_s.searchsorted([second.times_s - reach_s, second.times_s + reach_s]), axis=0).sum())


def _prototype(unit: Unit, when_s: np.ndarray) -> np.ndarray:
    """Return a track's mean prototype over the second around a time."""
    return unit.templates_at(when_s + np.linspace(-0.5, 0.5, 5)).mean(axis=0)


def joined_tracks(longer: Unit, shorter: Unit, delay: float, rate_hz: float) -> Unit:
    """Return one track with the pulses and prototypes of both, given the delay in samples that aligns the second."""
    shift_s = (longer.anchor - shorter.anchor - delay) / rate_hz
    share = shorter.times_s.size / (shorter.times_s.size + longer.times_s.size)
    moved = cut(shorter.template, np.array([-delay]), len(longer.template))[0]
    unit = replace(longer, template=(1 - share) * longer.template + share * moved)
    if longer.history is not None and shorter.history is not None:
        saved = [cut(prototype, np.array([-delay]), len(longer.template)) for prototype in shorter.history]
        knots_s = np.concatenate([np.asarray(longer.history_times_s), np.asarray(shorter.history_times_s) + shift_s])
        knots_s, order = np.unique(knots_s, return_index=True)
        unit = replace(unit, history=np.concatenate([longer.history, *saved])[order], history_times_s=knots_s)
    return joined(unit, shorter, shift_s, SAME_S)
