"""Share work among threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import TypeVar

__all__ = ["in_threads", "in_turns"]

Item = TypeVar("Item")
Value = TypeVar("Value")

MAX_HELPERS = 256  # Each is started only when all others are busy.


@cache
def _helpers() -> ThreadPoolExecutor:
    """The threads stay, as a new one shares its parent's core for longer than most of our tasks take."""
    return ThreadPoolExecutor(MAX_HELPERS, "emgsort")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def in_threads(function: Callable[[Item], Value], items: Iterable[Item], jobs: int) -> list[Value]:
    """Return the function's value for each item, in order. It gains where kernels or large arrays do the work."""
    waiting = deque(enumerate(items))
    values = dict[int, Value]()

    def work() -> None:
        try:
            while turn := _next(waiting):
                values[turn[0]] = function(turn[1])
        finally:
            waiting.clear()  # After an error, or Ctrl-C, the others stop too.

    futures = [_helpers().submit(work) for _ in range(min(jobs, len(waiting)) - 1)]
    work()
    for future in futures:
        if not future.cancel():
            future.result()
    return [values[number] for number in range(len(values))]


def _next(waiting: deque[Item]) -> Item | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


def in_turns(steps: Sequence[Callable[[int], None]], count: int, jobs: int) -> None:
    """Run each step on a row of blocks: the even ones, then the odd ones.

    A block waits for its neighbours alone. So a step may read and write those, and any `jobs` gives one result.
    """
    turns = []
    latest = dict[int, Future[None]]()
    for step in steps:
        for block in (*range(0, count, 2), *range(1, count, 2)):
            earlier = [latest[near] for near in range(block - 1, block + 2) if near in latest]
            latest[block] = Future()
            turns.append((step, block, earlier, latest[block]))
    try:
        in_threads(lambda turn: _take_turn(*turn), turns, jobs)
    finally:
        for *_, done in turns:  # After Ctrl-C, no helper may wait for a turn that never comes.
            done.cancel()


def _take_turn(step: Callable[[int], None], block: int, earlier: list[Future[None]], done: Future[None]) -> None:
    try:
        for future in earlier:
            future.result()
        step(block)
    except Exception as error:
        done.set_exception(error)
        raise
    done.set_result(None)
