"""Spike2's channels of marks, in whichever file they come."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from emgsort.stages import Event

Kind = Literal["event", "level", "code", "text", "waveform"]
KINDS: dict[int, Kind] = {2: "event", 3: "event", 4: "level", 5: "code", 6: "waveform", 7: "code", 8: "text"}


class Marks(NamedTuple):
    """`codes` has each mark's first code. In a channel of levels, it is 1 for a rising edge."""

    title: str
    kind: Kind
    times_s: np.ndarray
    codes: np.ndarray | None = None
    texts: Sequence[str] = ()


def as_events(channels: Iterable[Marks]) -> list[Event]:
    """Return each mark under its channel's title, with its text, its key or its code."""
    events = []
    for marks in channels:
        codes = [None] * marks.times_s.size if marks.codes is None else marks.codes.tolist()
        for index, (time_s, code) in enumerate(zip(marks.times_s.tolist(), codes, strict=True)):
            if marks.kind == "level":
                events.append(Event(marks.title if code else f"{marks.title} falling", time_s))
            else:
                events.append(
                    Event(marks.title, time_s, text=marks.texts[index] if marks.texts else _text(marks, code))
                )
    return events


def _text(marks: Marks, code: int | None) -> str:
    if code is None:
        return ""
    return chr(code) if marks.title.lower() == "keyboard" and 32 < code < 127 else str(code)
