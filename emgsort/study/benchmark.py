"""Score a method on recordings whose discharges are known."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.analysis.comparison import compare
from emgsort.data.annotations import read_trains
from emgsort.data.recording import Recording
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.pipeline.decompose import decompose
from emgsort.pipeline.sources import readers_for
from emgsort.simulate import Scenario, simulate

REFERENCE_SUFFIXES = (".truth.csv", ".eaf", ".ann")
GOOD = 0.9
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


@dataclass(frozen=True)
class Case:
    """A recording, the units to score, and every unit in it where that is known."""

    name: str
    source: Path | Recording
    scored: Mapping[Any, np.ndarray]
    every: Mapping[Any, np.ndarray] | None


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
    comparison, spurious = compare(result.spike_times, case.scored), None
    if case.every is not None:
        spurious = len(result.spike_times) - sum(
            2 * (match.n_reference - match.false_negatives) >= match.n_reference + match.false_positives
            for match in compare(result.spike_times, case.every).matches
            if match.found is not None
        )
    score = Score(
        record=case.name,
        accuracy=comparison.accuracy,
        good_units=sum(match.accuracy >= GOOD for match in comparison.matches),
        units=len(comparison.matches),
        spurious=spurious,
        accepted=len(result.spike_times),
        time_s=time_s,
        duration_s=sum(span.stop_s - span.start_s for span in result.analysed),
    )
    return score, result


def total(scores: list[Score]) -> Score:
    """Return the mean accuracy over records, and the sums of the rest."""
    known = [score for score in scores if score.spurious is not None]
    return Score(
        record="all",
        accuracy=float(np.mean([score.accuracy for score in scores])),
        spurious=sum(score.spurious or 0 for score in known) if known else None,
        accepted=sum(score.accepted for score in known or scores),
        **{
            name: sum(getattr(score, name) for score in scores)
            for name in ("good_units", "units", "time_s", "duration_s")
        },
    )
