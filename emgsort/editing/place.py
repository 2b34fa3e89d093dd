"""An entry of the review queue."""

from dataclasses import dataclass

WHOLE = ("pair", "mixed", "doubtful", "train", "link")
ENDS = ("first", "last")
LOCAL = ("discharge", "gap", "short", "unassigned", *ENDS)
WORTH = 0.25  # A place that is expected to mend fewer errors is not worth a person's time.


@dataclass(frozen=True, kw_only=True)
class Place:
    """Somewhere to look.

    Attributes
    ----------
    kind : str
        Of whole units: "pair" (two that may be one), "mixed" (one that may be two), "doubtful" (one that may be good),
        "train" (one with many faults) or "link" (one that may be another after a break). Else "discharge"
        (an unsure one), "gap", "short" (interval), "unassigned" (potential), or a train's "first" or "last" discharge.
    unit : int or None
    segment : int
    time_s : float
        The discharge or potential; in a gap, when a discharge was due; of a short interval, the less sure end;
        of a link, the first discharge after the break; of a whole unit, one of its discharges.
    start_s, stop_s : float
        The ends of the gap, the short interval or the train's stretch; otherwise both equal `time_s`.
    doubt : float
        A rough chance that something is wrong here.
    gain : float
        Roughly how many false or missed discharges an answer will remove.
    other : int or None
        The second unit of a pair.
    """

    kind: str
    unit: int | None
    segment: int
    time_s: float
    start_s: float
    stop_s: float
    doubt: float
    gain: float = 0.0
    other: int | None = None


def question(place: Place) -> tuple[object, ...]:
    """Return what a place asks about, in the form of `Change.settled`. Edits may alter its other fields."""
    if place.kind in LOCAL:
        return place.kind, place.unit, place.segment, place.time_s
    if place.kind in ("train", "link"):
        return place.kind, place.unit, place.segment, place.start_s
    return place.kind, *sorted(number for number in (place.unit, place.other) if number is not None)
