"""Re-run the papers' experiments on the simulator, then score every method on a folder of records.

python benchmarks/papers.py [EXPERIMENT ...] [--methods A,B] [--folder FOLDER] [--quick]

Times are warm processor time, on one thread. `--quick` shows in seconds that the experiments run: it has few and short
signals, a simulated record in place of the folder, and figures that are not the manual's.
"""

import argparse
import logging
import time
from functools import cache, partial
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np
from paper_signals import OVERLAP_S, contraction, ge_signals, overlapped, overlapped_share
from public import data_folder
from scipy.signal import resample_poly

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.simulate.mixture import in_band
from emgsort.study.benchmark import Case, folder_cases, run_case, total
from emgsort_plugins.belief.propagation import Propagation, Schedule
from emgsort_plugins.precision.operator import Answer
from emgsort_plugins.resolvers.belief import resolve_superposition

METHODS = "precision,new-decomp,tabu,mcmc,belief-discrete,belief-gaussian"
VARIANTS = {
    "peel-off": ("belief-gaussian", {"method.resolver": "peel-off"}),
    "precision-no-pairs": ("precision", {"precision.pair_below": 0}),
    "new-decomp-no-pairs": ("new-decomp", {"new-decomp.pair_below": 0}),
}
WINDOW_S = 0.0005  # Each side of a true discharge.
UNVALIDATED = {"regularity.max_cv": 100}
PAPER_TABU = {
    "implicit": {"ceiling": 1000, "floor": 0, "margin_ms": 5},
    "tabu": {"noise_factor": 1, "pause_sd": 50, "longest_ms": 60, "iterations": 2},
    "regularity": {"robust": False},
    "method": {"rounds": 1, "refiners": "regularity", "closing_rounds": 0},
}
PEAK_S = 0.0015  # The highest peak of a simulated MUAP lies within this of its discharge.
ALIKE = 0.7  # The least correlation between the MUAPs of one superposition.


class Size(NamedTuple):
    """How much the experiments simulate."""

    signals: int
    signal_s: float
    superpositions: int
    contraction_s: float


FULL = Size(signals=5, signal_s=10, superpositions=100, contraction_s=65)
QUICK = Size(signals=1, signal_s=1.5, superpositions=10, contraction_s=3)


def timed(function):
    started = time.process_time()
    return function(), time.process_time() - started


def overlap_counts(match, trains, simulation):
    """Return a unit's overlapped discharges, and its errors among them: those missed, and false ones in overlaps."""
    true_s, own = simulation.trains[match.reference], overlapped(simulation.trains)[match.reference]
    if match.found is None:
        return own.sum(), own.sum()
    found_s = trains[match.found] - match.lag_ms / 1000
    same = np.abs(found_s[:, None] - true_s) <= WINDOW_S
    others = {unit: times_s for unit, times_s in simulation.trains.items() if unit != match.reference}
    false = ~same.any(axis=1)
    assert abs(false.sum() - match.false_positives) <= 2, "the lag is not that of emgsort.compare"
    others_s = np.concatenate(list(others.values()))
    among = np.abs(found_s[false, None] - others_s).min(axis=1, initial=np.inf) < OVERLAP_S
    return own.sum(), np.sum(own & ~same.any(axis=0)) + among.sum()


def print_accuracy(label, simulations, method, settings):
    """Print A over the true units that an accepted one stands for, over all, and on overlapped discharges alone."""
    matches, in_overlaps, others = [], [], 0
    for one in simulations:
        trains = emgsort.decompose(one.recording, method, settings=settings, jobs=1).spike_times
        comparison = emgsort.compare(trains, one.trains)
        matches, others = [*matches, *comparison.matches], others + len(comparison.unmatched)
        counts = [overlap_counts(match, trains, one) for match in comparison.matches]
        in_overlaps += [max(1 - errors / count, 0) for count, errors in counts]
    found = [match.accuracy for match in matches if match.found is not None]
    print(
        f"{label:<44} A {np.mean(found):.1%} over {len(found)} units found, "
        f"{np.mean([match.accuracy for match in matches]):.1%} over all {len(matches)}, "
        f"{np.mean(in_overlaps):.1%} in their overlaps; {others} other units accepted",
        flush=True,
    )


def print_overlap(signals):
    print(f"{np.mean([overlapped_share(one.trains) for one in signals]):.0%} of the potentials overlap:")


