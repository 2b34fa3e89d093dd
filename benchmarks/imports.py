"""Measure the figures of docs/importing.md: other methods' trains, judged and refined. Needs the extra `peers`.

python benchmarks/imports.py KEEP [--folder FOLDER] [--sources A,B] [--only PREFIX,...] [--parts judge,refine]

The other methods' trains are made once, and kept in the folder KEEP.
"""

import argparse
import contextlib
import io
import logging
import tempfile
import warnings
from pathlib import Path

import numpy as np
from public import data_folder
from score import Reference
from trust import claims_of

import emgsort
from emgsort.study.benchmark import folder_cases


def peer_trains(case):
    from speed import for_neurons
    from spikeinterface.sorters import run_sorter
    from spikeinterface.sorters.utils import SpikeSortingError

    with tempfile.TemporaryDirectory() as scratch:
        recording = for_neurons(case.source, Path(scratch))
        rate_hz = recording.sampling_frequency
        options = {"freq_min": 500, "freq_max": min(5000, 0.45 * rate_hz), "peak_sign": "both"}
        options["job_kwargs"] = {"n_jobs": 1, "progress_bar": False}
        try:
            with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
                sorting = run_sorter("tridesclous2", recording, Path(scratch) / "sorted", **options)
        except SpikeSortingError:  # It is not seeded, and now and then trips on a positive potential.
            return {}
        return {int(unit): np.unique(sorting.get_unit_spike_train(unit)) / rate_hz for unit in sorting.unit_ids}


def trains_of(source, case, keep):
    if source == "reference":
        return case.scored
    path = keep / f"{source}-{case.name}.npz"
    if not path.exists():
        is_peer = source == "tridesclous2"
        trains = peer_trains(case) if is_peer else emgsort.decompose(case.source, source, jobs=1).spike_times
        np.savez(path, **{str(unit): times_s for unit, times_s in trains.items() if times_s.size})
    return {int(unit): times_s for unit, times_s in np.load(path).items()}


def judge(source, cases, keep):
    pairs = []
    for case in cases:
        trains = trains_of(source, case, keep)
        units = emgsort.from_trains(trains, case.source, jobs=1).units if trains else []
        for claim in claims_of(units, Reference(case.every or case.scored, case.scored)):
            pairs.append((claim.estimate, claim.accuracy))
    estimates, truths = np.array(pairs).T
    errors = 100 * (estimates - truths)
    print(
        f"{source}: {errors.size} trains, whose estimates are off by {np.abs(errors).mean():.1f} points "
        f"(bias {errors.mean():+.1f})"
    )


def refine(source, cases, keep):
    scores = []
    for case in cases:
        trains = trains_of(source, case, keep)
        auto = trains_of("auto", case, keep)
        refined = emgsort.from_trains(trains, case.source, refine=True, jobs=1).spike_times if trains else auto
        scores.append([100 * emgsort.compare(some, case.scored).accuracy for some in (trains, refined, auto)])
    print("{}: A is {:.1f} % as given, {:.1f} % refined, and {:.1f} % by auto".format(source, *np.mean(scores, axis=0)))


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("keep", type=Path)
    parser.add_argument("--folder", type=Path, help="default: benchmark/ in EMGSORT_DATA")
    parser.add_argument("--sources", default="precision,tabu,tridesclous2,reference")
    parser.add_argument("--only", default="")
    parser.add_argument("--parts", default="judge,refine")
    arguments = parser.parse_args(argv)
    logging.disable(logging.WARNING)
    arguments.keep.mkdir(parents=True, exist_ok=True)
    cases = folder_cases(arguments.folder or data_folder("benchmark"))
    chosen = [case for case in cases if case.name.startswith(tuple(arguments.only.split(",")))]
    for part in arguments.parts.split(","):
        for name in arguments.sources.split(","):
            {"judge": judge, "refine": refine}[part](name, chosen, arguments.keep)


if __name__ == "__main__":
    main()
