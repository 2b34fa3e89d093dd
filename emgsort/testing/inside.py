"""Run a stage inside the default method, which hands it what no tidy test would."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from emgsort.analysis.comparison import compare
from emgsort.data.result import Waveform
from emgsort.data.unit import Unit
from emgsort.defaults import DEFAULT_METHOD
from emgsort.numerics.threads import in_threads
from emgsort.pipeline.rounds import Lesson, run_plan
from emgsort.stages.plan import Plan, make_plan
from emgsort.stages.protocols import Context
from emgsort.stages.registry import installed
from emgsort.testing.calls import expect, same
from emgsort.testing.planted import RATE_HZ, planted, trains_of

KINDS = ("preprocessor", "segmenter", "classifier", "resolver", "refiner")
ROUNDS = 3  # Enough for a stage to meet its own earlier work.
LEAST_ACCURACY = 0.8
MOST_SPURIOUS = 2
HOLE_S = 1.5, 1.52  # Of samples that are not valid.


def inside_default(kind: str, name: str, stage: Any) -> None:
    """Decompose a first piece of one channel, and a later one of three, which starts from known units."""
    run = partial(_decomposed, _plan_with(kind, name, stage))
    pieces = (1, False), (3, True)
    where = f"inside {DEFAULT_METHOD}"
    with threadpool_limits(1):
        try:
            found = [run(*piece) for piece in pieces]
        except Exception as error:
            raise AssertionError(f"{where}, the run must not fail ({type(error).__name__}: {error})") from error
        if getattr(stage, "side_by_side", False):
            together = in_threads(lambda piece: run(*piece), pieces, len(pieces))
            expect(same(together, found), "it says side_by_side, so two calls at once must not disturb each other")
    for (channels, _), units in zip(pieces, found, strict=True):
        truth = trains_of(planted(channels)[2])
        accuracy = compare(trains_of(units), truth).accuracy
        expect(accuracy >= LEAST_ACCURACY, f"{where}, the planted units must be found (A is {accuracy:.2f})")
        expect(len(units) <= len(truth) + MOST_SPURIOUS, f"{where}, {len(truth)} units must not become {len(units)}")


def _plan_with(kind: str, name: str, stage: Any) -> Plan:
    """A preprocessor or a refiner goes ahead of the last of its kind, and any other stage takes its kind's place."""
    plan = make_plan(DEFAULT_METHOD, {"method.rounds": ROUNDS}, installed())
    stages = dict(plan.stages)
    if kind in stages:
        stages[kind] = [(name, stage)]
    for role in {f"{kind}s", f"closing_{kind}s"} & stages.keys():
        stages[role] = [*stages[role][:-1], (name, stage), stages[role][-1]]
    return replace(plan, stages=stages)


def _decomposed(plan: Plan, channels: int, is_continued: bool) -> list[Unit]:
    signal, _, truth = planted(channels)
    valid = signal.valid.copy()
    valid[slice(*(round(time_s * RATE_HZ) for time_s in HOLE_S))] = False
    known = [Waveform(values=unit.template, anchor=unit.anchor, rate_hz=RATE_HZ) for unit in truth if is_continued]
    context = Context(rng=np.random.default_rng(0))
    return run_plan(plan, replace(signal, valid=valid), Lesson(known, is_continued), context, lambda share: None).units
