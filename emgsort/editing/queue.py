"""Where an answer mends most. That follows from the trains and the templates, so the list is quick to make."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from emgsort.analysis.trains import PAUSE_S, Train, as_trains, by_unit
from emgsort.data.change import HOLD_S, near
from emgsort.data.quality import ACCURACY
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.editing.ends import ends
from emgsort.editing.place import LOCAL, MIN_DOUBT, Place, question
from emgsort.editing.questions import questions
from emgsort.editing.state import State
from emgsort.editing.units import time_scale
from emgsort.model.firing import MIN_DISCHARGES, rhythm_of

SHORT_DOUBT = 0.2  # From this chance of a stray discharge, the interval is asked about, and not the discharge.
AT_ENDS = 0.4
UNASSIGNED_DOUBT = 0.3
UNKNOWN_ACCURACY = 0.6
# In a poor unit, the alternatives at a single place are seldom better than what is there. So by the unit's estimated
# accuracy, only this share of the doubt is at stake.
ACCURACIES = (0.8, 0.95)
SHARES = (0.3, 1.0)
# The errors that an answer removes, over those at stake. `benchmarks/review.py` fits these.
YIELDS = {
    "pair": 0.02,
    "mixed": 0.44,
    "doubtful": 0.28,
    "train": 0.11,
    "link": 0.27,
    "silence": 0.06,
    "traded": 0.22,
    "discharge": 0.53,
    "gap": 0.19,
    "short": 0.21,
    "unassigned": 0.5,
    "first": 0.3,
    "last": 0.3,
}


class Queue:
    """Lists places. It remembers those of each unit, so after an edit only the changed units cost time."""

    def __init__(self) -> None:
        self._known: dict[MotorUnit, np.ndarray] = {}

    def places(self, state: State) -> list[Place]:
        """Return those that are not decided, by the errors that an answer is expected to remove."""
        result = state.result
        settled = state.settled()
        now = _estimates(state.appraised())
        at_first = now | _estimates(state.automatic)
        # A doubtful unit is asked about for the method's reason, so by the method's estimate.
        estimates = {unit.id: (now if unit.accepted else at_first)[unit.id] for unit in result.units}
        # A unit's places count as the method left it: edits raise an estimate more easily than they mend a train.
        shares = {number: float(np.interp(estimate, ACCURACIES, SHARES)) for number, estimate in at_first.items()}
        local = [_place(row, shares) for row in self._local(result, state.held()).tolist()]
        whole = [place for place in questions(result, estimates, local) if _is_open(place, settled, result)]
        places = (replace(place, gain=YIELDS[place.kind] * place.gain) for place in (*whole, *local))
        return sorted(places, key=lambda one: -one.gain)

    def _local(self, result: Decomposition, held: np.ndarray) -> np.ndarray:
        self._known = {
            unit: self._known[unit] if unit in self._known else _of_unit(result, unit) for unit in result.accepted_units
        }
        segments, times_s = result.unassigned.T
        lone = _rows("unassigned", 0, segments, times_s, times_s, times_s, UNASSIGNED_DOUBT)
        rows = np.concatenate([*self._known.values(), lone])
        return rows[~near(rows[:, 2:4], held, HOLD_S)]


def _estimates(result: Decomposition) -> dict[int, float]:
    return {
        unit.id: float(np.nan_to_num(unit.quality.get(ACCURACY, np.nan), nan=UNKNOWN_ACCURACY)) for unit in result.units
    }


def _is_open(place: Place, settled: set[tuple[object, ...]], result: Decomposition) -> bool:
    """Tell whether a question has no answer. Once a unit is judged whole, it is not asked about alone again."""

    def is_judged(number: int | None) -> bool:
        return ("doubtful", number) in settled or ("mixed", number) in settled

    if question(place) in settled:
        return False
    if place.kind == "pair":
        return not any(is_judged(one.id) for one in result.units if one.id in question(place) and not one.accepted)
    return place.kind in ("link", "silence", "traded") or not is_judged(place.unit)


def _place(row: list[float], shares: Mapping[int, float]) -> Place:
    kind, unit, segment, time_s, start_s, stop_s, doubt = row
    number = None if LOCAL[int(kind)] == "unassigned" else int(unit)
    gain = doubt * (SHARES[0] if number is None else shares[number])
    fields = {"time_s": time_s, "start_s": start_s, "stop_s": stop_s, "doubt": doubt, "gain": gain}
    return Place(kind=LOCAL[int(kind)], unit=number, segment=int(segment), other=None, **fields)


def _rows(kind: str, *columns: np.ndarray | float) -> np.ndarray:
    rows = np.column_stack(np.broadcast_arrays(LOCAL.index(kind), *columns))
    return rows[rows[:, 6] >= MIN_DOUBT]


def _of_unit(result: Decomposition, unit: MotorUnit) -> np.ndarray:
    parts = [np.empty((0, 7))]
    for train in by_unit(as_trains(replace(result, units=[unit])))[unit.id]:
        parts += _of_train(unit.id, train, 1 - unit.probabilities[unit.segments == train.segment], time_scale(result))
    return np.concatenate(parts)


def _of_train(number: int, train: Train, wrong: np.ndarray, scale: float) -> Iterator[np.ndarray]:
    """Yield a train's places, given each discharge's chance of being wrong. Without that, rhythm alone asks."""
    times_s = train.times_s
    listed = np.zeros(times_s.size, dtype=bool)
    if times_s.size >= MIN_DISCHARGES:
        starts_s = times_s[:-1]
        stops_s = times_s[1:]
        rhythm = rhythm_of(times_s / scale)
        due_s = starts_s + np.diff(times_s) / (rhythm.missed_counts() + 1)
        # A unit fires slowly just after it starts and just before it stops.
        breaks = np.concatenate([[True], np.diff(times_s) > PAUSE_S, [True]])
        missed = rhythm.missed_chances() * np.where(breaks[:-2] | breaks[2:], AT_ENDS, 1)
        yield _rows("gap", number, train.segment, due_s, starts_s, stops_s, missed * np.isfinite(train.intervals_s))
        stray = rhythm.stray_chances()
        short = np.flatnonzero(stray >= SHORT_DOUBT)
        suspect = short + ~(wrong[short + 1] < wrong[short])
        doubt = np.fmax(stray[short], 1 - (1 - stray[short]) * (1 - wrong[suspect]))
        # A stray discharge may cut both of its intervals short, and is asked about once.
        order = np.argsort(-doubt, kind="stable")
        once = order[np.unique(suspect[order], return_index=True)[1]]
        ends_s = starts_s[short[once]], stops_s[short[once]]
        yield _rows("short", number, train.segment, times_s[suspect[once]], *ends_s, doubt[once])
        listed[suspect] = True
        for kind, row, end_doubt in ends(train):
            if not listed[row]:
                time_s = times_s[[row]]
                yield _rows(kind, number, train.segment, time_s, time_s, time_s, np.fmax(end_doubt, wrong[row]))
                listed[row] = True
    yield _rows("discharge", number, train.segment, times_s, times_s, times_s, wrong * ~listed)
