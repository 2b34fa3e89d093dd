"""Decompose a recording piece by piece, several at once where the method allows it."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import starmap

from emgsort.data.signal import Signal
from emgsort.numerics.threads import running_ahead
from emgsort.pipeline.arrays import run_by_view
from emgsort.pipeline.contacts import Fault, with_faults
from emgsort.pipeline.findings import Findings
from emgsort.pipeline.rounds import Outcome
from emgsort.pipeline.timeline import Piece, Timeline, to_signal
from emgsort.pipeline.tracks import Tracks
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import Context

AHEAD = 3  # Pieces under way at once. It is fixed, as the result depends on which units a piece starts from.
VALUES_AHEAD = 45_000_000  # Fewer, if they would hold more samples than this on all channels together.
NO_SIGNAL = "the input has no channel with a signal"


def run_pieces(
    plan: Plan,
    timeline: Timeline,
    columns: list[int],
    tracks: Tracks,
    context: Context,
    progress: Callable[[float], None],
) -> tuple[Findings, str]:
    """Add each piece's units to `tracks`. Return all else that was found, and why a piece was empty, if one was."""
    findings = Findings(timeline, plan.method.time_scale)
    pieces = timeline.pieces()
    values = (pieces[0].stop - pieces[0].first) * max(len(columns), 1)
    depth = min(max(VALUES_AHEAD // values, 1), AHEAD) if plan.method.side_by_side else 1

    def task(number: int, piece: Piece) -> Callable[[], tuple[Signal, list[Fault], Outcome]]:
        traces = timeline.read(piece.first, piece.stop, columns or [0])
        muaps = [track.latest for track in tracks.sought()]
        own = replace(
            context, clock=lambda times_s: timeline.locate(times_s * plan.method.time_scale + piece.start_s)[1]
        )
        is_alone = depth == 1 or number == 0
        if not is_alone:
            jobs = -(-context.jobs // min(plan.threads(context.jobs), depth, len(pieces) - 1))
            own = replace(own, rng=context.rng.spawn(1)[0], jobs=jobs)

        def advance(share: float) -> None:
            if is_alone:
                progress((number + share) / len(pieces))

        def run() -> tuple[Signal, list[Fault], Outcome]:
            rate_hz = timeline.rate_hz
            raw, faults = with_faults(traces, rate_hz) if plan.method.contacts else (to_signal(traces, rate_hz), [])
            if columns and raw.valid.any():
                return raw, faults, run_by_view(plan, raw, faults, muaps, own, advance, is_continued=number > 0)
            return raw, [], Outcome(raw, [], NO_SIGNAL)

        return run

    empty_because = ""
    outcomes = running_ahead(starmap(task, enumerate(pieces)), depth, plan.threads(context.jobs))
    with closing(outcomes):
        for number, (raw, faults, outcome) in enumerate(outcomes):
            if outcome.empty_because != NO_SIGNAL:
                tracks.extend(pieces[number], raw, faults, outcome, context.jobs)
                empty_because = outcome.empty_because or empty_because
            empty_because = empty_because or outcome.empty_because
            findings.add(pieces[number], raw, faults, outcome)
            progress((number + 1) / len(pieces))
    return findings, empty_because
