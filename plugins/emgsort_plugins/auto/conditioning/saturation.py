"""Leave out the stretches where the amplifier was saturated or switched off."""

from dataclasses import dataclass, replace

import numpy as np

from emgsort.numerics.noise import samples
from emgsort.stages import Signal, parameter, runs
from emgsort_plugins.common.levels import by_channel


@dataclass(frozen=True, kw_only=True)
class Saturation:
    """Mark as not valid where a channel stays at its extreme, or every channel stands still.

    A briefer clip, as of the tip of a large MUAP, stays in: that MUAP is clipped alike each time.
    """

    clipped_ms: float = parameter(2.5, "The least time at an extreme value.", unit="ms", minimum=0.1)
    still_ms: float = parameter(50.0, "The least time without any change.", unit="ms", minimum=1)

    def apply(self, signal: Signal) -> Signal:
        valid = signal.valid.copy()
        any_clipped = np.zeros(valid.size, bool)
        all_still = np.ones(valid.size, bool)
        for trace in by_channel(signal.traces):
            still = np.append(True, trace[1:] == trace[:-1])
            ends = (trace.min(), trace.max())
            all_still &= still
            for end in ends:
                # An extreme counts only if it is far out: a quiet signal may rest on its lowest value.
                if abs(end) > 0.2 * (ends[1] - ends[0]):
                    any_clipped |= still & (trace == end)
        for mask, least_ms in ((any_clipped, self.clipped_ms), (all_still, self.still_ms)):
            stretches = runs(mask)
            for start, stop in stretches[np.diff(stretches)[:, 0] >= samples(least_ms, signal.rate_hz)]:
                valid[max(start - 1, 0) : stop] = False
        return replace(signal, valid=valid)