def tabu(size):
    signals = ge_signals(size.signals, duration_s=size.signal_s)
    print_overlap(signals)
    print_accuracy("  tabu", signals, "tabu", {})
    print_accuracy("  tabu, the paper's settings", signals, "tabu", PAPER_TABU)


def mcmc(size):
    signals = ge_signals(size.signals, duration_s=size.signal_s, interval_cv=0.6)
    print_overlap(signals)
    print_accuracy("  mcmc, interval CV 0.6", signals, "mcmc", UNVALIDATED)


def magnitudes(size):
    varied = ge_signals(size.signals, duration_s=size.signal_s, interval_cv=0.6, magnitude_cv=0.15)
    print_accuracy("interval CV 0.6, magnitude CV 0.15: mcmc", varied, "mcmc", UNVALIDATED)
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


def solve_all(templates, count, messages, channels=slice(None)):
    """Return how many superpositions are solved exactly, and the milliseconds that each takes."""
    signals, starts, noise_sd = superpositions(templates, count)
    signals, templates = signals[..., channels], templates[..., channels]
    solve = partial(resolve_superposition, templates=templates, noise_sd=noise_sd, messages=messages)
    solve(signals[0])
    found, time_s = timed(lambda: [solve(signal) for signal in signals])
    return int(np.all(found == starts, axis=1).sum()), 1000 * time_s / count


def belief(size):
    templates = alike_muaps(4, 2)
    likeness = np.tensordot(templates, templates, axes=((1, 2), (1, 2)))[np.triu_indices(4, 1)]
    print(f"The four MUAPs correlate from {likeness.min():.2f} to {likeness.max():.2f}.")
    for messages in ("discrete", "gaussian"):
        for label, channels in (("both channels", [0, 1]), ("first channel", [0]), ("second channel", [1])):
            right, time_ms = solve_all(templates, size.superpositions, messages, channels)
            print(f"{messages}, {label}: {right} of {size.superpositions} right, {time_ms:.1f} ms each")


def pass_ms(templates, messages, passes=20):
    """Return the mean time of the first passes. How many a superposition needs depends on how hard it is."""
    signals, _, noise_sd = superpositions(templates, 5)
    graph = Propagation(templates, 1, noise_sd**2, messages, spread=0)
    priors = np.tile(np.append(np.zeros(templates.shape[1] + 1), -np.inf), (len(templates), 1))
    solve = partial(graph.solve, priors=priors, schedule=Schedule(passes=passes, damping=0.9, patience=passes))
    signals = signals.astype(np.float32)
    solve(signals[0])
    return 1000 * timed(lambda: [solve(signal) for signal in signals])[1] / (len(signals) * passes)


def scaling(size):
    factors = (1, 2, 4)
    base = alike_muaps(4, 2)
    count = size.superpositions // 10
    growths = {
        "4, 8, 16 sources": [alike_muaps(4 * factor, 2) for factor in factors],
        "2, 4, 8 channels": [alike_muaps(4, 2 * factor) for factor in factors],
        "20, 40, 80 samples": [resample_poly(base, factor, 1, axis=1) for factor in factors],
    }
    for messages in ("discrete", "gaussian"):
        for label, sets in growths.items():
            print(f"{messages}, {label}:", *(f"{pass_ms(one, messages):.2f}" for one in sets), "ms a pass;", end=" ")
            print(*(f"{solve_all(one, count, messages)[1]:.1f}" for one in sets), "ms in all")


class TrueOperator:
    """Answers from the true discharges of the near units. It says which unit fired, and never when."""

    def __init__(self, simulation):
        near, rate_hz = range(1, simulation.scenario.units + 1), simulation.scenario.rate_hz
        self.sizes = {unit: np.abs(in_band(simulation.muaps[unit], rate_hz)).max() for unit in near}
        self.times_s, self.owners = np.array(sorted((t, unit) for unit in near for t in simulation.trains[unit])).T
        self.questions, self.identity = 0, cache(self.commonest)

    def fired(self, time_s, within_s=PEAK_S):
        return self.owners[slice(*self.times_s.searchsorted([time_s - within_s, time_s + within_s]))].tolist()

    def commonest(self, *times_s):
        """Return the true unit that fired at most of some times."""
        return mode([unit for time_s in times_s for unit in self.fired(time_s)] or [None])

    def __call__(self, question):
        self.questions += 1
        fired, alone = self.fired(question.time_s), len(self.fired(question.time_s, 2 * PEAK_S)) == 1
        tracks = sorted(question.units.items(), key=lambda item: item[1].times_s.size) if fired else []
        numbers = {self.identity(*unit.times_s[-8:].tolist()): number for number, unit in tracks}
        for unit in sorted(fired, key=self.sizes.get, reverse=True):
            if unit not in numbers:
                return Answer("found" if alone else "skip")
            if abs(question.units[numbers[unit]].times_s[-1] - question.time_s) > OVERLAP_S:
                return Answer("name", numbers[unit], "update" if alone else "keep")
        return Answer("skip")


