"""A method is data: the names of its stages, their parameters, and how often they run."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Step:
    """A stage by name, with the parameters that differ from its defaults."""

    name: str
    parameters: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A recipe for `emgsort.decompose`.

    The preprocessors and the segmenter run once. Each of `rounds` then classifies, resolves and
    runs the `refiners`. Each of `closing_rounds` resolves and runs the `closing_refiners`, so that
    the discharges fit the final set of units.

    `time_scale` is how long potentials and intervals are beside those of human muscle. Stages see
    the signal stretched to the human scale, so this one number scales all their times and frequencies.
    """

    summary: str
    preprocessors: tuple[Step, ...] = ()
    segmenter: Step
    classifier: Step
    resolver: Step
    refiners: tuple[Step, ...] = ()
    rounds: int = 1
    closing_refiners: tuple[Step, ...] = ()
    closing_rounds: int = 0
    time_scale: float = 1.0
