"""Fit the weights of `calibrate` and `judge` to records with references, and check them on others.

python benchmarks/fit_verdict.py FOLDER... [--repeat FOLDER...] [--check FOLDER...] [--write] [--cache FILE]

A folder holds WFDB records, each with NAME.truth.csv. The references should list small units too.
The records of --repeat need no reference: their own result from a later start stands in, and only for `judge`.
The project's own simulations, also cut off and wrapped, and signals with no unit are added to those that are fitted.
Each family, which is a record's name up to its last hyphen, is also checked with weights that were fitted without it.
"""

import argparse
import json
import logging
import pickle
import runpy
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.special import expit

import emgsort
from emgsort.analysis.comparison import paired
from emgsort.numerics.firing import commonest_lag
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Context
from emgsort.study.benchmark import folder_cases
from emgsort_plugins.auto.verdict import fitted
from emgsort_plugins.auto.verdict.calibrate import Calibrate
from emgsort_plugins.auto.verdict.evidence import REASONS, Evidence, Scene
from emgsort_plugins.auto.verdict.judge import Judge

mean_inputs = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "support" / "verdict_inputs.py"))["mean_inputs"]

UNSCORED = 0.4  # The weight of a unit whose reference is itself unsure.
LATER_S = 0.031
# A model-labelled reference lacks much of what `auto` misses, so the fit alone would think too little of a gap.
# And a second run of a record repeats a wrong link, which then passes for right.
LEAST_WEIGHTS = {"missed": 0.3, "link": 1.0}
# The records hold few strangers' potentials in a sure train, so it would think too little of those too.
MOST_DISCHARGE_WEIGHTS = {"unusual_misfit": -0.15}
# And they hold few MUAPs that jitter and block, as patients' do. Those trains are right in spite of their misfit.
MOST_WEIGHTS = {"misfit": 0.7}
SCENARIOS = [
    {"interval_cv": 0.6},
    {"interval_cv": 0.4, "units": 10},
    {"doublets": 0.15, "synchrony": 0.3},
    {"tremor": 0.9, "magnitude_cv": 0.15},
    {"force": "bursts", "units": 10},
    {"force": "ramp", "units": 14},
    {"jitter_us": 40, "blocking": 0.2},
    {"duration_s": 2, "units": 10},
    {
        "force": "strides",
        "min_firing_hz": 30,
        "max_firing_hz": 70,
        "time_scale": 0.5,
        "channels": 4,
        "interval_cv": 0.3,
    },
]


class Case(NamedTuple):
    family: str
    source: object
    every: dict | None = None  # All trains of the reference...
    scored: set | None = None  # ...and the names of the sure ones.


class State(NamedTuple):
    """What `calibrate` was given last, for one neighbourhood of a record."""

    case: Case
    signal: object
    units: list
    unfiltered: object = None


