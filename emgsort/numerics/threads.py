"""Share work among threads."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


def in_threads(function: Callable[[Item], Value], items: Iterable[Item], jobs: int) -> list[Value]:
    """Return the function's value for each item, in order. It gains where kernels or large arrays do the work."""
    if jobs == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(jobs) as threads:
        return list(threads.map(function, items))
