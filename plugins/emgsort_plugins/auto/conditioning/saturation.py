"""Leave out the stretches where the amplifier was saturated or switched off."""

from dataclasses import dataclass, replace

import numpy as np

from emgsort.model.validity import CLIPPED_MS, at_the_rail, lasting, standing_still
from emgsort.stages import Signal, parameter
from emgsort_plugins.common.levels import by_channel


@dataclass(frozen=True, kw_only=True)
class Saturation:
    """Mark as not valid where a channel stays at its extreme, or every channel stands still.

    A briefer clip, as of the tip of a large MUAP, stays in: that MUAP is clipped alike each time.
    """

    clipped_ms: float = parameter(CLIPPED_MS, "The least time at an extreme value.", unit="ms", minimum=0.1)
    still_ms: float = parameter(50.0, "The least time without any change.", unit="ms", minimum=1)

    def apply(self, signal: Signal) -> Signal:
        traces = by_channel(signal.traces)
        # The MUAPs of known units travel in samples that are not valid, and may reach beyond the rails.
        railed = np.any([at_the_rail(trace * signal.valid) for trace in traces], axis=0)
        clipped = lasting(railed, self.clipped_ms, signal.rate_hz)
        still = lasting(np.all([standing_still(trace) for trace in traces], axis=0), self.still_ms, signal.rate_hz)
        return replace(signal, valid=signal.valid & ~clipped & ~still)
