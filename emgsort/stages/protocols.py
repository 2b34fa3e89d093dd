"""What each kind of stage must do. No stage changes its inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from emgsort.data.recording import Recording
from emgsort.data.result import Decomposition
from emgsort.data.signal import Activity, Signal
from emgsort.data.trains import TrainSet
from emgsort.data.unit import Unit


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a run lends to its stages.

    Attributes
    ----------
    rng : numpy.random.Generator
        The only source of randomness that a stage may use.
    jobs : int
        How many threads a stage may use. Its result must not depend on this.
    closing : bool
        Whether the search for new units is over, so that the discharges found now will stand.
    round : int
        How many rounds this signal has had.
    operator : callable, optional
        Whom a classifier whose class says ``interactive = True`` may ask. Questions and answers are its own.
    clock : callable
        Turns an array of the signal's times into those of the recording's clock.
    unfiltered : Signal, optional
        The signal before any preprocessor, in real seconds whatever the method's `time_scale`.
    """

    rng: np.random.Generator
    jobs: int = 1
    closing: bool = False
    round: int = 0
    operator: Callable[[Any], Any] | None = None
    clock: Callable[[np.ndarray], np.ndarray] = np.asarray
    unfiltered: Signal | None = None


class Reader(Protocol):
    def accepts(self, path: Path) -> bool:
        """Tell quickly, by its name or first bytes, whether a file or folder is meant for this reader."""

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        """Open it, for reading only. `rate_hz` is the user's word, for a file that states no rate."""


class Importer(Protocol):
    def accepts(self, path: Path) -> bool:
        """Tell quickly, by its name or first bytes, whether a file or folder holds trains for this importer."""

    def read_trains(self, path: Path, rate_hz: float | None) -> TrainSet | Decomposition:
        """Return every unit, doubtful ones too. `rate_hz` is the recording's, if there is one."""


class Preprocessor(Protocol):
    def apply(self, signal: Signal) -> Signal:
        """Return a conditioned signal with the same channels and the same time at its first sample.

        The rate may change, and more samples may be marked as not valid. Learn nothing from those,
        but filter them like the rest: the MUAPs of known units travel there.
        """


@runtime_checkable
class AdaptivePreprocessor(Preprocessor, Protocol):
    """A preprocessor that also learns from what the units leave unexplained."""

    def adapt(self, signal: Signal, units: Sequence[Unit]) -> tuple[Signal, list[Unit]]:
        """Return the analysed signal and its units, conditioned anew and in order. Called after each round."""


class Segmenter(Protocol):
    def segment(self, signal: Signal) -> Activity:
        """Return the stretches that hold potentials, and the noise level."""


class Classifier(Protocol):
    def classify(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        """Return the units so far and any new ones, each with the discharges that are sure."""


class Resolver(Protocol):
    def resolve(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        """Return the same units in the same order, with all their discharges, overlapped ones too."""


class Follower(Protocol):
    @property
    def final_s(self) -> float:
        """The time, from the first sample pushed, before which every discharge has been returned."""

    def push(self, traces: np.ndarray) -> list[tuple[float, int]]:
        """Take the next samples. Return the time and the unit's index of each discharge that is now final."""


@runtime_checkable
class LiveResolver(Resolver, Protocol):
    """A resolver that can also work on a stream."""

    def follow(self, signal: Signal, units: Sequence[Unit]) -> Follower:
        """Return a follower of these units, given an earlier stretch of signal and their discharges in it."""


class Refiner(Protocol):
    def refine(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        """Return better units: refitted, merged, split, dropped, completed or judged."""


class Run(Protocol):
    """A method's stages at work on one signal, for its `schedule` to call. Finding nothing gives no units."""

    rounds: int
    closing_rounds: int
    is_continued: bool  # Whether the known units were found just before this signal, in the same recording.

    def resolved(self, units: list[Unit], *, search: bool, closing: bool = False) -> list[Unit]:
        """Run the segmenter, the classifier if `search`, and the resolver."""

    def refined(self, units: list[Unit], *, closing: bool = False) -> list[Unit]:
        """Run the refiners, or the closing ones. This ends a round."""

    def adapted(self, units: list[Unit]) -> list[Unit]:
        """Let the preprocessors learn from the residual. Only the units that this returns fit the signal now."""

    def residual_energy(self, units: list[Unit]) -> float:
        """Return the sum of squares of what the units leave."""


class Exporter(Protocol):
    @property
    def suffix(self) -> str:
        """How the name of what it writes ends, such as ``.csv``."""

    def export(self, result: Decomposition, path: Path) -> None:
        """Write every unit of `result` to a file or folder that does not exist yet."""
