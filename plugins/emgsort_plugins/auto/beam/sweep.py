"""Visit the windows of a stretch of signal, the strongest first."""

import numpy as np

from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.fit.dictionary import FINE, Dictionary
from emgsort.model.fit.residual import Residual, Scorer, empty_hypotheses, fit_workspace
from emgsort.numerics.compiled import kernel
from emgsort.numerics.noise import peaks_of, samples
from emgsort.numerics.references import by_reference
from emgsort_plugins.auto.beam.state import EMPTY, MAX_DEPTH, Prior, Search, Settings, Templates, Trains, new_window
from emgsort_plugins.auto.beam.window import solve_window, take_out_stored

ENVELOPE_MS = 1.5  # Windows are centred on the peaks of the power over this long.
SWEEPS = 2
NEAR_SLOTS = 3  # A change this many slots away may change a window's best hypothesis.
SPARE_ROWS = 4  # For each depth, beside the beam: for the winner's parts.


def window_centres(power: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return the samples where an envelope peaks, the strongest first."""
    peaks = peaks_of(power, samples(1000 * REFRACTORY_S, rate_hz))
    return peaks[np.argsort(-power[peaks], kind="stable")]


def new_search(
    residual: Residual, dictionary: Dictionary, templates: Templates, prior: Prior, trains: Trains, settings: Settings
) -> Search:
    """Return a search with workspaces of its own, so that it can run beside others on the same trains."""
    places = 2 * residual.half_window
    rows = MAX_DEPTH * (settings.beam_width + SPARE_ROWS)
    work = fit_workspace(residual, 2 * int(dictionary.length.max()) + places // FINE, MAX_DEPTH)
    scorer = Scorer(residual, dictionary, empty_hypotheses(rows, MAX_DEPTH), work)
    return Search(scorer, templates, prior, trains, new_window(templates, places, rows), settings)


def subtract_stored(search: Search, first_slot: int, stop_slot: int) -> None:
    """Take the discharges that the trains hold in these slots out of the residual."""
    _visit(search, int(first_slot), int(stop_slot), np.empty(0, np.int64))


def sweep(search: Search, centres: np.ndarray) -> None:
    """Solve the windows around some ticks in order, and again those beside a later change."""
    _visit(search, 0, 0, centres)


@kernel
def _visit(plain: Search, first_slot: int, stop_slot: int, centres: np.ndarray) -> None:
    residual, dictionary, hypotheses, work = plain.scorer
    scorer = Scorer(by_reference(residual), by_reference(dictionary), by_reference(hypotheses), by_reference(work))
    search = by_reference(
        Search(
            by_reference(scorer),
            by_reference(plain.templates),
            by_reference(plain.prior),
            by_reference(plain.trains),
            by_reference(plain.window),
            by_reference(plain.settings),
        )
    )
    trains = search.trains
    for unit in range(len(trains.tick)):
        for slot in range(first_slot, stop_slot):
            if trains.tick[unit, slot] != EMPTY:
                take_out_stored(search, unit, slot, 1.0)
    for visit in range(SWEEPS * centres.size):
        centre = centres[visit % centres.size]
        slot = centre // search.settings.refractory_ticks
        latest = 0
        for near in range(slot - NEAR_SLOTS, slot + NEAR_SLOTS + 1):
            latest = max(latest, trains.changed[near])
        is_due = visit < centres.size or latest > visit - centres.size + 1
        if is_due and solve_window(search, centre - residual.half_window):
            trains.changed[slot] = visit + 1
