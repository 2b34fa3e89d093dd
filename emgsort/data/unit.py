"""A motor unit as the stages pass it on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np


class Doubt(NamedTuple):
    """The chance that a train is another unit's from some time on."""

    time_s: float
    chance: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Unit:
    """A template and its discharges, on the time axis and in the units of one Signal.

    Attributes
    ----------
    template : (n_samples, n_channels) array
        The mean MUAP at the Signal's rate. Units may differ in length.
    anchor : int
        The row of `template` that lies at a discharge's time.
    times_s : (n_discharges,) array
        Sorted, and finer than a sample where the method can tell. Given alone, they get amplitudes of 1.
    amplitudes : (n_discharges,) array
        Each discharge's size relative to the template of its time.
    probabilities : (n_discharges,) array
        The chance that each discharge is right; NaN where that is not known.
    shape_odds : (n_discharges,) array
        The log odds of each discharge by its shape alone, with no regard to rhythm; NaN where they are not known.
    history : (n_knots, n_samples, n_channels) array, optional
        For a MUAP that changes, its shape at each of `history_times_s`.
    history_times_s : (n_knots,) array, optional
    jumps_s : tuple of float
        When the shape changed at once. No average reaches across these times.
    jerks_s : tuple of float
        When the electrode was seen to move, whether or not this unit went on through that.
    doubts : tuple of (time_s, chance)
        Where the train was joined from two, and the chance that those were different units.
    accepted : bool
        The verdict. A doubtful unit stays in the result and is marked.
    reason : str
        The grounds for the verdict, in words.
    quality : mapping of str to float
        Figures that become columns of `units.csv`.
    """

    template: np.ndarray
    anchor: int
    times_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    amplitudes: np.ndarray = field(default_factory=lambda: np.empty(0))
    probabilities: np.ndarray = field(default_factory=lambda: np.empty(0))
    shape_odds: np.ndarray = field(default_factory=lambda: np.empty(0))
    history: np.ndarray | None = None
    history_times_s: np.ndarray | None = None
    jumps_s: tuple[float, ...] = ()
    jerks_s: tuple[float, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    accepted: bool = True
    reason: str = ""
    quality: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.template.ndim != 2 or not 0 <= self.anchor < len(self.template):
            raise ValueError(
                f"template is shaped {self.template.shape} with anchor {self.anchor}; "
                "a Unit needs (samples, channels) and an anchor among those samples."
            )
        if len(self.times_s) and not (self.amplitudes.size or self.probabilities.size):  # Only the times were given.
            object.__setattr__(self, "times_s", np.sort(np.asarray(self.times_s, float)))
            object.__setattr__(self, "amplitudes", np.ones(self.times_s.size))
            object.__setattr__(self, "probabilities", np.full(self.times_s.size, np.nan))
        if not self.times_s.shape == self.amplitudes.shape == self.probabilities.shape:
            raise ValueError("times_s, amplitudes and probabilities differ in length; use with_discharges.")
        if self.shape_odds.shape != self.times_s.shape:  # A stage may set other discharges, and tell no odds.
            object.__setattr__(self, "shape_odds", np.full(self.times_s.shape, np.nan))
        knots = () if self.history_times_s is None else self.history_times_s.shape
        if self.history is not None and self.history.shape != (*knots, *self.template.shape):
            raise ValueError("history needs one array shaped like template for each of history_times_s.")

    def with_discharges(
        self,
        times_s: np.ndarray,
        amplitudes: np.ndarray | None = None,
        probabilities: np.ndarray | None = None,
        shape_odds: np.ndarray | None = None,
    ) -> "Unit":
        """Return this unit with other discharges, which may come in any order."""
        order = np.argsort(times_s, kind="stable")
        return replace(
            self,
            times_s=np.asarray(times_s, dtype=float)[order],
            amplitudes=np.ones(order.size) if amplitudes is None else amplitudes[order],
            probabilities=np.full(order.size, np.nan) if probabilities is None else probabilities[order],
            shape_odds=np.full(order.size, np.nan) if shape_odds is None else shape_odds[order],
        )

    def select(self, keep: np.ndarray) -> "Unit":
        """Return this unit with the discharges that a mask or an index array picks."""
        return self.with_discharges(*(column[keep] for column in _columns(self)))

    def templates_at(self, times_s: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
        """Return the MUAP at each time, times its size, (n_times, n_samples, n_channels): linear between knots."""
        if self.history is None or self.history_times_s is None:
            if sizes is None:
                return np.broadcast_to(self.template, (len(times_s), *self.template.shape))
            return self.template * sizes.astype(np.float32)[:, None, None]
        knots = np.arange(len(self.history))
        shares = np.maximum(1 - np.abs(np.interp(times_s, self.history_times_s, knots)[:, None] - knots), 0)
        shares = (shares if sizes is None else shares * sizes[:, None]).astype(self.history.dtype)
        return (shares @ self.history.reshape(knots.size, -1)).reshape(len(times_s), *self.template.shape)


def _columns(unit: Unit) -> tuple[np.ndarray, ...]:
    return unit.times_s, unit.amplitudes, unit.probabilities, unit.shape_odds


def with_discharges_of(unit: Unit, parts: Sequence[Unit]) -> Unit:
    """Return a unit with the discharges of some others in the place of its own."""
    return unit.with_discharges(*np.concatenate([_columns(part) for part in parts], axis=1))
