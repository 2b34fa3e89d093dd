"""Give each unit a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

from emgsort.stages import Activity, Context, Signal, Unit


@dataclass(frozen=True, kw_only=True)
class Judge:
    """Accept a unit on evidence."""

    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        return list(units)
