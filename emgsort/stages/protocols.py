"""What each kind of stage must do. No stage changes its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emgsort.data.signal import Activity, Signal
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
    """

    rng: np.random.Generator
    jobs: int = 1


class Preprocessor(Protocol):
    def apply(self, signal: Signal) -> Signal:
        """Return a conditioned signal with the same channels and the same time at its first sample.

        The rate may change, and more samples may be marked as not valid.
        """


class Segmenter(Protocol):
    def segment(self, signal: Signal) -> Activity:
        """Return the stretches that hold potentials, and the noise level."""


class Classifier(Protocol):
    def classify(
        self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context
    ) -> list[Unit]:
        """Return the units so far and any new ones, each with the discharges that are sure."""


class Resolver(Protocol):
    def resolve(
        self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context
    ) -> list[Unit]:
        """Return the same units in the same order, with all their discharges, overlapped ones too."""


class Refiner(Protocol):
    def refine(
        self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context
    ) -> list[Unit]:
        """Return better units: refitted, merged, split, dropped, completed or judged."""
