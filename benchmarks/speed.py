"""Measure the figures of docs/speed.md, each ratio within one run. Needs the extra `peers`, and a Unix.

python benchmarks/speed.py [PART ...] [--folder FOLDER] [--keep FOLDER]

If EMGSORT_RELEASE names the checkout of an earlier version, `long` runs that too.
"""

import argparse
import contextlib
import io
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil

import emgsort
from emgsort.data.annotations import read_trains
from emgsort.simulate import Scenario, simulate
from emgsort.stages.registry import installed
from emgsort.stream import Stream
from emgsort.study.benchmark import folder_cases, run_case, total

DATA = Path(os.environ.get("EMGSORT_DATA", Path(__file__).parents[2] / "shared" / "data"))
FILM = "--units", 24, "--set", "electrode=film", "--set", "background_units=48"
CHUNK_S, LEARNT_S = 0.02, 10


def timed(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def command(*arguments, **variables):
    return measured(["-m", "emgsort", *arguments], variables)


def measured(arguments, variables):
    """Run Python in a process of its own. Return its wall time, and the peak in MB of what it and its workers hold."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    line = [sys.executable, "-P", *map(str, arguments)]
    peak = 0
    with tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = psutil.Popen(line, env=environment | variables, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            time.sleep(0.05)
        if process.returncode:
            errors.seek(0)
            sys.exit(errors.read())
    return time.perf_counter() - started, peak / 1e6


def for_neurons(path, scratch):
    """Return a record's EMG as a saved SpikeInterface recording with a dummy probe."""
    from spikeinterface.core import NumpyRecording

    from emgsort.pipeline.selection import select

    channels = select(emgsort.read(path), None, None).emg[0]
    recording = NumpyRecording(np.column_stack([one.values() for one in channels]).astype("f4"), channels[0].rate_hz)
    recording.set_dummy_probe_from_locations(np.column_stack([np.zeros(len(channels)), 20 * np.arange(len(channels))]))
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        return recording.save(folder=scratch / "recording", overwrite=True, progress_bar=False)


def run_peer(name, recording, scratch, jobs=1):
    from spikeinterface.sorters import run_sorter
    from spikeinterface.sorters.utils import SpikeSortingError

    band = {"freq_min": 500, "freq_max": min(5000, 0.45 * recording.sampling_frequency)}
    options = {
        "tridesclous2": {"peak_sign": "both", "job_kwargs": {"n_jobs": jobs, "progress_bar": False}},
        "mountainsort5": {"detect_sign": 0, "detect_threshold": 4.5},
    }[name]
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            return run_sorter(name, recording, scratch / name, remove_existing_folder=True, **band, **options)
    except SpikeSortingError:  # tridesclous2 is not seeded, and now and then trips on a positive potential.
        print(f"{name} failed on a record. Only its time until then counts.")


def race(cases, names, scratch):
    """Run the peers, and emgsort on one and on two threads. Return its scores on two."""
    emgsort.decompose(cases[0].source)
    warm, times_s, scores = set(), dict.fromkeys(names, 0.0), {1: [], 2: []}
    for case in cases:  # In turn on each record, so that a busy spell of the machine slows all alike.
        recording = for_neurons(case.source, scratch)
        for name in times_s:
            if (kind := (name, recording.get_num_channels())) not in warm:  # Compilation is not timed.
                warm.add(kind)
                run_peer(name, recording, scratch)
            times_s[name] += timed(run_peer, name, recording, scratch)
        for jobs, found in scores.items():
            found.append(run_case(case, jobs=jobs)[0])
    one, two = total(scores[1]), total(scores[2])
    print(f"emgsort: {two.time_s:.1f} s, {two.duration_s / two.time_s:.1f} times real time, A {two.accuracy:.2%}")
    for name, time_s in times_s.items():
        print(f"{name}: {time_s:.1f} s, {time_s / two.time_s:.2f} times ours")
    print(f"One thread: {one.time_s:.1f} s, {one.time_s / two.time_s:.2f} times as long as two")
    return scores[2]


def peers(folder, scratch):
    race(folder_cases(folder), ["tridesclous2"], scratch)


def mountainsort(folder, scratch):
    race(folder_cases(folder), ["mountainsort5"], scratch)


def arrays(folder, scratch):
    records = scratch / "arrays"
    if not records.exists():
        maker = [sys.executable, DATA.parent / "bench" / "hard.py", records, "--only", "array"]
        subprocess.run(maker, check=True, stdout=subprocess.DEVNULL)
    for score in race(folder_cases(records), ["tridesclous2"], scratch):
        print(f"{score.record}: {score.time_s:.1f} s, {score.duration_s / score.time_s:.1f} times real time")


def machine(folder, scratch):
    """Set the search's correlations, and a second thread, beside what matrix products reach."""
    from threadpoolctl import threadpool_limits

    from emgsort.model.fit.dictionary import dictionaries
    from emgsort.numerics.templates import Variability
    from emgsort.numerics.threads import in_threads
    from emgsort.stages import Unit
    from emgsort_plugins.auto.beam import correlation, state, templates

    matrix, rng = np.ones((400, 400), np.float32), np.random.default_rng(0)
    with threadpool_limits(1):
        products = [
            [timed(in_threads, lambda _: matrix @ matrix, range(400), jobs) for jobs in (1, 2)] for _ in range(5)
        ]
    (one_s, two_s), count = np.min(products, axis=0), 400**4
    print(f"Matrix products: {count / one_s / 1e9:.0f} billion multiply-adds a second; two threads {one_s / two_s:.2f}")
    for channels in (1, 16):
        units = [Unit(template=rng.normal(size=(80, channels)).astype(np.float32), anchor=40) for _ in range(20)]
        spreads = [Variability(np.zeros((0, 80, channels)), np.zeros(80), 0.1)] * len(units)
        [dictionary] = dictionaries(units, spreads, [None] * len(units), np.zeros(1))
        bank = templates.TemplatesOverTime(units, dictionary, np.zeros(1), 240)[0]
        room, changed = state.correlation_workspace(bank, bank.overlap.shape[2]), np.ones(len(units), bool)
        time_s = min(timed(correlation.fill_overlaps, bank, changed, 240, *room) for _ in range(200))
        rate = room[0].size * np.diff(bank.spans).sum(axis=(1, 2)) @ np.arange(len(units), 0, -1) / time_s
        print(f"Correlations on {channels} channels: {rate / 1e9:.0f} billion, {rate * one_s / count:.0%} of that")


def start(folder, scratch):
    arguments = "decompose", folder_cases(folder)[0].source, "-o", scratch / "start", "--overwrite"
    with tempfile.TemporaryDirectory() as cache:
        first_s, *warm_s = (command(*arguments, NUMBA_CACHE_DIR=cache)[0] for _ in range(6))
    print(f"emgsort decompose {arguments[1].name}: {first_s:.1f} s with compilation, then {np.median(warm_s):.2f} s")


def repeated(record, times):
    """Make a simulated record so many times as long."""
    header, samples, truth = (record.with_suffix(suffix) for suffix in (".hea", ".dat", ".truth.csv"))
    lines, trains, once = header.read_text().splitlines(), read_trains(truth), samples.read_bytes()
    name, channels, rate_hz, count = lines[0].split()[:4]
    header.write_text("\n".join([f"{name} {channels} {rate_hz} {int(count) * times}", *lines[1:], ""]))
    with samples.open("wb") as file:
        file.writelines([once] * times)
    starts_s = np.arange(times)[:, None] * int(count) / float(rate_hz)
    rows = (f"{unit},{time_s:.7f}\n" for unit, train in trains.items() for time_s in (starts_s + train).ravel())
    truth.write_text("unit,time_s\n" + "".join(rows))


def simulated(scratch, minutes, channels=1, rate_hz=10_000, times=1, more=()):
    record = scratch / f"long-{minutes}-{channels}"
    if not record.with_suffix(".truth.csv").exists():
        size = "--duration", 60 * minutes / times, "--channels", channels, "--rate", rate_hz
        command("simulate", "-o", record, *size, *more)
        if times > 1:
            repeated(record, times)
    return record.with_suffix(".hea")


def accuracy_on(record, trains):
    return emgsort.compare(trains, read_trains(record.with_suffix(".truth.csv"))).accuracy


def long_run(label, record, scratch, variables=None, **options):
    """Decompose and save a record in a new process, and return the time that took."""
    folder = scratch / "out" / record.stem
    code = f"import emgsort; emgsort.decompose({str(record)!r}, **{options}).save({str(folder)!r}, overwrite=True)"
    time_s, memory_mb = measured(["-c", code], variables or {})
    result = emgsort.load(folder)
    print(
        f"{record.stem}, {label}: {time_s:.1f} s, {memory_mb:.0f} MB, A {accuracy_on(record, result.spike_times):.2%}, "
        f"{len(result.accepted_units)} of {len(result.units)} units accepted",
        flush=True,
    )
    return time_s


def scaling(record, scratch):
    """Time two workers and one. With all pieces at hand, what is left is what no worker can share."""
    two_s = long_run("two workers", record, scratch, jobs=2)
    with tempfile.TemporaryDirectory() as pieces:
        one_s = long_run("one worker", record, scratch, jobs=1, resume=pieces)
        serial_s = long_run("all pieces at hand", record, scratch, jobs=1, resume=pieces)
    print(f"Two workers are {one_s / two_s:.2f} times as fast as one. The serial share is {serial_s / one_s:.1%}.")
    return two_s


def long(folder, scratch):
    record = simulated(scratch, 60)
    ours_s = scaling(record, scratch)
    if release := os.environ.get("EMGSORT_RELEASE"):
        earlier = {"PYTHONPATH": os.pathsep.join([release, f"{release}/plugins"])}
        long_run("to compile", simulated(scratch, 1), scratch, earlier)
        release_s = long_run("the release on two cores", record, scratch, earlier, jobs=2)
        print(f"This version is {release_s / ours_s:.2f} times as fast.")


def film(folder, scratch):
    record = simulated(scratch, 3, channels=32, rate_hz=30_000, times=2, more=FILM)
    ours_s = scaling(record, scratch)
    recording = for_neurons(record, scratch)
    run_peer("tridesclous2", recording.frame_slice(0, 150_000), scratch, jobs=2)  # Compilation is not timed.
    started = time.perf_counter()
    sorting = run_peer("tridesclous2", recording, scratch, jobs=2)
    peer_s = time.perf_counter() - started
    trains = {unit: sorting.get_unit_spike_train(unit) / 30_000 for unit in sorting.unit_ids}
    print(f"tridesclous2: {peer_s:.1f} s, {peer_s / ours_s:.2f} times ours, A {accuracy_on(record, trains):.2%}")


def exports(folder, scratch):
    result = scratch / "out" / "long-60-1"
    if not result.exists():
        long_run("two workers", simulated(scratch, 60), scratch, jobs=2)
    for name in installed().offers("exporter"):
        time_s, memory_mb = command("export", result, "--to", name, "--overwrite")
        print(f"60 min to {name}: {time_s:.0f} s, {memory_mb:.0f} MB")


def wide(folder, scratch):
    record = simulated(scratch, 10, channels=32, rate_hz=30_000, times=5, more=FILM)  # The simulator makes no more.
    long_run("two workers", record, scratch, jobs=2)


def contacts(folder, scratch):
    times_s = {}
    for count in (32, 128):
        record, film = scratch / f"film-{count}", {"units": count * 3 // 4, "background_units": count * 3 // 2}
        simulation = simulate(Scenario(electrode="film", channels=count, snr_db=18, **film))
        header = simulation.save(record, overwrite=True)
        times_s[count], memory_mb = command("decompose", header, "-o", scratch / "out", "--overwrite")
        found = emgsort.load(scratch / "out" / record.name).spike_times
        accuracy = emgsort.compare(found, simulation.reference).accuracy
        print(f"{count} contacts: {times_s[count]:.0f} s, {memory_mb:.0f} MB, A {accuracy:.2%}, {len(found)} units")
    print(f"128 contacts against 32: {times_s[128] / times_s[32]:.1f} times")


def stream(folder, scratch):
    simulation = simulate(Scenario(units=10, duration_s=LEARNT_S + 30), seed=0)
    live, size = Stream(emgsort.decompose(simulation.recording, stop_s=LEARNT_S)), round(CHUNK_S * 10_000)
    rest, found, latest_s = simulation.traces[LEARNT_S * 10_000 :], [], 0.0
    started = time.process_time()
    for first in range(0, len(rest), size):
        latest_s = max(latest_s, (first + size) / 10_000 - live.final_s)
        found += live.push(rest[first : first + size])
    load = (time.process_time() - started) / (len(rest) / 10_000)
    found += live.finish()
    trains = {unit: np.array([one.time_s for one in found if one.unit == unit]) for unit in {one.unit for one in found}}
    reference = {unit: train[train > LEARNT_S] - LEARNT_S for unit, train in simulation.reference.items()}
    offline = emgsort.decompose(rest, sampling_rate=10_000).spike_times
    live_a, offline_a = (emgsort.compare(one, reference).accuracy for one in (trains, offline))
    print(f"Stream: final within {1000 * latest_s:.0f} ms, {load:.2f} cores, A {live_a:.2%}; offline {offline_a:.2%}")


def main():
    parts = {
        part.__name__: part
        for part in (peers, mountainsort, arrays, machine, start, stream, long, film, wide, contacts, exports)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; by default all")
    parser.add_argument("--folder", type=Path, default=DATA / "benchmark", help="records with references")
    parser.add_argument("--keep", type=Path, help="where long simulations and results stay for another run")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts or parts:
            parts[name](arguments.folder, arguments.keep or Path(scratch))


if __name__ == "__main__":
    main()