def pulse_counts(simulation, method, **options):
    """Return the scored units' pulses, those of them that were found, all assigned pulses, and the wrong ones."""
    trains = emgsort.decompose(simulation.recording, method, jobs=1, **options).spike_times
    matches = emgsort.compare(trains, simulation.trains).matches
    hits = {match.reference: match.n_reference - match.false_negatives for match in matches}
    given, scored = sum(map(len, trains.values())), simulation.reference
    return np.array(
        [sum(map(len, scored.values())), sum(hits[unit] for unit in scored), given, given - sum(hits.values())]
    )


def ramp(size):
    simulation = contraction(size.contraction_s, seed=0)
    operator = TrueOperator(simulation)
    for label, method, options in (
        ("precision", "precision", {}),
        ("new-decomp", "new-decomp", {}),
        ("precision with an operator", "precision", {"operator": operator, "settings": {"method.refiners": ""}}),
    ):
        pulses, right, given, wrong = pulse_counts(simulation, method, **options)
        print(f"{label}: {right / pulses:.1%} of {pulses} pulses right; {wrong / given:.2%} of {given} assigned wrong")
    print(f"The operator was asked {operator.questions} times.")


def cases_of(folder, size):
    """Return a folder's records. Without a folder they are the public ones, or in a quick run a simulated one."""
    if folder or size != QUICK:
        return folder_cases(folder or data_folder("benchmark"))
    simulation = simulate(Scenario(duration_s=size.signal_s, units=3, background_units=0), seed=2)
    return [Case("simulated", simulation.recording, simulation.reference, simulation.trains)]


def warm_up(case, size, options):
    """Compile and load a method's kernels, so that this is not timed."""
    emgsort.decompose(case.source, stop_s=min(2, size.signal_s), **options)


def yardsticks(size, folder):
    """Print A on the first record, for one set of templates and each resolver that knows no rhythm."""
    case = cases_of(folder, size)[0]
    for resolver in ("peel-off", "branch-and-bound", "belief-gaussian", "belief-discrete"):
        options = {"method": "belief-gaussian", "settings": {"method.resolver": resolver}, "jobs": 1}
        warm_up(case, size, options)
        (score, result), time_s = timed(partial(run_case, case, **options))
        proven = result.units[0].quality.get("proven_share")
        print(
            f"{case.name}, {resolver}: A {score.accuracy:.1%} in {time_s:.1f} s",
            f"{proven:.0%} proven" if proven else "",
        )


def records(size, folder, methods):
    """Print a row for each method: A in all and by family of records, good and spurious units, and speed."""
    cases = cases_of(folder, size)
    for method in methods:
        options = dict(zip(("method", "settings"), VARIANTS.get(method, (method, {})), strict=True), jobs=1)
        warm_up(cases[0], size, options)
        runs = [timed(lambda case=case, options=options: run_case(case, **options)[0]) for case in cases]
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


def main(argv=None):
    experiments = {one.__name__: one for one in (tabu, mcmc, magnitudes, belief, scaling, ramp, yardsticks, records)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", help=f"of {', '.join(experiments)}; all by default")
    parser.add_argument("--methods", default=",".join([METHODS, *VARIANTS]), help="for records")
    parser.add_argument("--folder", type=Path, help="for yardsticks and records; the basic benchmark by default")
    parser.add_argument("--quick", action="store_true", help="run on a little simulated data")
    arguments = parser.parse_args(argv)
    if not set(arguments.experiments) <= experiments.keys():
        parser.error(f"choose experiments among {', '.join(experiments)}")
    experiments["records"] = partial(records, folder=arguments.folder, methods=arguments.methods.split(","))
    experiments["yardsticks"] = partial(yardsticks, folder=arguments.folder)
    logging.disable(logging.WARNING)
    for name in arguments.experiments or experiments:
        print(f"== {name}", flush=True)
        experiments[name](QUICK if arguments.quick else FULL)


if __name__ == "__main__":
    main()
