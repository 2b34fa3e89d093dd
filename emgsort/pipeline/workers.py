"""Who decomposes the pieces: this thread, other threads, other processes, or a Dask cluster."""

import math
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from threading import Thread
from typing import Any, NamedTuple

from emgsort.errors import InputError
from emgsort.pipeline.timeline import Timeline
from emgsort.stages.helpers import require
from emgsort.stages.plan import Plan

CONNECT_S = 10
# Each piece takes and frees the same large arrays. If glibc gave them back each time, that would cost a seventh more.
KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**31 - 1)}
WORTH_PROCESSES = 2_500_000  # Samples. A process takes a second or two to start, which less work does not repay.


class Workers(NamedTuple):
    submit: Callable[..., Future[Any]] | None  # None if the caller does the work itself.
    size: Callable[[], int]  # A cluster may grow and shrink.
    threads: int  # That all workers may share.
    is_elsewhere: bool = False  # Whether they are other processes.


def connect(address: str) -> Any:
    """Return a client of a Dask scheduler."""
    distributed = require("distributed")
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that it printed, tcp://HOST:PORT."
        ) from None


def workers_for(plan: Plan, timeline: Timeline, jobs: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler:
        return _on_cluster(scheduler)
    if plan.threads(jobs) == 1:
        return nullcontext(Workers(None, lambda: 1, jobs))
    is_long = timeline.duration_s > 3 * timeline.piece_s and timeline.n_values > WORTH_PROCESSES
    # A method made on the spot may hold what no other process can have, and a daemon may have no children.
    if is_long and plan.name != "custom" and not multiprocessing.current_process().daemon:
        return _in_processes(min(jobs, math.ceil(timeline.duration_s / timeline.piece_s)), jobs)
    return _in_threads(jobs)


@contextmanager
def _on_cluster(address: str) -> Iterator[Workers]:
    """The scheduler keeps each task, and gives it to another worker if one dies."""
    with connect(address) as client:
        yield Workers(client.get_executor(pure=False).submit, lambda: sum(client.nthreads().values()), 1, True)


@contextmanager
def _in_processes(count: int, jobs: int) -> Iterator[Workers]:
    """They are started afresh, and never run the caller's script, which so needs no guard."""
    from joblib.externals.loky import ProcessPoolExecutor

    processes = ProcessPoolExecutor(count, initializer=_watch, initargs=(os.getpid(),), env=KEEP_MEMORY)
    try:
        for _ in range(count):  # They load their libraries while the recording is surveyed.
            processes.submit(_warm_up)
        yield Workers(processes.submit, lambda: count, jobs, True)
    finally:
        processes.shutdown(kill_workers=True)


@contextmanager
def _in_threads(jobs: int) -> Iterator[Workers]:
    threads = ThreadPoolExecutor(jobs)
    try:
        yield Workers(threads.submit, lambda: jobs, jobs)
    finally:
        threads.shutdown(cancel_futures=True)


def _watch(parent: int) -> None:
    """End this worker when its parent is killed, or it would wait for work for ever."""

    def wait() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    Thread(target=wait, daemon=True).start()


def _warm_up() -> None:
    import_module("emgsort.pipeline.dispatch")
