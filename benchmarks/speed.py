"""Measure the figures of docs/speed.md, each ratio within one run. Needs the extra `peers`, and a Unix.

python benchmarks/speed.py [PART ...] [--folder FOLDER] [--keep FOLDER]

If EMGSORT_RELEASE names a folder that holds an earlier version, `long` runs that too. Make one with
`pip install --no-deps --target FOLDER CHECKOUT`.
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
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import hard
import numpy as np
import psutil
from public import data_folder

import emgsort
from emgsort.pipeline.selection import select
from emgsort.simulate import Scenario, simulate
from emgsort.stream import Stream
from emgsort.study.benchmark import folder_cases, run_case, total

PEER = "tridesclous2"
WARM_UP_S = 10
CHANNEL = Scenario(duration_s=3600)
# The simulator holds all of a signal in memory, so longer arrays are this one, repeated.
FILM = Scenario(duration_s=60, channels=32, rate_hz=30_000, electrode="film", units=24, background_units=48)
STREAMED = Scenario(units=10, duration_s=40)
LEARNT_S = 10
CHUNK_S = 0.02

say = partial(print, flush=True)


class Places(NamedTuple):
    folder: Path | None  # Of the short records, if they are not the basic benchmark's.
    scratch: Path

    def short_records(self):
        return folder_cases(self.folder or data_folder("benchmark"))


class Usage(NamedTuple):
    time_s: float
    memory_mb: float  # The peak of what a process and its workers hold together.

    def __str__(self):
        return f"{self.time_s:.1f} s, {self.memory_mb:.0f} MB"


def measured(*arguments, **variables):
    """Run Python in a process of its own."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    line = [sys.executable, "-P", *map(str, arguments)]
    peak = 0
    with tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = psutil.Popen(line, env=environment | variables, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            time.sleep(0.1)
        if process.returncode:
            errors.seek(0)
            sys.exit(errors.read())
    return Usage(time.perf_counter() - started, peak / 1e6)


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        yield


def for_neurons(path, scratch):
    """Return a record's EMG as a saved SpikeInterface recording with a dummy probe."""
    from spikeinterface.core import NumpyRecording

    channels = select(emgsort.read(path), None, None).emg[0]
    traces = np.column_stack([channel.values().astype("f4") for channel in channels])
    recording = NumpyRecording(traces, channels[0].rate_hz)
    recording.set_dummy_probe_from_locations(np.column_stack([np.zeros(len(channels)), 20 * np.arange(len(channels))]))
    with quietly():
        return recording.save(folder=scratch / "recording", overwrite=True, progress_bar=False)


def run_peer(recording, scratch, jobs=1):
    """Return the other sorter's trains, and the time that it took."""
    from spikeinterface.sorters import run_sorter
    from spikeinterface.sorters.utils import SpikeSortingError

    rate_hz = recording.sampling_frequency
    options = {
        "freq_min": 500,
        "freq_max": min(5000, 0.45 * rate_hz),
        "peak_sign": "both",
        "job_kwargs": {"n_jobs": jobs, "progress_bar": False},
    }
    started = time.perf_counter()
    try:
        with quietly():
            sorting = run_sorter(PEER, recording, scratch / PEER, remove_existing_folder=True, **options)
    except SpikeSortingError:  # It is not seeded, and now and then trips on a positive potential.
        say(f"  {PEER} failed. Only its time until then counts.")
        return {}, time.perf_counter() - started
    time_s = time.perf_counter() - started
    return {unit: sorting.get_unit_spike_train(unit) / rate_hz for unit in sorting.unit_ids}, time_s


def warm_up_peer(recording, scratch):
    say(f"  {PEER} compiles its kernels in every process. That takes a minute or more, and is not timed.")
    stop = min(round(WARM_UP_S * recording.sampling_frequency), recording.get_num_samples())
    run_peer(recording.frame_slice(0, stop), scratch)


def race(cases, scratch, threads):
    """Run both programs on each record in turn, so that a busy spell of the machine slows them alike."""
    say("  Loading or compiling emgsort's kernels, which is not timed.")
    emgsort.decompose(cases[0].source)
    warm = set()
    theirs = []
    ours = {jobs: [] for jobs in threads}
    for case in cases:
        recording = for_neurons(case.source, scratch)
        if (kind := min(recording.get_num_channels(), 2)) not in warm:
            warm.add(kind)
            warm_up_peer(recording, scratch)
        trains, time_s = run_peer(recording, scratch)
        accuracy = emgsort.compare(trains, case.scored).accuracy
        theirs.append((time_s, accuracy))
        for jobs, scores in ours.items():
            scores.append(run_case(replace(case, every=None), jobs=jobs)[0])
        score = ours[threads[0]][-1]
        say(f"  {case.name}: {score.time_s:.1f} s, A {score.accuracy:.1%}; {PEER} {time_s:.1f} s, A {accuracy:.1%}")
    times_s, accuracies = np.transpose(theirs)
    say(f"{PEER}, one job: {times_s.sum():.1f} s, A {accuracies.mean():.2%}")
    for jobs, scores in ours.items():
        whole = total(scores)
        say(
            f"emgsort, jobs={jobs}: {whole.time_s:.1f} s, A {whole.accuracy:.2%}, "
            f"{whole.duration_s / whole.time_s:.1f} times real time, {times_s.sum() / whole.time_s:.2f} times as fast"
        )


def peers(places):
    """Short records, beside the other sorter."""
    race(places.short_records(), places.scratch, threads=(2, 1))


def arrays(places):
    """The arrays of the hard benchmark, beside the other sorter."""
    records = places.scratch / "arrays"
    if not records.exists():
        with quietly():
            hard.main([str(records), "--only", "array"])
    race(folder_cases(records), places.scratch, threads=(2,))


def start(places):
    """The command on one short record, the first time ever and later."""
    record = places.short_records()[0].source
    line = "-m", "emgsort", "decompose", record, "-o", places.scratch / "start", "--overwrite"
    with tempfile.TemporaryDirectory() as cache:
        say(f"{record.name}, with compilation: {measured(*line, NUMBA_CACHE_DIR=cache)}")
        say(f"{record.name}, later: {sorted(measured(*line, NUMBA_CACHE_DIR=cache) for _ in range(3))[1]}")


def simulated(scenario, scratch, times=1):
    """Return the header of a simulation, so many times over. Its scored trains lie beside it, in an `.npz`."""
    header = scratch / f"{scenario.channels}x{scenario.duration_s * times:g}s.hea"
    if header.with_suffix(".npz").exists():
        return header
    if times == 1:
        say(f"  Simulating {header.stem}.")
        simulation = simulate(scenario)
        simulation.save(header.with_suffix(""), overwrite=True)
        trains = simulation.reference
    else:
        once = simulated(scenario, scratch)
        _repeat(once, header, times)
        starts_s = scenario.duration_s * np.arange(times)[:, None]
        trains = {unit: (starts_s + train).ravel() for unit, train in reference_of(once).items()}
    np.savez(header.with_suffix(".npz"), **{str(unit): train for unit, train in trains.items()})
    return header


def _repeat(once, header, times):
    first, *signals = once.read_text().replace(once.stem, header.stem).splitlines()
    name, channels, rate_hz, count = first.split()[:4]
    header.write_text("\n".join([f"{name} {channels} {rate_hz} {int(count) * times}", *signals, ""]))
    with header.with_suffix(".dat").open("wb") as file:
        file.writelines([once.with_suffix(".dat").read_bytes()] * times)


def reference_of(header):
    with np.load(header.with_suffix(".npz")) as trains:
        return dict(trains)


def result_of(header):
    return header.parent / "out" / header.stem


def whole_run(label, header, variables=None, **options):
    """Decompose and save a record in a new process, and return the time that took."""
    folder = result_of(header)
    code = f"import emgsort; emgsort.decompose({str(header)!r}, **{options}).save({str(folder)!r}, overwrite=True)"
    usage = measured("-c", code, **(variables or {}))
    trains = emgsort.load(folder).spike_times
    accuracy = emgsort.compare(trains, reference_of(header)).accuracy
    say(f"{header.stem}, {label}: {usage}, A {accuracy:.2%}, {len(trains)} units accepted")
    return usage.time_s


def scaling(header):
    """Time two workers and one. With all pieces at hand, what is left is what no worker can share."""
    say("  Loading or compiling emgsort's kernels, which is not timed.")
    emgsort.decompose(header, stop_s=WARM_UP_S)
    two_s = whole_run("two workers", header, jobs=2)
    with tempfile.TemporaryDirectory() as pieces:
        one_s = whole_run("one worker", header, jobs=1, resume=pieces)
        serial_s = whole_run("all pieces at hand", header, jobs=1, resume=pieces)
    share = serial_s / one_s
    say(f"Two workers are {one_s / two_s:.2f} times as fast as one.")
    say(f"The serial share is {share:.1%}, so 64 cores gain at most {1 / (share + (1 - share) / 64):.0f} times.")
    return two_s


def long(places):
    """An hour of one channel."""
    header = simulated(CHANNEL, places.scratch)
    release_s = None
    if release := os.environ.get("EMGSORT_RELEASE"):
        if not Path(release, "emgsort").is_dir():
            sys.exit(f"EMGSORT_RELEASE is {release}, which has no folder emgsort/. Install the release there.")
        earlier = {"PYTHONPATH": os.pathsep.join([release, f"{release}/plugins"])}
        say("  Loading or compiling the release's kernels, which is not timed.")
        measured("-c", f"import emgsort; emgsort.decompose({str(header)!r}, stop_s=60)", **earlier)
        release_s = whole_run("the release on two cores", header, earlier, jobs=2)
    ours_s = scaling(header)
    if release_s:
        say(f"This version is {release_s / ours_s:.2f} times as fast as the release.")


def film(places):
    """Three minutes of 32 contacts, beside the other sorter."""
    header = simulated(FILM, places.scratch, times=3)
    ours_s = scaling(header)
    recording = for_neurons(header, places.scratch)
    warm_up_peer(recording, places.scratch)
    trains, peer_s = run_peer(recording, places.scratch, jobs=2)
    say(f"{PEER}, two jobs: {peer_s:.1f} s, A {emgsort.compare(trains, reference_of(header)).accuracy:.2%}")
    say(f"This version is {peer_s / ours_s:.2f} times as fast as {PEER}.")


def wide(places):
    """Ten minutes of 32 contacts, for their memory."""
    whole_run("two workers", simulated(FILM, places.scratch, times=10), jobs=2)


def contacts(places):
    """Ten seconds of 32 and of 128 contacts."""
    for count in (32, 128):
        scenario = Scenario(electrode="film", channels=count, units=count * 3 // 4, background_units=count * 3 // 2)
        whole_run("two threads", simulated(replace(scenario, snr_db=18), places.scratch), jobs=2)


def exports(places):
    """The slowest exports of the hour."""
    header = simulated(CHANNEL, places.scratch)
    if not result_of(header).exists():
        whole_run("two workers", header, jobs=2)
    for name in ("phy", "openhdemg"):
        say(f"To {name}: {measured('-m', 'emgsort', 'export', result_of(header), '--to', name, '--overwrite')}")


def stream(places):
    """A live signal."""
    simulation = simulate(STREAMED)
    rate_hz = STREAMED.rate_hz
    live = Stream(emgsort.decompose(simulation.recording, stop_s=LEARNT_S))
    rest = simulation.traces[round(LEARNT_S * rate_hz) :]
    size = round(CHUNK_S * rate_hz)
    found = []
    latest_s = 0.0
    started = time.process_time()
    for first in range(0, len(rest), size):
        latest_s = max(latest_s, (first + size) / rate_hz - live.final_s)
        found += live.push(rest[first : first + size])
    load = (time.process_time() - started) / (len(rest) / rate_hz)
    found += live.finish()
    trains = {unit: np.array([one.time_s for one in found if one.unit == unit]) for unit in {one.unit for one in found}}
    reference = {unit: train[train > LEARNT_S] - LEARNT_S for unit, train in simulation.reference.items()}
    offline = emgsort.decompose(rest, sampling_rate=rate_hz).spike_times
    live_a, offline_a = (emgsort.compare(one, reference).accuracy for one in (trains, offline))
    say(f"Final within {1000 * latest_s:.0f} ms, {load:.2f} cores, A {live_a:.2%}; offline {offline_a:.2%}")


PARTS = {part.__name__: part for part in (long, film, peers, wide, arrays, contacts, stream, start, exports)}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    parser.add_argument("--folder", type=Path, help="short records with references; by default the basic benchmark")
    parser.add_argument("--keep", type=Path, help="where long simulations and results stay for another run")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"There is no part {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        places = Places(arguments.folder, arguments.keep or Path(scratch))
        places.scratch.mkdir(parents=True, exist_ok=True)
        for name in arguments.parts or PARTS:
            say(f"\n{name}: {PARTS[name].__doc__}")
            PARTS[name](places)


if __name__ == "__main__":
    main()
