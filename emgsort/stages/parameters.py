"""A stage's parameters, declared once. Checks, `--set`, TOML and `emgsort plugins` derive from that."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, Field, field, fields
from typing import Any, TypeVar

from emgsort.data.text import to_number
from emgsort.errors import InputError, unknown

T = TypeVar("T")

_TRUTHS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def parameter(
    default: T,
    help: str,
    *,
    unit: str = "",
    minimum: float | None = None,
    maximum: float | None = None,
    choices: tuple[str, ...] = (),
) -> T:
    """Declare a field of a stage's frozen dataclass.

    Its type is bool, int, float or str. The bounds are inclusive.
    """
    metadata = {"help": help, "unit": unit, "minimum": minimum, "maximum": maximum, "choices": choices}
    return field(default=default, metadata=metadata)


def describe_parameters(stage: type) -> dict[str, dict[str, Any]]:
    """Return each parameter's default, and whatever else was declared of it."""
    return {
        declared.name: {
            "default": None if declared.default is MISSING else declared.default,
            **{key: value for key, value in declared.metadata.items() if value not in (None, "", ())},
        }
        for declared in fields(stage)
        if declared.init
    }


def check_parameters(stage: type, name: str, given: Mapping[str, object]) -> dict[str, Any]:
    """Return the given values in their declared types. Text is converted, as it comes from `--set`."""
    declared = {one.name: one for one in fields(stage) if one.init}
    for key in given:
        if key not in declared:
            raise InputError(unknown(f"parameter of {name}:", key, declared))
    return {key: _checked(declared[key], f"{name}.{key}", value) for key, value in given.items()}


def _checked(declared: Field[Any], label: str, value: object) -> object:
    kind = {"bool": bool, "int": int, "float": float, "str": str}.get(
        getattr(declared.type, "__name__", str(declared.type)), type(declared.default)
    )
    if kind is bool:
        if str(value).strip().lower() not in _TRUTHS:
            raise InputError(f"{label} is {value!r}. Give true or false.")
        return _TRUTHS[str(value).strip().lower()]
    if kind in (int, float):
        return _number(declared.metadata, label, value, whole=kind is int)
    choices = declared.metadata.get("choices")
    if choices and value not in choices:
        raise InputError(unknown(f"value of {label}:", value, choices))
    return str(value) if kind is str else value


def _number(metadata: Mapping[str, Any], label: str, value: object, whole: bool) -> float:
    low = metadata.get("minimum")
    high = metadata.get("maximum")
    unit = metadata.get("unit", "")
    try:
        number = to_number(str(value))
    except ValueError:
        number = math.nan
    inside = (low is None or number >= low) and (high is None or number <= high)
    if not (math.isfinite(number) and inside and (number.is_integer() or not whole)):
        bounds = [f"{word} {bound:g}" for word, bound in (("at least", low), ("at most", high)) if bound is not None]
        wanted = ", ".join(filter(None, ["a whole number" if whole else "a number", *bounds, unit and f"in {unit}"]))
        raise InputError(f"{label} is {value!r}. Give {wanted}.")
    return int(number) if whole else number
