"""A method is data: the names of its stages, their parameters, and how often they run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from emgsort.data.unit import Unit
from emgsort.stages.parameters import parameter
from emgsort.stages.protocols import Run


@dataclass(frozen=True)
class Step:
    """A stage by name, with the parameters that differ from its defaults."""

    name: str
    parameters: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A recipe for `emgsort.decompose`.

    The preprocessors run first. Each of `rounds` then segments, classifies, resolves and runs the
    `refiners`, until one changes little. Each of `closing_rounds` segments, resolves and runs the
    `closing_refiners`, until one keeps the number of units, so that the discharges fit the final set.
    A `schedule` takes the place of that order. It gets the `Run` and the known units that were found in the
    signal, and returns the final units.

    `judge` names the refiner that gives units their figures, which the editor runs again on edited trains.
    Without one, the editor asks the default method's.

    `time_scale` is how long potentials and intervals are beside those of human muscle. Stages see
    the signal stretched to the human scale, so this one number scales all their times and frequencies.

    With more channels than `contacts`, the method runs on each neighbourhood of that many, and the
    best view of each unit is kept. Channels that hold only noise are then passed over too.

    With `side_by_side`, neighbourhoods and the pieces of a long recording are worked on at the same time,
    as long as every stage is a built-in one or its class says ``side_by_side = True``. Pieces are decomposed apart,
    some of them twice, and linked afterwards. Without it, each starts from all units before it.
    """

    summary: str
    preprocessors: tuple[Step, ...] = ()
    segmenter: Step
    classifier: Step
    resolver: Step
    refiners: tuple[Step, ...] = ()
    rounds: int = parameter(1, "The most rounds that look for new units.", minimum=1, maximum=100)
    closing_refiners: tuple[Step, ...] = ()
    closing_rounds: int = parameter(0, "The most rounds with the units found.", minimum=0, maximum=100)
    time_scale: float = parameter(1.0, "Durations, beside human muscle's.", minimum=0.05, maximum=10)
    contacts: int = parameter(0, "The most channels that are decomposed together; 0 for all.", minimum=0, maximum=128)
    side_by_side: bool = False
    schedule: Callable[[Run, list[Unit]], list[Unit]] | None = None
    judge: str | None = None
