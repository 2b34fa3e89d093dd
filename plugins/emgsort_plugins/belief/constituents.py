"""Clean templates for a resolver that takes them as known."""

from collections.abc import Sequence
from dataclasses import dataclass

from emgsort.stages import Activity, Context, Signal, Unit, parameter
from emgsort_plugins.common.crdft import Crdft
from emgsort_plugins.common.peeling import PeelOff
from emgsort_plugins.common.refit import Refit
from emgsort_plugins.common.track_merge import TrackMerge
from emgsort_plugins.common.validation import Echoes, Sparse


@dataclass(frozen=True, kw_only=True)
class Constituents(Crdft):
    """Propose templates as `crdft` does, then let peel-off's trains merge, drop and refit them.

    What a wrong subtraction leaves can repeat too, and so be proposed. Such a template fires only beside larger ones,
    where it mends the misfit of wrong answers and lets them win. `Echoes` drops it before any resolver sees it.
    """

    members: int = parameter(3, "The fewest potentials that make a class a proposal.", minimum=1)
    rounds: int = parameter(4, "How often the residual is searched for more.", minimum=1, maximum=20)

    def classify(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        found = list(units)
        for _ in range(self.rounds):
            found = PeelOff().resolve(signal, activity, super().classify(signal, activity, found, context), context)
            for refiner in (TrackMerge(), Sparse(), Echoes(), Refit(nimble=False)):
                found = refiner.refine(signal, activity, found, context)
        return found
