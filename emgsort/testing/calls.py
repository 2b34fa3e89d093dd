"""What holds for every call of every stage: the inputs stay as they are, and it can be repeated."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from emgsort.stages.protocols import Context


def expect(condition: object, rule: str) -> None:
    if not condition:
        raise AssertionError(rule)


def same(first: Any, second: Any) -> bool:
    """Compare by value, through dataclasses and containers. NaN equals NaN."""
    if dataclasses.is_dataclass(first):
        return type(first) is type(second) and same(vars(first), vars(second))
    if isinstance(first, Mapping):
        return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return bool(first == second)


def checked_call(function: Callable[..., Any], *inputs: Any, with_context: bool = False) -> Any:
    """Call a stage twice, the second time with more threads, and return its answer."""
    answers = []
    for jobs in (1, 2):
        given = copy.deepcopy(inputs)
        context = [Context(rng=np.random.default_rng(0), jobs=jobs)] if with_context else []
        answers.append(function(*given, *context))
        expect(same(given, inputs), "it must not change its inputs")
    expect(same(*answers), "it must be repeatable: take randomness only from context.rng, and keep no state")
    return answers[0]
