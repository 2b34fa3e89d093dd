"""Measure how often a unit has its true first and last discharge, on simulated ramps.

python benchmarks/ramps.py [--seeds FIRST STOP] [--each]
"""

import argparse
import logging

import numpy as np
from joblib import Parallel, delayed

import emgsort
from emgsort.numerics.firing import commonest_lag
from emgsort.simulate import Scenario, simulate

SCENARIOS = [
    Scenario(force="ramp", units=8),
    Scenario(force="ramp", units=14, background_units=30),
    Scenario(force="ramp", units=12, interval_cv=0.25, duration_s=15),
    Scenario(force="ramp", units=16, channels=4),
]
TOLERANCE_S = 5e-4


def end_errors_s(seed):
    """Return by how much each scored unit's first and last discharge are late. They are NaN if it was not accepted."""
    logging.disable(logging.WARNING)
    simulation = simulate(SCENARIOS[seed % len(SCENARIOS)], seed=seed)
    found = emgsort.decompose(simulation.traces, sampling_rate=1e4, jobs=1).spike_times
    rows = []
    for unit, true_s in simulation.reference.items():
        offers = [(*commonest_lag(true_s, times_s, 0.01, 0.001)[::-1], name) for name, times_s in found.items()]
        hits, lag_s, name = max(offers, default=(0, 0, None))
        errors_s = found[name][[0, -1]] - lag_s - true_s[[0, -1]] if hits > true_s.size / 2 else [np.nan] * 2
        rows.append((seed, unit, *errors_s))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1040))
    parser.add_argument("--each", action="store_true", help="list the units with a wrong end")
    arguments = parser.parse_args()
    rows = np.concatenate(Parallel(-1)(map(delayed(end_errors_s), range(*arguments.seeds))))
    right = np.abs(rows[:, 2:]) <= TOLERANCE_S
    for seed, unit, first_s, last_s in rows[~right.all(axis=1)] if arguments.each else []:
        print(f"Seed {seed:.0f}, unit {unit:.0f}: the first is {first_s:+.3f} s off, and the last {last_s:+.3f} s")
    first, last = right.mean(axis=0)
    both = right.all(axis=1).mean()
    print(f"Of {len(rows)} units, {first:.1%} have their first discharge, {last:.1%} their last, and {both:.1%} both")
