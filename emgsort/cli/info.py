"""`emgsort info`."""

import json
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict

from emgsort.cli.console import print_table, printable, say
from emgsort.cli.settings import gather_for
from emgsort.data.events import Event
from emgsort.errors import InputError
from emgsort.pipeline.selection import select
from emgsort.pipeline.sources import read

MOST_NAMES = 40


def run(arguments: Namespace) -> int:
    options = gather_for("reader", arguments)
    recording = read(arguments.input, sampling_rate=arguments.rate, reader=arguments.reader, options=options)
    notes, roles = list(recording.warnings), [""] * len(recording.channels)
    try:
        selection = select(recording, None, None)
        roles = [
            "emg" if channel in selection.emg[0] else "force" if channel.name == selection.force else "auxiliary"
            for channel in recording.channels
        ]
    except InputError as error:
        notes.append(str(error))
    fields = ("name", "rate_hz", "unit", "n_samples", "t_start_s", "duration_s")
    channels = [
        {**{name: getattr(channel, name) for name in fields}, "role": role}
        for channel, role in zip(recording.channels, roles, strict=True)
    ]
    duration_s = sum(max(channel.duration_s for channel in segment) for segment in recording.segments)
    if arguments.json:
        summary = {
            "channels": channels,
            "n_segments": len(recording.segments),
            "duration_s": duration_s,
            "notes": notes,
            "events": [asdict(event) for event in recording.events],
        }
        print(json.dumps(summary, indent=1, default=lambda number: number.item()))
        return 0
    several = f" in {len(recording.segments)} segments; the first has" if len(recording.segments) > 1 else ""
    print(printable(f"{arguments.input}: {duration_s:g} s{several}"))
    rows = [
        [number, *(f"{value:g}" if isinstance(value, float) else value for value in channel.values())]
        for number, channel in enumerate(channels, 1)
    ]
    print_table(
        ["", "name", "rate Hz", "unit", "samples", "start s", "duration s", "role"],
        rows,
        text_columns=(1, 3, 7),
    )
    _print_events(recording.events)
    for note in notes:
        say(f"note: {note}")
    return 0


def _print_events(events: Sequence[Event]) -> None:
    times_s: dict[str, list[float]] = {}
    for event in events:
        times_s.setdefault(event.full_name, []).append(event.time_s)
    rows = [(" ".join(name.split()), len(own), f"{own[0]:g}", f"{own[-1]:g}") for name, own in times_s.items()]
    if rows:
        print()
        print_table(["event", "count", "first s", "last s"], rows[:MOST_NAMES], text_columns=(0,))
    if len(rows) > MOST_NAMES:
        print(f"and {len(rows) - MOST_NAMES} more, which --json lists")
