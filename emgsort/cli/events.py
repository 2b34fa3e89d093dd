"""The settings of the tables that need events. Unlike an exporter, they cannot be written from a result alone."""

from dataclasses import asdict, dataclass
from typing import Any

from emgsort.analysis import psf_table, psth_table, reflex_table
from emgsort.errors import InputError
from emgsort.stages.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class _AroundEvents:
    events: str = parameter("", "The name of some of the result's events, or a table of times.")
    before_s: float = parameter(0.1, "The time before each event.", unit="s")
    after_s: float = parameter(0.2, "The time after each event.", unit="s")
    sure_only: bool = parameter(False, "Leave out the intervals that touch a doubtful discharge or a likely miss.")
    min_accuracy: float = parameter(0.0, "The least estimated accuracy of a unit that counts.", minimum=0, maximum=1)

    def _options(self) -> dict[str, Any]:
        if not self.events:
            raise InputError("This table needs the times of the events. Give --set exporter.events=NAME or FILE.")
        return {"events_s" if name == "events" else name: value for name, value in asdict(self).items()}


@dataclass(frozen=True, kw_only=True)
class Psth(_AroundEvents):
    bin_ms: float = parameter(2.0, "The width of a bin.", unit="ms")

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return psth_table(trains, **self._options(), **options)


@dataclass(frozen=True, kw_only=True)
class Psf(_AroundEvents):
    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return psf_table(trains, **self._options(), **options)


@dataclass(frozen=True, kw_only=True)
class Reflexes(Psth):
    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return reflex_table(trains, **self._options(), **options)


AROUND_EVENTS = {"psth": Psth, "psf": Psf, "reflexes": Reflexes}
