"""Simulated signals on the papers' terms."""

from unittest.mock import patch

import numpy as np

from emgsort.simulate import Scenario, firing, simulate

GE = {"background_units": 0, "min_firing_hz": 10, "max_firing_hz": 15, "snr_db": 10, "jitter_us": 0, "magnitude_cv": 0}
OVERLAP_S = 0.005  # The length P of a MUAP in the paper of Tabu search.
OVERLAPPED = 0.7
# Seconds and % of maximal force: a peak of one second, and a hold of 50.
CONTRACTION = ([0, 1, 6, 7, 10, 60, 64], [0, 0, 50, 50, 20, 20, 0])


def overlapped(trains):
    """Tell for each unit which of its discharges lie within a MUAP's length of another."""
    every_s = np.sort(np.concatenate(list(trains.values())))
    return {
        unit: every_s.searchsorted(times_s + OVERLAP_S) - every_s.searchsorted(times_s - OVERLAP_S) > 1
        for unit, times_s in trains.items()
    }


def overlapped_share(trains):
    return np.concatenate(list(overlapped(trains).values())).mean()


def ge_signals(count, **changes):
    """Return signals of 4 or 5 units, in which 70 % of the potentials overlap."""
    return [_overlapping(Scenario(**GE | changes, units=4 + seed % 2), seed) for seed in range(count)]


def _overlapping(scenario, seed):
    """Move lone discharges onto the nearest of another unit, at a lag that is uniform over a MUAP's length."""
    rng, trains = np.random.default_rng(seed), simulate(scenario, seed).trains
    while overlapped_share(trains) < OVERLAPPED:
        unit = rng.choice(list(trains))
        index = rng.choice(np.flatnonzero(~overlapped(trains)[unit]))
        others_s = np.concatenate([times_s for other, times_s in trains.items() if other != unit])
        time_s = others_s[np.argmin(np.abs(others_s - trains[unit][index]))] + rng.uniform(-OVERLAP_S, OVERLAP_S)
        rest_s = np.delete(trains[unit], index)
        if np.abs(rest_s - time_s).min() > firing.REFRACTORY_S and 0 < time_s < scenario.duration_s:
            trains[unit] = np.sort(np.append(rest_s, time_s))
    with patch.object(firing, "draw_train", side_effect=list(trains.values())):
        return simulate(scenario, seed)


def contraction(duration_s, seed):
    """Return a contraction's start, on three channels at 50 kHz. The peak recruits 16 near units, the hold half."""
    scenario = Scenario(duration_s=duration_s, rate_hz=50_000, channels=3, units=16, max_firing_hz=20, min_firing_hz=12)
    force = np.interp(np.arange(0, scenario.duration_s, 1 / firing.FORCE_RATE_HZ), *CONTRACTION)
    with patch.object(firing, "effort", return_value=force / force.max()):
        return simulate(scenario, seed)