def own_cases():
    for seed, scenario in enumerate(SCENARIOS * 3):
        simulation = simulate(Scenario(**scenario), seed=100 + seed)
        yield Case("simulated", simulation.traces, simulation.trains, set(simulation.scored))
    for seed in range(12):
        simulation = simulate(Scenario(units=8), seed=200 + seed)
        limit = np.abs(simulation.traces).max() * (0.15, 0.3, 0.5)[seed % 3]
        wrapped = (simulation.traces + limit) % (2 * limit) - limit
        traces = wrapped if seed % 2 else limit * np.tanh(simulation.traces / limit)
        yield Case("distorted", traces, simulation.trains, set(simulation.scored))
    for seed in range(6):
        yield Case("noise", np.random.default_rng(100 + seed).standard_t(3 + seed // 2, 60_000), {}, set())


def cases_in(folders):
    for folder in folders:
        for case in folder_cases(folder):
            family = Path(case.source).stem.rsplit("-", 1)[0]
            yield Case(family, case.source, case.every or case.scored, set(case.scored))


def repeated_cases(folders):
    return [Case("repeated", path) for folder in folders for path in sorted(folder.glob("*.hea"))]


def states(case):
    logging.disable(logging.WARNING)
    if case.every is None:
        later = emgsort.decompose(case.source, jobs=1, start_s=LATER_S)
        case = case._replace(every={unit.id: unit.times_s for unit in later.units})
    seen = {}
    refine = Calibrate.refine

    def recording(self, signal, activity, units, context):
        [start_s] = context.clock(np.zeros(1))  # A long record comes in pieces.
        every = {name: train_s - start_s for name, train_s in case.every.items()}
        every = {name: train_s[(train_s >= 0) & (train_s < signal.duration_s)] for name, train_s in every.items()}
        seen[signal] = State(case._replace(every=every), signal, units, context.unfiltered)
        return refine(self, signal, activity, units, context)

    with mock.patch.object(Calibrate, "refine", recording):
        options = {"sampling_rate": 1e4} if isinstance(case.source, np.ndarray) else {}
        emgsort.decompose(case.source, jobs=1, **options)
    return list(seen.values())


def truth(unit, case, signal):
    """Return which discharges are right, the accuracy A, and the weight: all by the closest reference train."""
    offers = [(*commonest_lag(train, unit.times_s, 0.01, 0.001)[::-1], name) for name, train in case.every.items()]
    hits, lag_s, name = max(offers, default=(0, 0, None))
    if hits < 0.3 * unit.times_s.size:
        if case.scored is None:
            return None, 0.0, UNSCORED
        # A reference that lists only its scored units does not tell that another is false.
        is_complete = len(case.every) > len(case.scored) or not case.every
        return None, 0.0, float(is_complete)
    true_s = case.every[name]
    true_s = true_s[signal.valid.take((true_s * signal.rate_hz).astype(int), mode="clip")]
    right = paired(true_s, unit.times_s - lag_s, 5e-4)
    accuracy = max(2 * right.sum() - right.size, 0) / true_s.size
    return right, accuracy, 1.0 if case.scored and name in case.scored else UNSCORED


class Rows(NamedTuple):
    """One row for each discharge, or for each unit."""

    columns: dict
    target: np.ndarray
    weight: np.ndarray
    family: np.ndarray

    def where(self, mask):
        return Rows({name: values[mask] for name, values in self.columns.items()}, *(one[mask] for one in self[1:]))


def discharge_rows(all_states):
    clues = []
    rest = []
    for case, signal, units, _ in all_states:
        scene = Scene(signal, units)
        for unit in units:
            hits, accuracy, share = truth(unit, case, signal)
            # In a train that is mostly wrong, no discharge is right or wrong.
            if accuracy > 0.5 and case.scored is not None:
                clues.append(Calibrate().clues(unit, signal, scene.residual, scene.noise))
                rest.append((hits, np.full(hits.size, share**2), np.full(hits.size, case.family)))
    columns = {name: np.concatenate([one[name] for one in clues]) for name in clues[0]}
    return Rows(columns, *map(np.concatenate, zip(*rest, strict=True)))


def unit_rows(all_states):
    risks = []
    rest = []
    for case, signal, units, unfiltered in all_states:
        scene = Scene(signal, Calibrate().refine(signal, None, units, None))
        judged = Judge(min_accuracy=0).refine(signal, None, scene.units, Context(rng=None, unfiltered=unfiltered))
        for unit, verdict in zip(scene.units, judged, strict=True):
            if verdict.accepted:  # An artefact or a satellite is rejected whatever its estimate.
                risks.append(Evidence(unit, scene).risks(regularity=True))
                rest.append((*truth(unit, case, signal)[1:], case.family))
    columns = {name: np.array([one[name] for one in risks]) for name in REASONS}
    rows = Rows(columns, *map(np.array, zip(*rest, strict=True)))
    return rows.where(rows.weight > 0)


def fit(rows, link, bounds):
    """Minimise the binomial deviance. `link` gives the prediction and its slope."""
    matrix = np.column_stack(list(rows.columns.values()))
    weight = rows.weight / rows.weight.sum()
    target = rows.target

    def loss(values):
        chance, slope = link(matrix @ values)
        chance = chance.clip(1e-6, 1 - 1e-6)
        deviance = -weight @ (target * np.log(chance) + (1 - target) * np.log(1 - chance))
        return deviance, (weight * (chance - target) / (chance * (1 - chance)) * slope) @ matrix

    best = minimize(loss, np.full(matrix.shape[1], 0.1), jac=True, bounds=bounds, tol=1e-12)
    return {name: round(float(value), 3) for name, value in zip(rows.columns, best.x, strict=True)}


def fit_discharges(rows):
    bounds = [(None, MOST_DISCHARGE_WEIGHTS.get(name)) for name in rows.columns]
    return fit(rows, lambda x: (expit(x), expit(x) * expit(-x)), bounds)


def fit_units(rows):
    bounds = [(LEAST_WEIGHTS.get(name, 0), MOST_WEIGHTS.get(name)) for name in rows.columns]
    return fit(rows, lambda x: (np.exp(-x - 1e-3), -np.exp(-x - 1e-3)), bounds)


def summed(weights, rows):
    return sum(weights[name] * values for name, values in rows.columns.items())


def report_discharges(label, weights, rows):
    rows = rows.where(rows.weight == 1)
    chances = expit(summed(weights, rows))
    bins = np.digitize(chances, [0.5, 0.7, 0.9, 0.99])
    gaps = " ".join(f"{np.mean(chances[bins == k] - rows.target[bins == k]):+.3f}" for k in np.unique(bins))
    print(f"{label}: {chances.size} discharges, whose bins of probability are off by {gaps}")


def report_units(label, weights, rows):
    estimate = np.exp(-summed(weights, rows))
    accepted = (estimate >= Judge().min_accuracy) & (rows.weight == 1)
    sure = accepted & (estimate >= 0.95)
    if sure.any():
        error = 100 * np.abs(estimate - rows.target)[accepted].mean()
        print(
            f"{label}: {accepted.sum()} accepted units, off by {error:.1f} points;"
            f" of {sure.sum()} at 95 % or more, {np.mean(rows.target[sure] >= 0.9):.1%} reach 90 %"
        )


def gather(cases):
    return [state for some in Parallel(-1)(map(delayed(states), cases)) for state in some]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--repeat", nargs="+", type=Path, default=[], help="real records without references")
    parser.add_argument("--check", nargs="+", type=Path, default=[], help="records that are left out of the fit")
    parser.add_argument("--write", action="store_true", help="store the weights in the package")
    parser.add_argument("--cache", type=Path, help="keeps the decompositions from one run to the next")
    arguments = parser.parse_args()
    if arguments.cache and arguments.cache.exists():
        fitting, checking = pickle.loads(arguments.cache.read_bytes())
    else:
        fitting = gather([*cases_in(arguments.folders), *repeated_cases(arguments.repeat), *own_cases()])
        checking = gather(cases_in(arguments.check))
        if arguments.cache:
            arguments.cache.write_bytes(pickle.dumps((fitting, checking)))
    # The package reads its weights from these dictionaries, and the units' risks rest on the discharges' weights.
    models = {name: fitted.weights(name) for name in ("discharge", "unit")}
    models["unit"] |= dict.fromkeys(REASONS, 0.0)
    discharges = discharge_rows(fitting)
    models["discharge"].clear()
    models["discharge"] |= fit_discharges(discharges)
    units = unit_rows(fitting)
    models["unit"].clear()
    models["unit"] |= fit_units(units)
    print(json.dumps(models))
    report_discharges("Fitted", models["discharge"], discharges)
    report_units("Fitted", models["unit"], units)
    for family in np.unique(units.family):
        is_own = units.family == family
        report_units(f"Without {family}, on it", fit_units(units.where(~is_own)), units.where(is_own))
    if checking:
        report_discharges("Left out", models["discharge"], discharge_rows(checking))
        report_units("Left out", models["unit"], unit_rows(checking))
    if arguments.write:
        fitted.PATH.write_text(json.dumps(models | {"inputs": mean_inputs()}, indent=1) + "\n")


if __name__ == "__main__":
    main()
