"""A zero-phase filter that works chunk by chunk, and so runs half its length late."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

BLOCK = 256  # Output samples from one transform.


class LiveFilter:
    """Filters with `taps`, (n_taps, n_outputs, n_inputs) around the middle one, and keeps every `step`-th sample."""

    def __init__(self, taps: np.ndarray, step: int) -> None:
        self._length = len(taps)
        self._step = step
        self._size = next_fast_len(len(taps) + BLOCK * step, real=True)
        self._response = rfft(taps, self._size, axis=0)
        self._pending = np.zeros((len(taps) // 2, taps.shape[2]))
        self._baseline = np.full(taps.shape[2], np.nan)

    def push(self, traces: np.ndarray) -> np.ndarray:
        """Return the output that these samples complete. A channel counts as level until its first finite value."""
        if len(traces) and np.isnan(self._baseline).any():
            first = traces[np.argmax(np.isfinite(traces), axis=0), np.arange(traces.shape[1])]
            self._baseline = np.where(np.isnan(self._baseline), first, self._baseline)
        rows = np.concatenate([self._pending, np.nan_to_num(traces - self._baseline)])
        count = max((len(rows) - self._length) // self._step + 1, 0)
        out = np.empty((count, self._response.shape[1]), np.float32)
        for at in range(0, count, BLOCK):
            spectrum = rfft(rows[at * self._step :][: self._size], self._size, axis=0)
            block = irfft(np.einsum("foi,fi->fo", self._response, spectrum), self._size, axis=0)
            out[at : at + BLOCK] = block[self._length - 1 :: self._step][: min(BLOCK, count - at)]
        self._pending = rows[count * self._step :]
        return out

    def whole(self, traces: np.ndarray) -> np.ndarray:
        """Filter a whole signal. Only for a filter that has had no other."""
        return self.push(np.pad(traces, ((0, self._length // 2), (0, 0)), mode="edge"))
