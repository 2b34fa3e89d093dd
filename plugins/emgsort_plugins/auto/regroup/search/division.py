"""Search for the division of a pool with the highest score."""

import numpy as np

from emgsort.model.firing.intervals import interval_table
from emgsort.model.firing.periods import period_workspace
from emgsort.numerics.compiled import kernel, whole
from emgsort.numerics.references import by_reference
from emgsort_plugins.auto.regroup.search.assignment import find_steps, new_assignment, score_assignments, trace_back
from emgsort_plugins.auto.regroup.search.drift import DIMENSIONS, Shapes
from emgsort_plugins.auto.regroup.search.score import Division, score_division, score_train
from emgsort_plugins.auto.regroup.search.starts import (
    GIVEN,
    TRIAL,
    UNCROSSED,
    Starts,
    cross_at_pauses,
    cut_by_shape,
    draw_by_rhythm,
    is_new,
    keep_trial,
    new_starts,
    reversed_run,
)

ITERATIONS = 5
ONE_TRAIN = -1


def best_division(
    shapes: Shapes, present: np.ndarray, *, cross: bool, afresh: bool, is_driven: bool = False
) -> np.ndarray:
    """Mark the second train of the best division; nothing if one train is best.

    The search starts from the `present` division. `cross` also tries to exchange parts of the trains, and
    `afresh` tries divisions that owe nothing to the present one. If the pool `is_driven`, shapes alone decide.
    """
    count = present.size
    starts = new_starts(count)
    if present.any():
        starts.divisions[GIVEN] = present
        starts.merits[GIVEN] = 0
    if cross and (run := reversed_run(shapes.points[:, :DIMENSIONS], present)).any():
        starts.divisions[UNCROSSED] = present ^ run
        starts.merits[UNCROSSED] = 0
    work = Division(
        shapes=shapes,
        rhythm=period_workspace(count),
        assignment=new_assignment(shapes.times_s),
        table=interval_table(is_driven),
        members=np.zeros(count, np.int64),
        values=np.zeros(count, np.float32),
    )
    row = _search(work, starts, cross, afresh)
    return np.zeros(count, bool) if row == ONE_TRAIN else starts.divisions[row]


@kernel
def _search(plain: Division, plain_starts: Starts, cross: bool, afresh: bool) -> int:
    """From each start, assign by its trains' shapes and rhythms and learn those again, for as long as that gains."""
    starts = by_reference(plain_starts)
    work = by_reference(
        Division(
            by_reference(plain.shapes),
            by_reference(plain.rhythm),
            by_reference(plain.assignment),
            by_reference(plain.table),
            plain.members,
            plain.values,
        )
    )
    trial = starts.divisions[TRIAL]
    best = score_train(work, trial, whole(0), whole(afresh))
    chosen = ONE_TRAIN
    find_steps(work.assignment)
    if afresh:
        draw_by_rhythm(work, starts)
        cut_by_shape(work, starts)
    if cross:
        cross_at_pauses(work, starts)
    for row in range(GIVEN, -1, -1):
        if starts.merits[row] == -np.inf:
            continue
        starts.merits[row] = score_division(work, starts.divisions[row], whole(1))
        for _ in range(ITERATIONS):
            score_assignments(work.assignment, work.table)
            trace_back(work.assignment, work.table, whole(0), trial)
            if not is_new(trial, starts.divisions[row]):
                break
            if not keep_trial(starts, row, score_division(work, trial, whole(1))):
                break
        if starts.merits[row] > best + 1e-3:
            best = starts.merits[row]
            chosen = row
    return chosen
