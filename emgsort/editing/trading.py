"""Share the discharges of two look-alikes between them anew. Where both fire at once, their trains may have crossed."""

from collections.abc import Iterator

import numpy as np

from emgsort.appraisal.stretch import MIN_REFITTED, Stretch
from emgsort.data.change import HOLD_S, Change, near, rows_of
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.editing.following import steadied
from emgsort.editing.moment import moments
from emgsort.model.firing import log_density, rhythm_of
from emgsort.model.firing.intervals import REFRACTORY_S

NEVER = -1e4  # Odds that no train makes up for.


def traded(
    result: Decomposition, stretch: Stretch, span: Span, pair: tuple[MotorUnit, MotorUnit], held: np.ndarray
) -> Iterator[Change]:
    """Yield the change to the likeliest two trains within a span, if those are others than now."""
    present = []
    swapped = []
    gains = []
    for moment in moments(result, stretch):
        for unit, other in (pair, pair[::-1]):
            own = rows_of(unit, moment.rows_of(unit))
            rows, odds = moment.instead(other.id, own)
            present += own
            swapped += [[*row[:4], old[4]] for row, old in zip(rows, own, strict=True)]
            gains += odds.tolist()
    owners = np.array([row[0] == pair[1].id for row in present], int)
    if np.bincount(owners, minlength=2).min() < MIN_REFITTED:
        return
    places = np.array([row[1:3] for row in present])
    free = (places[:, 1] >= span.start_s) & (places[:, 1] < span.stop_s) & ~near(places, held, HOLD_S)
    is_owner = owners == np.arange(2)[:, None]
    times_s = np.where(is_owner, places[:, 1], [row[2] for row in swapped]) / stretch.signal.time_scale
    shape_odds = np.where(is_owner, 0, np.where(free, gains, NEVER))
    order = np.argsort(times_s[0])
    intervals = [_interval_odds(times_s[k, order], owners[order] == k) for k in range(2)]
    moved = order[likeliest_owners(shape_odds[:, order], np.array(intervals)) != owners[order]]
    if moved.size:
        first, second = (unit.id for unit in pair)
        given, taken = np.bincount(owners[moved], minlength=2)
        yield Change(
            summary=f"Trade discharges: {given} from unit {first} to unit {second}, and {taken} the other way",
            removed=[present[index][:3] for index in moved],
            added=[swapped[index] for index in moved],
        )


def _interval_odds(times_s: np.ndarray, is_own: np.ndarray) -> np.ndarray:
    """Return the log density of one unit's interval from each discharge (columns) to each later one (rows)."""
    rhythm = rhythm_of(np.sort(times_s[is_own]))
    periods_s = rhythm.periods_at(times_s)[:, None]
    intervals_s = times_s[:, None] - times_s
    densities = log_density(steadied(rhythm), intervals_s / periods_s, rhythm.usual_period_s) - np.log(periods_s)
    return np.where(intervals_s > REFRACTORY_S, densities, NEVER)


def likeliest_owners(shape_odds: np.ndarray, interval_odds: np.ndarray) -> np.ndarray:
    """Return which of two units has each discharge, by the Viterbi algorithm over runs with one owner.

    `shape_odds` is (2, n), and `interval_odds` is (2, n, n), as `_interval_odds` gives it for each unit.
    """
    count = shape_odds.shape[1]
    steps = np.pad(np.diagonal(interval_odds, -1, 1, 2), ((0, 0), (1, 0)))
    within = np.cumsum(shape_odds + steps, axis=1)
    # The best score of all before a run that starts here, with the interval into it, less what `within` holds of that.
    starts = np.zeros((2, count))
    parents = np.zeros((2, count), int)
    for i in range(1, count):
        for k in range(2):
            totals = starts[1 - k, :i] + within[1 - k, i - 1] + np.append(0, interval_odds[k, i, : i - 1])
            parents[k, i] = totals.argmax()
            starts[k, i] = totals.max() - within[k, i - 1] - steps[k, i]
    owners = np.zeros(count, int)
    owner, start = map(int, np.unravel_index((starts + within[:, -1:]).argmax(), starts.shape))
    stop = count
    while stop:
        owners[start:stop] = owner
        stop = start
        start = parents[owner, start]
        owner = 1 - owner
    return owners
