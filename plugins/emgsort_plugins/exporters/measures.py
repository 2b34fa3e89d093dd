"""The tables of `emgsort.analysis`, as CSV. Their `table` takes trains from any source."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

from emgsort.analysis import (
    coherence_table,
    delta_f_table,
    firing_table,
    interval_table,
    muap_table,
    pair_table,
    pooled_coherence_table,
    rate_table,
    recruitment_table,
    surface_table,
)
from emgsort.stages import Decomposition, parameter, write_csv


@dataclass(frozen=True, kw_only=True)
class _Measures:
    min_accuracy: float = parameter(0.0, "The least estimated accuracy of a unit that counts.", minimum=0, maximum=1)

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        raise NotImplementedError

    def export(self, result: Decomposition, path: Path) -> None:
        write_csv(path, self.table(result, all_units=True))


@dataclass(frozen=True, kw_only=True)
class _OfFiring(_Measures):
    sure_only: bool = parameter(False, "Leave out the intervals that touch a doubtful discharge or a likely miss.")


@dataclass(frozen=True, kw_only=True)
class _OfContractions(_OfFiring):
    contractions: str = parameter("", "Their starts and stops in seconds, as in 0:20,25:45; by default they are found.")

    def contractions_s(self) -> Any:
        return [bounds.split(":") for bounds in self.contractions.split(",")] if self.contractions else None


@dataclass(frozen=True, kw_only=True)
class Firing(_OfFiring):
    """Write each unit's rate, interval CV, doublets and thresholds, segment by segment."""

    suffix: ClassVar[str] = "-firing.csv"

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return firing_table(trains, **asdict(self), **options)


@dataclass(frozen=True, kw_only=True)
class Intervals(_OfFiring):
    """Write each discharge's interval, instantaneous rate and force."""

    suffix: ClassVar[str] = "-intervals.csv"

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return interval_table(trains, **asdict(self), **options)


@dataclass(frozen=True, kw_only=True)
class Rates(_OfFiring):
    """Write each unit's smoothed firing rate, and the force, at even steps."""

    suffix: ClassVar[str] = "-rates.csv"
    window_s: float = parameter(0.4, "The length of the Hann window.", unit="s", minimum=0.01, maximum=60)
    step_s: float = parameter(0.02, "The time between rows.", unit="s", minimum=1e-4, maximum=60)
    smoothing: str = parameter("impulses", "What the window averages.", choices=("impulses", "intervals"))

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return rate_table(trains, **asdict(self), **options)


@dataclass(frozen=True, kw_only=True)
class Pairs(_OfFiring):
    """Write common drive and short-term synchrony for each pair of units."""

    suffix: ClassVar[str] = "-pairs.csv"
    peak_ms: float = parameter(11.0, "The width of the correlogram's central peak.", unit="ms", minimum=1, maximum=60)

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return pair_table(trains, **asdict(self), **options)


@dataclass(frozen=True, kw_only=True)
class Coherence(_OfFiring):
    """Write the coherence of each pair of units, up to 100 Hz."""

    suffix: ClassVar[str] = "-coherence.csv"
    frame_s: float = parameter(1.0, "The length of the frames that are averaged.", unit="s", minimum=0.1, maximum=10)

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return coherence_table(trains, **asdict(self), **options)


@dataclass(frozen=True, kw_only=True)
class Muaps(_Measures):
    """Write each MUAP's amplitude, duration, area, phases, turns and jiggle."""

    suffix: ClassVar[str] = "-muaps.csv"
    level_uv: float = parameter(0.0, "What counts as off the baseline; 0 follows the noise.", unit="uV", minimum=0)

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        return muap_table(trains, level_uv=self.level_uv or None, min_accuracy=self.min_accuracy, **options)


@dataclass(frozen=True, kw_only=True)
class Recruitment(_OfContractions):
    """Write each unit's thresholds, and its rates at recruitment, plateau and derecruitment."""

    suffix: ClassVar[str] = "-recruitment.csv"
    max_force: float = parameter(0.0, "The maximal force, in the force channel's unit; 0 if it is not known.")
    plateau_start_s: float = parameter(0.0, "With a stop of 0 too, the plateau is found in the force.", unit="s")
    plateau_stop_s: float = parameter(0.0, "The plateau's end.", unit="s")

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        plateau_s = (self.plateau_start_s, self.plateau_stop_s)
        options |= {"max_force": self.max_force or None, "plateau_s": plateau_s if any(plateau_s) else None}
        return recruitment_table(
            trains,
            sure_only=self.sure_only,
            min_accuracy=self.min_accuracy,
            contractions_s=self.contractions_s(),
            **options,
        )


@dataclass(frozen=True, kw_only=True)
class DeltaF(_OfContractions):
    """Write delta F for each pair of units, and whether the pair is valid."""

    suffix: ClassVar[str] = "-delta-f.csv"
    window_s: float = parameter(2.0, "The length of the Hann window.", unit="s", minimum=0.2, maximum=20)
    min_delay_s: float = parameter(1.0, "The least time between the recruitments.", unit="s", minimum=0, maximum=60)
    min_correlation: float = parameter(0.7, "The least correlation of the two rates.", minimum=-1, maximum=1)
    min_modulation_hz: float = parameter(0.5, "The least range of the control's rate.", unit="Hz", minimum=0)

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        options |= {name: value for name, value in asdict(self).items() if name != "contractions"}
        return delta_f_table(trains, contractions_s=self.contractions_s(), **options)


@dataclass(frozen=True, kw_only=True)
class PooledCoherence(Coherence):
    """Write the coherence between the summed trains of two groups of units, up to 100 Hz."""

    suffix: ClassVar[str] = "-pooled-coherence.csv"
    group_size: int = parameter(0, "The units in each group; 0 takes half of them.", minimum=0)
    seed: int = parameter(0, "For the random splits into groups.", minimum=0)

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        options |= asdict(self) | {"group_size": self.group_size or None}
        return pooled_coherence_table(trains, **options)


@dataclass(frozen=True, kw_only=True)
class Surface(_Measures):
    """Write the average of other channels, such as surface EMG, around each unit's discharges."""

    suffix: ClassVar[str] = "-surface.csv"
    channels: str = parameter("", "Their names, with commas between; by default all in volts but the force.")
    before_ms: float = parameter(25.0, "The time before each discharge.", unit="ms", minimum=0, maximum=1000)
    after_ms: float = parameter(25.0, "The time after each discharge.", unit="ms", minimum=0, maximum=1000)

    def table(self, trains: Any, **options: Any) -> dict[str, Any]:
        names = [name.strip() for name in self.channels.split(",")] if self.channels else None
        options |= asdict(self) | {"channels": names}
        return surface_table(trains, **options)
