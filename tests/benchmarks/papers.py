"""Re-run the papers' experiments on the simulator, then score every method on a folder of records.

python tests/benchmarks/papers.py [EXPERIMENT ...] [--methods A,B] [--folder FOLDER]

Times are warm processor time, on one thread.
"""

import argparse
import logging
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.study.benchmark import folder_cases, run_case, total
from emgsort_plugins.resolvers.belief import resolve_superposition

DATA = Path(os.environ.get("EMGSORT_DATA", Path(__file__).parents[3] / "shared" / "data"))
METHODS = "precision,new-decomp,tabu,mcmc,belief-discrete,belief-gaussian,auto"
SIGNALS = 5
GE = {"background_units": 0, "min_firing_hz": 10, "max_firing_hz": 15, "snr_db": 10, "jitter_us": 0, "magnitude_cv": 0}
UNVALIDATED = {"regularity.max_cv": 100}
ALIKE = 0.7  # The least correlation between the MUAPs of one superposition.


def timed(function):
    started = time.process_time()
    return function(), time.process_time() - started


def ge_signals(**changes):
    return [simulate(Scenario(**GE | changes, units=4 + seed % 2), seed) for seed in range(SIGNALS)]


def print_accuracy(label, simulations, method, settings):
    """Print A over the true units that an accepted one stands for, as the papers do, and over all."""
    results = [emgsort.decompose(one.recording, method, settings=settings, jobs=1) for one in simulations]
    comparisons = [emgsort.compare(r.spike_times, one.trains) for r, one in zip(results, simulations, strict=True)]
    matches = [match for comparison in comparisons for match in comparison.matches]
    found = [match.accuracy for match in matches if match.found is not None]
    print(
        f"{label:<44} A {np.mean(found):.1%} over {len(found)} units found, "
        f"{np.mean([match.accuracy for match in matches]):.1%} over all {len(matches)}; "
        f"{sum(len(comparison.unmatched) for comparison in comparisons)} other units accepted"
    )


def tabu():
    for signals in (ge_signals(), ge_signals(synchrony=1, interval_cv=0.1)):
        gaps_s = [np.diff(np.sort(np.concatenate([[-1, 99], *one.trains.values()]))) for one in signals]
        overlapped = np.concatenate([np.minimum(gaps[1:], gaps[:-1]) < 0.005 for gaps in gaps_s])
        print(f"{overlapped.mean():.0%} of the discharges lie within 5 ms of another:")
        for segments in (1, 2):
            print_accuracy(f"  tabu, {segments} segment(s)", signals, "tabu", {"tabu.segments": segments})


def mcmc():
    print_accuracy("mcmc, interval CV 0.6", ge_signals(interval_cv=0.6), "mcmc", UNVALIDATED)
    varied = ge_signals(interval_cv=0.6, magnitude_cv=0.15)
    print_accuracy("magnitude CV 0.15 too: mcmc", varied, "mcmc", UNVALIDATED)
    print_accuracy("  mcmc, uniform magnitudes", varied, "mcmc", UNVALIDATED | {"mcmc.magnitudes": "uniform"})
    print_accuracy("  tabu", varied, "tabu", UNVALIDATED | {"tabu.max_cv": 1})


def alike_muaps(count, channels):
    """Return simulated MUAPs, differentiated and cut to 2 ms, that are alike in size and shape."""
    muaps = simulate(Scenario(duration_s=0.1, units=60, background_units=0, channels=channels)).muaps.values()
    waves = []
    for muap in muaps:
        wave = np.gradient(muap, axis=0)
        peak = np.argmax(np.sum(wave**2, axis=1))
        waves.append(wave[peak - 10 : peak + 10] / np.linalg.norm(wave[peak - 10 : peak + 10]))
    likeness = np.tensordot(waves, waves, axes=((1, 2), (1, 2)))
    order = np.argsort(-likeness[np.argmax(np.sum(likeness > ALIKE, axis=1))])
    # Shapes that differ by less than the noise cannot be told apart by any method.
    distinct = [unit for rank, unit in enumerate(order) if np.all(likeness[unit, order[:rank]] < 0.95)]
    return np.array(waves)[distinct[:count]]


def superpositions(templates, count):
    """Return signals, the starts in each, all within one MUAP's length, and the noise's SD."""
    rng, (_, length, channels) = np.random.default_rng(0), templates.shape
    noise_sd, starts = 0.05 * np.ptp(templates, axis=1).mean(), rng.integers(0, length, (count, len(templates)))
    signals = rng.normal(0, noise_sd, (count, 2 * length, channels))
    for number, source in np.ndindex(starts.shape):
        signals[number, starts[number, source] :][:length] += templates[source]
    return signals, starts, noise_sd


