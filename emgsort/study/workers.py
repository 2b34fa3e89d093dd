"""Hand a study's tasks to joblib or Dask.

Neither can tell which task killed a worker. So those that may have are run again, each on its own.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from emgsort.pipeline.workers import connect
from emgsort.stages.helpers import require
from emgsort.study.task import Task, run_task

KILLED = "Its worker process died, also on a second try. If memory ran out, use fewer --jobs or larger workers."


def on_joblib(tasks: Sequence[Task], workers: int) -> Iterator[dict[str, Any]]:
    waiting = {str(task.folder): task for task in tasks}
    while waiting:
        try:
            for row in _parallel(list(waiting.values()), workers):
                del waiting[row["result"]]
                yield row
        except BrokenExecutor:
            for task in list(waiting.values())[:workers]:
                del waiting[str(task.folder)]
                try:
                    yield from _parallel([task], workers)
                except BrokenExecutor:
                    yield task.row("crashed", KILLED)


def _parallel(tasks: Sequence[Task], workers: int) -> Iterator[dict[str, Any]]:
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs=workers, batch_size=1, pre_dispatch="n_jobs", return_as="generator_unordered")
    return parallel(delayed(run_task)(task) for task in tasks)


def on_dask(tasks: Sequence[Task], address: str) -> Iterator[dict[str, Any]]:
    distributed = require("distributed")
    with connect(address) as client:
        futures, suspects = {client.submit(run_task, task, pure=False): task for task in tasks}, []
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                suspects.append(futures[future])
        for task in suspects:
            try:
                yield client.submit(run_task, task, pure=False).result()
            except distributed.KilledWorker:
                yield task.row("crashed", KILLED)
