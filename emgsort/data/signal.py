"""What the stages of a method work on."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """Evenly sampled EMG in memory. Stages count time in seconds from its first sample.

    Attributes
    ----------
    traces : (n_samples, n_channels) float array
        Finite everywhere.
    rate_hz : float
    valid : (n_samples,) bool array
        False where the signal is left out. The traces hold filler there.
    time_scale : float
        Real seconds to one of this signal's; see `Method`. Only what is not physiology, such as
        the frequency of the mains, needs it.
    """

    traces: np.ndarray
    rate_hz: float
    valid: np.ndarray
    time_scale: float = 1.0

    def __post_init__(self) -> None:
        if self.traces.ndim != 2 or self.valid.shape != self.traces.shape[:1]:
            raise ValueError(
                f"traces is shaped {self.traces.shape} and valid {self.valid.shape}; "
                "a Signal needs (samples, channels) and (samples,)."
            )

    @property
    def duration_s(self) -> float:
        return len(self.traces) / self.rate_hz


@dataclass(frozen=True, kw_only=True, eq=False)
class Activity:
    """Where a Signal holds potentials.

    Attributes
    ----------
    intervals : (n_intervals, 2) int array
        First sample and one past the last of each active stretch, sorted and disjoint.
    noise_sd : (n_channels,) array
        The background's standard deviation, in the Signal's units.
    """

    intervals: np.ndarray
    noise_sd: np.ndarray

    def mask(self, n_samples: int) -> np.ndarray:
        """Return which of a signal's samples are active."""
        lengths = np.diff(self.intervals.ravel(), prepend=0, append=n_samples)
        return np.repeat(np.arange(lengths.size) % 2 == 1, lengths)


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the start and stop of each run of True in a mask, shaped (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def joined_runs(stretches: np.ndarray, gap: float) -> np.ndarray:
    """Join the runs that lie less than a gap apart."""
    seams = np.flatnonzero(stretches[1:, 0] - stretches[:-1, 1] < gap)
    return np.column_stack([np.delete(stretches[:, 0], seams + 1), np.delete(stretches[:, 1], seams)])
