"""The weights of `calibrate` and `judge`, which `benchmarks/fit_verdict.py` fits and writes."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

PATH = Path(__file__).with_suffix(".json")

Value = TypeVar("Value", float, np.ndarray)


@cache
def weights(model: str) -> dict[str, float]:
    return json.loads(PATH.read_text(encoding="utf-8"))[model]


def weighted(model: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """Return each of a model's inputs times its weight."""
    return {name: weights(model)[name] * value for name, value in values.items()}
