"""Follow known units in a live signal."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.stream.calibration import calibrate

__all__ = ["Discharge", "Stream"]


@dataclass(frozen=True)
class Discharge:
    """A discharge of the unit with this id, in seconds from the stream's first sample."""

    time_s: float
    unit: int


class Stream:
    """Takes a signal in chunks, and returns the discharges of a result's accepted units as they become final.

    It follows their shapes and rates as they change, and looks for no new unit.

    Parameters
    ----------
    result : Decomposition
        Of an earlier stretch from the same electrode. Its recording is read once, here.
    """

    def __init__(self, result: Decomposition) -> None:
        if not result.accepted_units:
            raise InputError("The result has no accepted unit to follow. Decompose a stretch in which units fire.")
        self._units = result.units
        self._rate_hz = result.rate_hz
        self._blas = ThreadpoolController()  # Its threads would only spin, as the matrices are small.
        with self._blas.limit(limits=1):
            self._filter, self._follower = calibrate(result)
        self._time_scale = float(result.run["method"]["time_scale"])
        self._last = np.full(len(result.channel_names), np.nan)
        self._received = 0
        self._finished = False

    @property
    def final_s(self) -> float:
        """The time before which every discharge has been returned."""
        return min(max(self._follower.final_s * self._time_scale, 0.0), self._received / self._rate_hz)

    def push(self, chunk: np.ndarray) -> list[Discharge]:
        """Take the next samples, (n_samples, n_channels), at the result's rate and in its channels' units.

        Return the discharges that are now final, in order of time. A NaN repeats the value before it.
        """
        traces = self._bridged(self._checked(chunk))
        self._received += len(traces)
        return self._follow(traces)

    def finish(self) -> list[Discharge]:
        """End the stream, and return its last discharges."""
        found = []
        while self.final_s < self._received / self._rate_hz:
            found += self._follow(np.tile(self._last, (round(self._rate_hz / 20), 1)))
        self._finished = True
        return found

    def _checked(self, chunk: np.ndarray) -> np.ndarray:
        if self._finished:
            raise InputError("This stream is finished. Make a new one for more signal.")
        traces = np.asarray(chunk)
        count = self._last.size
        traces = traces[:, None] if traces.ndim == 1 and count == 1 else traces
        if traces.dtype.kind not in "iuf" or traces.shape[1:] != (count,):
            raise InputError(
                f"The chunk is an array of {traces.dtype} shaped {traces.shape}. "
                f"Give real numbers shaped (samples, {count}), with the result's channels."
            )
        return traces

    def _bridged(self, traces: np.ndarray) -> np.ndarray:
        rows = np.vstack([self._last, traces])
        if not (finite := np.isfinite(rows)).all():
            known = np.maximum.accumulate(finite * np.arange(len(rows))[:, None], axis=0)
            rows = np.take_along_axis(rows, known, axis=0)
        self._last = rows[-1]
        return rows[1:]

    def _follow(self, traces: np.ndarray) -> list[Discharge]:
        with self._blas.limit(limits=1):
            final = sorted(self._follower.push(self._filter.push(traces)))
        found = [Discharge(t * self._time_scale, self._units[k].id) for t, k in final if self._units[k].accepted]
        return [one for one in found if 0 <= one.time_s < self._received / self._rate_hz]
