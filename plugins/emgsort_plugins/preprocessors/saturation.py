"""Leave out the stretches where the amplifier was saturated or switched off."""

from dataclasses import dataclass, replace

import numpy as np

from emgsort.numerics.noise import samples
from emgsort.stages import Signal, parameter, runs


@dataclass(frozen=True, kw_only=True)
class Saturation:
    """Mark as not valid where a channel stays at its extreme, or every channel stands still.

    A briefer clip, as of the tip of a large MUAP, stays in: that MUAP is clipped alike each time.
    """

    clipped_ms: float = parameter(2.5, "The least time at an extreme value.", unit="ms", minimum=0.1)
    still_ms: float = parameter(50.0, "The least time without any change.", unit="ms", minimum=1)

    def apply(self, signal: Signal) -> Signal:
        traces, valid = signal.traces, signal.valid.copy()
        still = np.diff(traces, axis=0, prepend=traces[:1]) == 0
        # An extreme counts only if it is far out: a quiet signal may rest on its lowest value.
        extreme = (traces == traces.max(axis=0)) | (traces == traces.min(axis=0))
        extreme &= np.abs(traces) > 0.2 * np.ptp(traces, axis=0)
        for mask, least_ms in (
            ((still & extreme).any(axis=1), self.clipped_ms),
            (still.all(axis=1), self.still_ms),
        ):
            stretches = runs(mask)
            for start, stop in stretches[np.diff(stretches)[:, 0] >= samples(least_ms, signal.rate_hz)]:
                valid[max(start - 1, 0) : stop] = False
        return replace(signal, valid=valid)
