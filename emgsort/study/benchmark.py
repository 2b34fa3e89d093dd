"""Score a method on recordings whose discharges are known."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from emgsort.analysis.comparison import Comparison, compare
from emgsort.data.annotations import read_trains
from emgsort.data.recording import Recording
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.pipeline.decompose import decompose, plan_and_reader_options, thread_count
from emgsort.pipeline.sources import readers_for, to_recording
from emgsort.simulate import Scenario, simulate
from emgsort.simulate.mixture import JERK_AT
from emgsort.stages.protocols import Context
from emgsort.study.given import Truth, run_given, true_units, whole_signal

REFERENCE_SUFFIXES = (".truth.csv", ".eaf", ".ann")
GOOD = 0.9
GENUINE = 0.5  # An accepted unit is spurious unless it agrees this well with a true unit of its own.
SCENARIOS: dict[str, dict[str, Any]] = {
    "steady": {},
    "dense": {"units": 12, "snr_db": 20},
    "noisy": {"snr_db": 8},
    "irregular": {"interval_cv": 0.6},
    "doublets": {"doublets": 0.1, "synchrony": 0.3},
    "tremor": {"tremor": 0.8, "magnitude_cv": 0.12},
    "jitter": {"jitter_us": 40, "blocking": 0.2},
    "satellites": {"satellites": 0.5},
    "drift": {"drift_mm": 0.15, "duration_s": 20},
    "bursts": {"force": "bursts", "hum": 1},
    "ramp": {"force": "ramp", "channels": 3, "units": 10, "rate_hz": 20_000},
}
# The families of the hard suite. Each is hard in one way, and holds what tells a simple stage from a good one.
HARD_SCENARIOS: dict[str, dict[str, Any]] = {
    "dense": {"units": 22, "background_units": 30, "snr_db": 20, "jitter_us": 25, "magnitude_cv": 0.08},
    "moving": {"units": 15, "snr_db": 18, "drift_mm": 0.3, "jerk_mm": 0.15},
    "filtered": {"units": 15, "background_units": 30, "snr_db": 16, "lowpass_hz": 1000},
    "tremulous": {"units": 12, "snr_db": 18, "tremor": 1, "synchrony": 0.6, "magnitude_cv": 0.12, "jitter_us": 25},
    "array": {"units": 40, "background_units": 30, "channels": 8, "electrode": "film", "snr_db": 4},
}
HARD_DURATION_S = 6.0
HARD_DRAWS = 3  # Records of each family.


@dataclass(frozen=True)
class Case:
    """A recording, the units to score, and every unit in it where that is known."""

    name: str
    source: Path | Recording
    scored: Mapping[Any, np.ndarray]
    every: Mapping[Any, np.ndarray] | None
    family: str = ""  # The records of a family are drawn alike.
    jerks_s: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Score:
    """`spurious` counts accepted units that agree under half with any true unit; None if that is unknown."""

    record: str
    accuracy: float
    good_units: int
    units: int
    spurious: int | None
    accepted: int
    time_s: float
    duration_s: float


def simulated_cases(seed: int) -> Iterator[Case]:
    for number, (name, settings) in enumerate(SCENARIOS.items()):
        simulation = simulate(Scenario(**settings), seed=seed * len(SCENARIOS) + number)
        yield Case(name, simulation.recording, simulation.reference, simulation.trains)


def hard_cases(seed: int) -> Iterator[Case]:
    draws = [(family, draw) for family in HARD_SCENARIOS for draw in range(1, HARD_DRAWS + 1)]
    for number, (family, draw) in enumerate(draws):
        scenario = Scenario(duration_s=HARD_DURATION_S, **HARD_SCENARIOS[family])
        simulation = simulate(scenario, seed=seed * len(draws) + number)
        jerks_s = (JERK_AT * scenario.duration_s,) if scenario.jerk_mm else ()
        yield Case(f"{family}-{draw}", simulation.recording, simulation.reference, simulation.trains, family, jerks_s)


def folder_cases(folder: Path) -> list[Case]:
    """Pair each reference in a folder with the recording of the same name."""
    cases: dict[str, Case] = {}
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    for suffix in REFERENCE_SUFFIXES:
        for reference in (path for path in files if path.name.endswith(suffix)):
            name = reference.name.removesuffix(suffix)
            records = [path for path in files if path.stem == name and readers_for(path)]
            if not records:
                raise InputError(f"{reference} has no recording named {name} beside it. Add it, or move the reference.")
            scored, every = read_trains(reference), read_trains(reference, every=True)
            record = max(records, key=lambda path: path.suffix == ".hea")
            cases.setdefault(name, Case(name, record, scored, every if len(every) > len(scored) else None))
    if not cases:
        raise InputError(f"{folder} holds no reference. Put NAME.truth.csv, NAME.eaf or NAME.ann beside each record.")
    return [cases[name] for name in sorted(cases)]


def run_case(case: Case, **options: Any) -> tuple[Score, Decomposition]:
    started = time.perf_counter()
    result = decompose(case.source, **options)
    time_s = time.perf_counter() - started
    duration_s = sum(span.stop_s - span.start_s for span in result.analysed)
    return _score(case, result.spike_times, time_s, duration_s), result


def run_given_case(
    case: Case,
    given: str,
    *,
    method: str,
    settings: Mapping[str, object],
    jobs: int | None = None,
    seed: int = 0,
    sampling_rate: float | None = None,
    reader: str | None = None,
) -> Score:
    """Score the resolver alone, if `given` is "templates", or the refiners, if it is "trains". Only they are timed."""
    plan, reader_options = plan_and_reader_options(method, settings)
    raw, start_s = whole_signal(plan, to_recording(case.source, sampling_rate, reader, reader_options))
    others = [train_s for unit, train_s in (case.every or {}).items() if unit not in case.scored]
    scored, others = ([train_s - start_s for train_s in some] for some in (case.scored.values(), others))
    context = Context(rng=np.random.default_rng(seed), jobs=thread_count(jobs), unfiltered=raw)
    with threadpool_limits(1):
        signal, units = true_units(plan, raw, Truth(scored, others, case.jerks_s))
        started = time.perf_counter()
        units = run_given(given, plan, signal, units, context)
        time_s = time.perf_counter() - started
    found = {k: start_s + unit.times_s * signal.time_scale for k, unit in enumerate(units) if unit.accepted}
    return _score(case, found, time_s, raw.duration_s)


def _score(case: Case, found: Mapping[int, np.ndarray], time_s: float, duration_s: float) -> Score:
    comparison = compare(found, case.scored)
    return Score(
        record=case.name,
        accuracy=comparison.accuracy,
        good_units=sum(match.accuracy >= GOOD for match in comparison.matches),
        units=len(comparison.matches),
        spurious=None if case.every is None else count_spurious(compare(found, case.every), len(found)),
        accepted=len(found),
        time_s=time_s,
        duration_s=duration_s,
    )


def count_spurious(with_every: Comparison, accepted: int) -> int:
    """Count the accepted units that have no true unit of their own, given their comparison with all true ones."""
    return accepted - sum(match.agreement >= GENUINE for match in with_every.matches)


def total(scores: list[Score], name: str = "all") -> Score:
    """Return the mean accuracy over records, and the sums of the rest."""
    known = [score for score in scores if score.spurious is not None]
    return Score(
        record=name,
        accuracy=float(np.mean([score.accuracy for score in scores])),
        spurious=sum(score.spurious or 0 for score in known) if known else None,
        accepted=sum(score.accepted for score in known or scores),
        **{
            key: sum(getattr(score, key) for score in scores) for key in ("good_units", "units", "time_s", "duration_s")
        },
    )


def margin(values: Sequence[float], families: Sequence[str]) -> float | None:
    """Return half the 95 % confidence interval of a mean over records; None if no family has two.

    Another seed would draw the same families, so only the scatter within those counts.
    """
    from scipy.special import stdtrit

    groups = [np.compress(np.array(families) == family, values) for family in set(families)]
    freedom = len(values) - len(groups)
    if not freedom:
        return None
    variance = sum(np.sum((group - group.mean()) ** 2) for group in groups) / freedom
    return float(stdtrit(freedom, 0.975) * np.sqrt(variance / len(values)))
