"""What no motor unit is: a neuron is never so exact, and a MUAP never so abrupt."""

import numpy as np

from emgsort.model.firing import rhythm_of
from emgsort.model.validity import crackles
from emgsort.numerics.noise import samples
from emgsort.stages import Signal, Unit
from emgsort_plugins.auto.conditioning.mains import MAINS_HZ
from emgsort_plugins.auto.verdict.columns import irregularity

STIMULUS = "a stimulus or other artefact"
# Any stimulator has a harmonic among the sums of these, where no neuron keeps step.
CLOCKS_HZ = np.arange(250, 500, 10), np.arange(0, 10, 0.25)
MAX_PATTERN = 12  # Stimuli in a pattern that repeats.
# A stimulator repeats an interval to this time, plus this share. No neuron does.
CLOCK_S = 1e-4
CLOCK_SHARE = 0.002
# The steadiest motor units have an irregularity of 0.035. A pacemaker's is less, which so many discharges show.
PACEMAKER = 0.027
MIN_PACED = 20
STEP_MS = 0.1  # Within this, a single fibre's potential rises by over BLUNT of its size, and a heartbeat by less.
BLUNT = 0.15
REACH_MS = 5.0
MOST_AVERAGED = 100
# One that rises by over ABRUPT is still heard coming: just before, it moves by APPROACH of its steepest step.
ABRUPT = 0.5
APPROACH = 0.015
TONIC_S = 0.15  # A faster rhythm than this that is no clock's is a neuron's, however sharp the potential.


def artefact(unit: Unit, time_scale: float, unfiltered: Signal | None) -> str:
    """Name what a train looks like, if that is no motor unit. The unfiltered signal, if any, is in real time."""
    times_s = unit.times_s * time_scale
    intervals_s = np.diff(times_s)
    if _is_clocked(intervals_s):
        return f"as regular as a clock: {STIMULUS}"
    for mains_hz in MAINS_HZ:  # Its spikes come at whole numbers of half periods apart.
        if _keeps_step(intervals_s, np.array([2 * mains_hz]), np.zeros(1)):
            return f"in step with the {mains_hz:g} Hz mains"
    if _keeps_step(intervals_s[intervals_s < 0.5][:100], *CLOCKS_HZ):
        return f"as regular as a clock: {STIMULUS}"
    rise = approach = np.nan
    if unfiltered is not None:
        wave = _mean_wave(times_s, unfiltered)
        # Only its peak counts: the edges of stimuli nearby leave spikes in the average too.
        if crackles(wave, unfiltered.rate_hz)[np.abs(wave - np.median(wave)).argmax()]:
            return f"too brief for a MUAP: {STIMULUS}"
        rise, approach = _edge(wave, samples(STEP_MS, unfiltered.rate_hz))
    if times_s.size >= MIN_PACED and irregularity(times_s) < PACEMAKER:
        source = "a heartbeat" if rise < BLUNT else "a single fibre, as in fibrillation"
        return f"too regular for a neuron: it looks like {source}"
    rhythm = rhythm_of(unit.times_s)
    is_tonic = rhythm.is_regular and rhythm.usual_period_s < TONIC_S
    return f"too abrupt for a MUAP: {STIMULUS}" if rise > ABRUPT and approach < APPROACH and not is_tonic else ""


def _mean_wave(times_s: np.ndarray, raw: Signal) -> np.ndarray:
    """Return the average potential on the channel where it is steepest.

    Discharges are aligned by whole samples, since interpolation would ring ahead of a sudden edge.
    """
    offsets = np.arange(-samples(REACH_MS, raw.rate_hz), samples(REACH_MS, raw.rate_hz))
    middles = np.round(times_s[:: times_s.size // MOST_AVERAGED + 1] * raw.rate_hz).astype(int)
    waves = raw.traces.take(middles[:, None] + offsets, axis=0, mode="clip").mean(axis=0)
    return np.asarray(waves[:, np.abs(np.diff(waves, axis=0)).max(axis=0).argmax()])


def _edge(wave: np.ndarray, step: int) -> tuple[float, float]:
    """Return a potential's steepest rise as a share of its size, and the steps just before its onset as one of that."""
    steps = np.abs(wave[step:] - wave[:-step])
    onset = int(np.argmax(steps > steps.max() / 4))
    if onset < 5 * step:
        return np.nan, np.nan
    return steps.max() / np.ptp(wave), steps[onset - 4 * step : onset - 2 * step + 1].max() / steps.max()


def _keeps_step(intervals_s: np.ndarray, coarse_hz: np.ndarray, fine_hz: np.ndarray) -> bool:
    """Tell whether the intervals are whole numbers of periods, beyond chance, of a coarse rate plus a fine one."""
    coarse, fine = (np.outer(hz, 2 * np.pi * intervals_s).astype(np.float32) for hz in (coarse_hz, fine_hz))
    sums = np.cos(coarse) @ np.cos(fine).T - np.sin(coarse) @ np.sin(fine).T
    return intervals_s.size > 5 and bool(sums.max() > min(0.5 + 1.5 / intervals_s.size**0.5, 0.95) * intervals_s.size)


def _is_clocked(intervals_s: np.ndarray) -> bool:
    """Tell whether most intervals recur exactly, a few places on, as those of stimuli and their trains do."""
    best = 0.0
    play_s = CLOCK_S + CLOCK_SHARE * np.minimum(intervals_s, 0.2)
    for lag in range(1, min(MAX_PATTERN, intervals_s.size // 2) + 1):
        repeated = np.abs(intervals_s[lag:] - intervals_s[:-lag]) < play_s[lag:]
        best = max(best, np.count_nonzero(repeated) / (repeated.size + 2))
    return best > 0.45
