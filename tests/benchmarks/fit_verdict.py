"""Fit the weights of `calibrate` and `judge` to records with references, and check them on others.

python tests/benchmarks/fit_verdict.py FOLDER... [--repeat FOLDER...] [--check FOLDER...] [--write] [--cache FILE]

A folder holds WFDB records of up to 30 s, each with NAME.truth.csv. The references should list small units too.
The records of --repeat need no reference: their own result from a later start stands in, and only for `judge`.
The project's own simulations, and signals with no unit at all, are added to those that are fitted.
"""

import argparse
import json
import logging
import pickle
import runpy
from pathlib import Path
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.special import expit

import emgsort
from emgsort.analysis.comparison import paired
from emgsort.numerics.firing import commonest_lag
from emgsort.simulate import Scenario, simulate
from emgsort.study.benchmark import folder_cases
from emgsort_plugins.auto.verdict import fitted
from emgsort_plugins.auto.verdict.calibrate import Calibrate
from emgsort_plugins.auto.verdict.evidence import REASONS, Evidence, Scene
from emgsort_plugins.auto.verdict.judge import Judge

mean_inputs = runpy.run_path(str(Path(__file__).parents[1] / "support" / "verdict_inputs.py"))["mean_inputs"]

UNSCORED = 0.4  # The weight of a unit whose reference is itself unsure.
LATER_S = 0.031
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


def own_cases():
    """Yield a source, its options, all its trains, and the names of the scored ones."""
    for seed, scenario in enumerate(SCENARIOS * 3):
        simulation = simulate(Scenario(**scenario), seed=100 + seed)
        yield simulation.traces, {"sampling_rate": 1e4}, simulation.trains, set(simulation.scored)
    for seed in range(6):
        yield np.random.default_rng(100 + seed).standard_t(3 + seed // 2, 60_000), {"sampling_rate": 1e4}, {}, set()


def cases_in(folders):
    for folder in folders:
        for case in folder_cases(folder):
            yield case.source, {}, case.every or case.scored, set(case.scored)


def repeated_cases(folders):
    return [(path, {}, None, None) for folder in folders for path in sorted(folder.glob("*.hea"))]


def states(source, options, every, scored):
    """Return what `calibrate` was given last, for each neighbourhood of a record, with the reference."""
    logging.disable(logging.WARNING)
    if every is None:
        every = {unit.id: unit.times_s for unit in emgsort.decompose(source, jobs=1, start_s=LATER_S).units}
    seen, refine = {}, Calibrate.refine

    def recording(self, signal, activity, units, context):
        seen[signal] = units
        return refine(self, signal, activity, units, context)

    with mock.patch.object(Calibrate, "refine", recording):
        emgsort.decompose(source, jobs=1, **options)
    return [(signal, units, every, scored) for signal, units in seen.items()]


def truth(unit, every, scored):
    """Return which discharges are right, the accuracy A, and the weight: all by the closest reference train."""
    offers = [(*commonest_lag(train, unit.times_s, 0.01, 0.001)[::-1], name) for name, train in every.items()]
    hits, lag_s, name = max(offers, default=(0, 0, None))
    if hits < 0.3 * unit.times_s.size:
        return None, 0.0, UNSCORED if scored is None else 1.0
    right = paired(every[name], unit.times_s - lag_s, 5e-4)
    return (
        right,
        max(2 * right.sum() - right.size, 0) / every[name].size,
        1.0 if scored and name in scored else UNSCORED,
    )


def discharge_rows(all_states):
    clues, right, weight = [], [], []
    for signal, units, every, scored in all_states:
        scene = Scene(signal, units)
        for unit in units:
            hits, accuracy, share = truth(unit, every, scored)
            if (
                accuracy > 0.5 and scored is not None
            ):  # In a train that is mostly wrong, no discharge is right or wrong.
                clues.append(Calibrate().clues(unit, signal, scene.residual, scene.noise))
                right.append(hits)
                weight.append(np.full(hits.size, share**2))
    columns = {name: np.concatenate([one[name] for one in clues]) for name in clues[0]}
    return columns, np.concatenate(right), np.concatenate(weight)


def unit_rows(all_states):
    risks, rest = [], []
    for signal, units, every, scored in all_states:
        scene = Scene(signal, Calibrate().refine(signal, None, units, None))
        for unit in scene.units:
            if unit.times_s.size >= 5:
                risks.append(Evidence(unit, scene).risks(regularity=True))
                rest.append(truth(unit, every, scored)[1:])
    return {name: np.array([one[name] for one in risks]) for name in REASONS}, *np.array(rest).T


def fit(columns, target, weight, link, bounds):
    """Minimise the binomial deviance. `link` gives the prediction and its slope."""
    matrix, weight = np.column_stack(list(columns.values())), weight / weight.sum()

    def loss(values):
        chance, slope = link(matrix @ values)
        chance = chance.clip(1e-6, 1 - 1e-6)
        deviance = -weight @ (target * np.log(chance) + (1 - target) * np.log(1 - chance))
        return deviance, (weight * (chance - target) / (chance * (1 - chance)) * slope) @ matrix

    best = minimize(loss, np.full(len(columns), 0.1), jac=True, bounds=[bounds] * len(columns), tol=1e-12)
    return {name: round(float(value), 3) for name, value in zip(columns, best.x, strict=True)}


def summed(model, columns):
    return sum(fitted.weights(model)[name] * values for name, values in columns.items())


def report(label, discharges, units):
    (columns, right, weight), (risks, real, share) = discharges, units
    chances, right = expit(summed("discharge", columns))[weight == 1], right[weight == 1]
    bins = np.digitize(chances, [0.5, 0.7, 0.9, 0.99])
    gaps = " ".join(f"{np.mean(chances[bins == k] - right[bins == k]):+.3f}" for k in np.unique(bins))
    estimate = np.exp(-summed("unit", risks))
    accepted = (estimate >= Judge().min_accuracy) & (share == 1)
    print(f"{label}: {right.size} discharges, whose bins of probability are off by {gaps}")
    print(
        f"  {accepted.sum()} accepted units, off by {100 * np.abs(estimate - real)[accepted].mean():.1f} points;"
        f" of those at 95 % or more, {np.mean(real[accepted & (estimate >= 0.95)] >= 0.9):.1%} reach 90 %"
    )


def gather(cases):
    return [state for some in Parallel(-1)(delayed(states)(*case) for case in cases) for state in some]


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
    models = {name: fitted.weights(name) for name in ("discharge", "unit")}
    discharges = discharge_rows(fitting)
    models["discharge"].clear()
    models["discharge"] |= fit(*discharges, lambda x: (expit(x), expit(x) * expit(-x)), (None, None))
    units = unit_rows(fitting)
    models["unit"].clear()
    models["unit"] |= fit(*units, lambda x: (np.exp(-x - 1e-3), -np.exp(-x - 1e-3)), (0, None))
    print(json.dumps(models))
    report("Fitted", discharges, units)
    if checking:
        report("Left out", discharge_rows(checking), unit_rows(checking))
    if arguments.write:
        fitted.PATH.write_text(json.dumps(models | {"inputs": mean_inputs()}, indent=1) + "\n")


if __name__ == "__main__":
    main()
