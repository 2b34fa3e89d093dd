"""The latency, size and duration of a reflex, from the cumulative sums around the stimuli."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgsort.analysis.chance import SURROGATES, generator, limit_95
from emgsort.analysis.peristimulus import Bins, Events, around_events, binned_responses
from emgsort.analysis.trains import Table, Train, Trains, tidy
from emgsort.data.quality import ACCURACY

SOURCES = ("psth", "psf")
SHAM_S = 1.0  # A sham stimulus lies up to this far from a real one.
COLUMNS = (
    "unit",
    "source",
    "significant",
    "latency_ms",
    "duration_ms",
    "size",
    "error_box",
    "limit_95",
    "n_events",
    ACCURACY,
)


class Cusum(NamedTuple):
    """One unit's cumulative sum of one source, and its row of `reflex_table`."""

    lags_ms: np.ndarray  # The edges of the bins.
    values: np.ndarray  # At those edges, less the value at the stimulus.
    row: dict[str, Any]


def reflex_table(
    trains: Trains,
    events_s: Events,
    *,
    before_s: float = 0.1,
    after_s: float = 0.2,
    bin_ms: float = 2.0,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return two rows for each unit: its first response in the cumulative sum of its PSTH, and in that of its PSF.

    The arguments are those of `psth_table`. A response counts if the sum goes further after the stimulus than it
    did before, and further than it does in 95 % of the cases around sham stimuli.
    """
    bins = Bins.checked(before_s, after_s, bin_ms)
    units, events = around_events(trains, events_s, before_s, after_s, all_units, sure_only, min_accuracy)
    return tidy(COLUMNS, (cusum.row for own in units.values() for cusum in cusums(own, events, bins)))


def cusums(trains: Sequence[Train], events: dict[int, np.ndarray], bins: Bins) -> list[Cusum]:
    """Return one unit's cumulative sum for each of the `SOURCES`."""
    trains = [train.without_dropped() for train in trains]
    sums, n_events = _sums(trains, events, bins)
    rng = generator()
    shams = (
        {segment: np.sort(times_s + rng.uniform(-SHAM_S, SHAM_S, times_s.size)) for segment, times_s in events.items()}
        for _ in range(SURROGATES)
    )
    by_chance = np.array([np.abs(_sums(trains, sham, bins)[0][:, bins.before :]).max(axis=1) for sham in shams])
    lags_ms = 1000 * bins.width_s * np.arange(-bins.before, bins.after + 1)
    found = []
    for source, values, reached in zip(SOURCES, sums, by_chance.T, strict=True):
        error_box = float(np.abs(values[: bins.before]).max())
        limit = limit_95(reached)
        row = {
            "unit": trains[0].unit,
            "source": source,
            "error_box": error_box,
            "limit_95": limit,
            "n_events": n_events,
            ACCURACY: trains[0].accuracy,
            **_response(values[bins.before :], float(np.maximum(error_box, limit)), 1000 * bins.width_s),
        }
        found.append(Cusum(lags_ms, values, row))
    return found


def _sums(trains: Sequence[Train], events: dict[int, np.ndarray], bins: Bins) -> tuple[np.ndarray, int]:
    """Return the sums for each event, (sources, edges), and the number of events. Both are 0 at the stimulus."""
    counts, rated, rates_hz, n_events = binned_responses(trains, events, bins)
    before = slice(bins.before)
    baseline_hz = rates_hz[before].sum() / (rated[before].sum() or np.nan)
    excess = np.array([counts - counts[before].mean(), rates_hz - baseline_hz * rated])
    return np.cumsum(np.pad(excess, ((0, 0), (1, 0))), axis=1) / (n_events or np.nan), n_events


def _response(values: np.ndarray, limit: float, bin_ms: float) -> dict[str, object]:
    """Find the turning points around the place where a sum first passes the limit.

    Noise makes many turning points. Those two count between which the sum changes most for the root of the time.
    """
    beyond = np.flatnonzero(np.abs(values) > limit + 1e-12)
    if not beyond.size:
        return {"significant": 0}
    passing = beyond[0]
    rising = values * np.sign(values[passing])
    starts = np.arange(passing)[:, None]
    stops = np.arange(passing, values.size)
    sharpness = (rising[stops] - rising[starts]) / np.sqrt(stops - starts)
    start, beyond_passing = np.unravel_index(sharpness.argmax(), sharpness.shape)
    stop = passing + beyond_passing
    return {
        "significant": 1,
        "latency_ms": start * bin_ms,
        "duration_ms": (stop - start) * bin_ms,
        "size": values[stop] - values[start],
    }
