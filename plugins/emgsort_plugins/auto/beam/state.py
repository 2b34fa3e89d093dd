"""The arrays that the search works on. Times are the model's ticks, `FINE` to a sample."""

from typing import NamedTuple

import numpy as np

from emgsort.model.fit.dictionary import FINE
from emgsort.model.fit.residual import Scorer
from emgsort.numerics.interpolation import HALF_TAPS
from emgsort.numerics.lanes import MIDDLE, WIDE, rounded_up

MAX_DEPTH = 7  # Discharges that one window may hold.
STRIP = 80  # Samples that are correlated at once: what a window needs at 10 kHz, and what the registers hold.
EMPTY = -1
# The first two of a window's hypotheses.
NOTHING = 0
FORMER = 1  # What the window held when it was opened.


class Settings(NamedTuple):
    refractory_ticks: int
    same_ticks: int  # Two discharges of a unit that are this close are the same one.
    beam_width: int
    settled_odds: float  # A discharge with these log odds is not searched again while it fits.


class Templates(NamedTuple):
    """The templates as the search sees them: without their faint ends, and with their products."""

    by_channel: np.ndarray  # (units, channels, samples)
    spans: np.ndarray  # (units, channels, 2): the samples that are not faint
    energy: np.ndarray  # (units,)
    anchor: np.ndarray  # (units,) samples
    reach: int  # The largest anchor.
    overlap: np.ndarray  # (units, units, lags): the product of one template with another that many ticks later
    taps: np.ndarray  # (FINE, taps): they interpolate each fraction of a sample


class Prior(NamedTuple):
    """The units' rhythms, as tables."""

    log_density: np.ndarray  # (units, ratios): of an interval over the period
    ratios_per_tick: np.ndarray  # (units, steps): turns an interval into its place there, as time goes on
    log_chance: np.ndarray  # (units, steps): of a discharge at one place, at the rate of that time
    tick_hz: float
    step_ticks: int
    reach_ticks: int  # Neighbours further away than this say nothing.


class Trains(NamedTuple):
    """The present discharges of the whole signal. A unit has one slot for each refractory period."""

    tick: np.ndarray  # (units, slots), or EMPTY
    weights: np.ndarray  # (units, slots, N_WEIGHTS)
    log_odds: np.ndarray  # (units, slots): by shape and rhythm; NaN if not known
    shape_odds: np.ndarray  # (units, slots): by shape alone
    searched: np.ndarray  # (units, slots): whether those odds are of this run
    changed: np.ndarray  # (slots,): the last visit that changed something here


class Window(NamedTuple):
    """The workspace for one window. Its hypotheses themselves are the scorer's."""

    places: int  # Its length in ticks. The arrays of places go on to a whole number of lanes.
    surroundings: np.ndarray  # (channels, samples): the residual, as far as any template reaches
    coarse: np.ndarray  # (samples,): a correlation at whole samples

    ready: np.ndarray  # (units,): whether the next three are this window's, so that the unit may be tried
    correlation: np.ndarray  # (units, places): of each template with what the window has to explain
    neighbours: np.ndarray  # (units, 2): the ticks of the discharges before and after the window
    log_prior: np.ndarray  # (units,): of one discharge in mid-window
    stiffness: np.ndarray  # (units,): the amplitude prior, in units of energy

    left: np.ndarray  # (units, places): the correlation with what one hypothesis leaves
    addition_gain: np.ndarray  # (units,): of adding a discharge to that hypothesis...
    addition_peak: np.ndarray  # (units,): ...where `left` is this high
    additions_tried: np.ndarray  # (units,)

    rough: np.ndarray  # (hypotheses,): the search's score
    posterior: np.ndarray  # (hypotheses,): the model's log posterior ratio, or -inf if it was not computed
    by_shape: np.ndarray  # (hypotheses,): the same, if every unit fired by chance

    former_odds: np.ndarray  # (MAX_DEPTH,): what `Trains` told of the discharges of the hypothesis FORMER
    former_shape_odds: np.ndarray
    former_searched: np.ndarray


class Search(NamedTuple):
    """All that a kernel needs. There, it and each of its fields are passed `by_reference`."""

    scorer: Scorer
    templates: Templates
    prior: Prior
    trains: Trains
    window: Window
    settings: Settings


def new_window(templates: Templates, places: int, hypotheses: int) -> Window:
    units = len(templates.energy)
    row = rounded_up(places, FINE * MIDDLE)
    coarse, surroundings = correlation_workspace(templates, row)
    return Window(
        places=places,
        surroundings=surroundings,
        coarse=coarse,
        ready=np.zeros(units, bool),
        correlation=np.zeros((units, row), np.float32),
        neighbours=np.zeros((units, 2), np.int64),
        log_prior=np.zeros(units),
        stiffness=np.zeros(units),
        left=np.zeros((units, row), np.float32),
        addition_gain=np.full(rounded_up(units, WIDE), -np.inf, np.float32),
        addition_peak=np.zeros(units, np.float32),
        additions_tried=np.zeros(units, np.int64),
        rough=np.zeros(hypotheses),
        posterior=np.zeros(hypotheses),
        by_shape=np.zeros(hypotheses),
        former_odds=np.zeros(MAX_DEPTH),
        former_shape_odds=np.zeros(MAX_DEPTH),
        former_searched=np.zeros(MAX_DEPTH, bool),
    )


def correlation_workspace(templates: Templates, places: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `Window.coarse` and `Window.surroundings` for correlations at this many places."""
    channels = templates.by_channel.shape[1]
    coarse = rounded_up(places // FINE + 2 * HALF_TAPS, STRIP)
    samples = templates.reach + coarse + int(np.max(templates.spans[:, :, 1].T - templates.anchor, initial=0))
    return np.zeros(coarse, np.float32), np.zeros((channels, samples), np.float32)
