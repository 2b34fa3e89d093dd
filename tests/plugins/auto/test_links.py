"""Links across a jerk, and what their doubt does to the estimate."""

from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort.data.unit import Doubt
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Unit
from emgsort_plugins.auto.regroup import Regroup
from emgsort_plugins.auto.regroup.jerks import linked

JERK_S = 3.0


def parts(frequency, seed):
    """Return one unit's train before the jerk, and after it."""
    x = np.arange(-20, 21)[:, None]
    unit = Unit(template=(10 * np.exp(-((x / 6) ** 2)) * np.sin(frequency * x)).astype("f4"), anchor=20)
    times_s = np.cumsum(np.random.default_rng(seed).normal(0.1, 0.015, 60))
    return [unit.with_discharges(times_s[side]) for side in (times_s < JERK_S, times_s > JERK_S)]


@pytest.mark.parametrize(("other_frequency", "is_doubtful"), [(0.51, True), (1.2, False)])
def test_a_link_is_doubtful_where_a_look_alike_could_be_the_one(other_frequency, is_doubtful):
    chains = linked([*parts(0.5, 0), *parts(other_frequency, 0)], np.array([JERK_S]), 1.0, 10_000.0)
    assert [[doubt.chance > 0.2 for doubt in unit.doubts] for unit, _ in chains] == [[is_doubtful]] * 2


def test_a_doubtful_link_lowers_the_estimate_once_and_is_kept_for_review(monkeypatch):
    recording = simulate(Scenario(duration_s=4, units=2, background_units=2), seed=1).recording
    [sure, *_] = emgsort.decompose(recording, start_s=1).units
    refine = Regroup.refine

    def doubting(*arguments):
        return [replace(unit, doubts=(Doubt(1.5, 0.2),)) for unit in refine(*arguments)]

    monkeypatch.setattr(Regroup, "refine", doubting)
    result = emgsort.decompose(recording, start_s=1)
    unit = result.units[0]
    assert unit.quality["estimated_accuracy"] / sure.quality["estimated_accuracy"] == pytest.approx(0.8, abs=0.03)
    assert "another unit after a jerk" in unit.reason
    assert result.views["links"][0] == pytest.approx([0, unit.times_s[unit.times_s > 2.5][0], unit.id, 0.2])
