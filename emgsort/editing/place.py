"""An entry of the review queue."""

from dataclasses import dataclass

WHOLE = ("pair", "mixed", "doubtful", "train", "link", "silence", "traded")
ENDS = ("first", "last")
LOCAL = ("discharge", "gap", "short", "unassigned", *ENDS)
MIN_DOUBT = 0.05  # What is less likely is not asked.
# A place that is expected to mend fewer errors is not worth a person's time. The gains count only units that
# a benchmark scores, so they are on the low side.
WORTH = 1 / 6


@dataclass(frozen=True, kw_only=True)
class Place:
    """Somewhere to look.

    Attributes
    ----------
    kind : str
        Of whole units: "pair" (two that may be one), "mixed" (one that may be two), "doubtful" (one that may be good),
        "train" (one with many faults), "link" (one that may be another after a break), "silence" (one that may go on
        as another) or "traded" (two that may hold each other's discharges). Else "discharge" (an unsure one), "gap",
        "short" (interval), "unassigned" (potential), or a train's "first" or "last" discharge.
    unit : int or None
    segment : int
    time_s : float
        The discharge or potential; in a gap, when a discharge was due; of a short interval, the less sure end;
        of a link, the first discharge after the break; of a silence, a time within it; else one of a unit's discharges.
    start_s, stop_s : float
        The ends of the gap, the short interval, the silence or the trains' stretch; otherwise both equal `time_s`.
    doubt : float
        A rough chance that something is wrong here.
    gain : float
        Roughly how many false or missed discharges an answer will remove.
    other : int or None
        The second of two units; of a silence, the unit that most likely holds its discharges.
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
    if place.kind in ("train", "link", "silence"):
        return place.kind, place.unit, place.segment, place.start_s
    if place.kind == "traded":
        return place.kind, *sorted([place.unit or 0, place.other or 0]), place.segment, place.start_s
    return place.kind, *sorted(number for number in (place.unit, place.other) if number is not None)