def solve_all(templates, count, messages):
    """Return how many superpositions are solved exactly, and the milliseconds that each takes."""
    signals, starts, noise_sd = superpositions(templates, count)
    solve = partial(resolve_superposition, templates=templates, noise_sd=noise_sd, messages=messages)
    solve(signals[0])
    found, time_s = timed(lambda: [solve(signal) for signal in signals])
    return int(np.all(found == starts, axis=1).sum()), 1000 * time_s / count


def belief():
    templates = alike_muaps(4, 2)
    likeness = np.tensordot(templates, templates, axes=((1, 2), (1, 2)))[np.triu_indices(4, 1)]
    print(f"The four MUAPs correlate from {likeness.min():.2f} to {likeness.max():.2f}.")
    for messages in ("discrete", "gaussian"):
        print("{}: {} of 100 right, {:.1f} ms each".format(messages, *solve_all(templates, 100, messages)))


def scaling():
    factors, base = (1, 2, 4), alike_muaps(4, 2)
    growths = {
        "4, 8, 16 sources": [alike_muaps(4 * factor, 2) for factor in factors],
        "2, 4, 8 channels": [alike_muaps(4, 2 * factor) for factor in factors],
        "20, 40, 80 samples": [resample_poly(base, factor, 1, axis=1) for factor in factors],
    }
    for messages in ("discrete", "gaussian"):
        for label, sets in growths.items():
            print(f"{messages}, {label}:", *(f"{solve_all(one, 10, messages)[1]:.1f}" for one in sets), "ms")


def ramp():
    scenario = Scenario(duration_s=20, rate_hz=50_000, channels=3, units=8, force="ramp")
    simulations = [simulate(scenario, seed) for seed in range(3)]
    for method in ("precision", "new-decomp"):
        pulses = right = given = 0
        for one in simulations:
            trains = emgsort.decompose(one.recording, method, jobs=1).spike_times
            hits = {m.reference: m.n_reference - m.false_negatives for m in emgsort.compare(trains, one.trains).matches}
            pulses += np.array([sum(hits[unit] for unit in one.scored), sum(map(len, one.reference.values()))])
            right, given = right + sum(hits.values()), given + sum(map(len, trains.values()))
        print(f"{method}: {pulses[0] / pulses[1]:.1%} of {pulses[1]} pulses right;", end=" ")
        print(f"{1 - right / given:.1%} of the {given} assigned are wrong")


def yardsticks(folder):
    """Print A on a folder's first record, for one set of templates and each resolver that knows no rhythm."""
    case = folder_cases(folder)[0]
    for resolver in ("peel-off", "branch-and-bound", "belief-gaussian", "belief-discrete"):
        options = {"method": "belief-gaussian", "settings": {"method.resolver": resolver}, "jobs": 1}
        emgsort.decompose(case.source, stop_s=2, **options)
        (score, result), time_s = timed(partial(run_case, case, **options))
        proven = result.units[0].quality.get("proven_share")
        print(
            f"{case.name}, {resolver}: A {score.accuracy:.1%} in {time_s:.1f} s",
            f"{proven:.0%} proven" if proven else "",
        )


def records(folder, methods):
    """Print a row for each method: A in all and by family of records, good and spurious units, and speed."""
    cases = folder_cases(folder)
    for method in methods:
        emgsort.decompose(cases[0].source, method, stop_s=2, jobs=1)  # Compile and load.
        runs = [timed(lambda c=case, m=method: run_case(c, method=m, jobs=1)[0]) for case in cases]
        families = {}
        for score, _ in runs:
            families.setdefault(score.record.split("-")[0], []).append(score.accuracy)
        whole, speed = total([score for score, _ in runs]), np.median([score.duration_s / t for score, t in runs])
        print(
            f"{method}: A {whole.accuracy:.1%};",
            *(f"{family} {np.mean(values):.1%};" for family, values in families.items()),
            f"{whole.good_units} of {whole.units} units at 90 %; {whole.spurious} of {whole.accepted} spurious;",
            f"median {speed:.1f} times real time; {cases[0].name} in {runs[0][1]:.1f} s",
            flush=True,
        )


def main():
    experiments = {function.__name__: function for function in (tabu, mcmc, belief, scaling, ramp, yardsticks, records)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", help=f"of {', '.join(experiments)}; all by default")
    parser.add_argument("--methods", default=METHODS, help="for records")
    parser.add_argument("--folder", type=Path, default=DATA / "benchmark", help="for yardsticks and records")
    arguments = parser.parse_args()
    if not set(arguments.experiments) <= experiments.keys():
        parser.error(f"choose experiments among {', '.join(experiments)}")
    experiments["records"] = partial(records, arguments.folder, arguments.methods.split(","))
    experiments["yardsticks"] = partial(yardsticks, arguments.folder)
    logging.disable(logging.WARNING)
    for name in arguments.experiments or experiments:
        print(f"== {name}", flush=True)
        experiments[name]()


if __name__ == "__main__":
    main()
