"""A stage's parameters, declared once."""

from dataclasses import field
from typing import Any, TypeVar

T = TypeVar("T")


def parameter(
    default: T, help: str, *, unit: str = "", minimum: float | None = None, maximum: float | None = None
) -> T:
    """Declare a field of a stage's frozen dataclass. The bounds are inclusive."""
    metadata: dict[str, Any] = {"help": help, "unit": unit, "minimum": minimum, "maximum": maximum}
    return field(default=default, metadata=metadata)
