"""How many rounds `auto` runs, and of which kind."""

import numpy as np

from emgsort.stages import Run, Unit

# The search ends when a round changes the residual's energy, and adds sure discharges, by less than these shares.
SETTLED = 0.02
SURER = 0.05
SURE = 0.95  # The probability of a sure discharge.
CLOSED = 0.01  # The closing rounds end with one that keeps all units, and the residual's energy to this share.
# Those shares hold while this share of the discharges is in doubt. With less to mend, they widen, up to a limit.
DOUBTFUL = 0.3
MOST_SLACK = 4.0
# A later piece is done if one round of search changes the energy by less. Proposals that fit only noise gain a tenth.
STEADY = 0.15
CHANCES = 2  # It gets so many such rounds, before it is searched in full.


def schedule(run: Run, units: list[Unit]) -> list[Unit]:
    """Search until the units settle, and close. A later piece of a recording first tries to close at once."""
    for _ in range(CHANCES if run.is_continued and run.closing_rounds and units else 0):
        energy = run.residual_energy(units)
        units = run.resolved(units, search=True, closing=True)
        # What new proposals gain must be seen before the refiners, which may lose as much by dropping mixtures.
        if _change(run, units, energy) < STEADY:
            closed = run.refined(units, closing=True)
            if closed and _change(run, closed, energy) < STEADY:
                return closed
        units = run.adapted(run.refined(units))
    units = _searched(run, units)
    return _closed(run, units) if units else []


def _searched(run: Run, units: list[Unit]) -> list[Unit]:
    most_sure = _count_sure(units)
    for _ in range(run.rounds):
        energy = run.residual_energy(units)
        units = run.refined(run.resolved(units, search=True))
        if not units:
            break
        slack = _slack(units)
        is_calm = _change(run, units, energy) <= slack * SETTLED
        is_surer = _count_sure(units) > (1 + slack * SURER) * most_sure
        most_sure = max(most_sure, _count_sure(units))
        units = run.adapted(units)
        if is_calm and not is_surer:
            break
    return units


def _closed(run: Run, units: list[Unit]) -> list[Unit]:
    slack = _slack(units)
    for _ in range(run.closing_rounds):
        count = len(units)
        energy = run.residual_energy(units)
        units = run.refined(run.resolved(units, search=False, closing=True), closing=True)
        if not units or (len(units) == count and _change(run, units, energy) <= slack * CLOSED):
            break
    return units


def _change(run: Run, units: list[Unit], energy: float) -> float:
    """Return by what share the residual's energy differs from an earlier one."""
    return abs(run.residual_energy(units) - energy) / (energy or 1)


def _count_sure(units: list[Unit]) -> int:
    return sum(int(np.sum(unit.probabilities >= SURE)) for unit in units)


def _slack(units: list[Unit]) -> float:
    """Return by what factor the limits of a settled round widen."""
    doubtful = 1 - _count_sure(units) / sum(unit.times_s.size for unit in units)
    return max(DOUBTFUL / max(doubtful, DOUBTFUL / MOST_SLACK), 1.0)
