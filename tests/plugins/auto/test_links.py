"""Links across a jerk or a lull, and what their doubt does to the estimate."""

from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort.data.unit import Doubt
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Unit
from emgsort_plugins.auto.regroup import Regroup
from emgsort_plugins.auto.regroup.links import linked

JERK_S = 3.0


def train(frequency, start_s, stop_s, period_s=0.1, seed=0):
    """Return a regular unit whose MUAP rings at so many radians a sample."""
    x = np.arange(-20, 21)[:, None]
    unit = Unit(template=(10 * np.exp(-((x / 6) ** 2)) * np.sin(frequency * x)).astype("f4"), anchor=20)
    times_s = np.cumsum(np.random.default_rng(seed).normal(period_s, 0.15 * period_s, 200))
    return unit.with_discharges(times_s[(times_s > start_s) & (times_s < stop_s)])


def parts(frequency):
    """Return one unit's train before the jerk, and after it."""
    return [train(frequency, 0, JERK_S), train(frequency, JERK_S, 6)]


def chains_of(trains, jerks_s=()):
    return [[trains.index(part) for part in used] for _, used in linked(trains, np.array(jerks_s), 1.0, 10_000.0)]


@pytest.mark.parametrize(("again_s", "period_s"), [(3.0, 0.22), (3.0, 0.05), (3.8, 0.1), (4.5, 0.17)])
def test_a_unit_is_followed_across_a_jerk_though_the_force_changes(again_s, period_s):
    trains = [train(0.5, 0, JERK_S), train(0.66, again_s, 8, period_s), train(1.4, again_s, 8, seed=1)]
    assert chains_of(trains, [JERK_S]) == [[0, 1], [2]]


@pytest.mark.parametrize(("pause_s", "chain"), [(1.2, [0, 1]), (0.0, [0])])
def test_a_unit_may_return_changed_from_a_lull_but_not_while_the_others_fire_on(pause_s, chain):
    others = [train(1 + k / 4, 0, 8, seed=k) for k in range(1, 6)]
    others = [one.select((one.times_s < 3) | (one.times_s > 3 + pause_s)) for one in others]
    assert chains_of([train(0.5, 0, 3), train(0.66, 4.2, 8), *others])[0] == chain


@pytest.mark.parametrize(("other_frequency", "is_doubtful"), [(0.51, True), (1.2, False)])
def test_a_link_is_doubtful_where_a_look_alike_could_be_the_one(other_frequency, is_doubtful):
    chains = linked([*parts(0.5), *parts(other_frequency)], np.array([JERK_S]), 1.0, 10_000.0)
    assert [[doubt.chance > 0.2 for doubt in unit.doubts] for unit, _ in chains] == [[is_doubtful]] * 2


def test_a_doubtful_link_lowers_the_estimate_once_and_is_kept_for_review(monkeypatch):
    recording = simulate(Scenario(duration_s=4, units=2, background_units=2), seed=1).recording
    [sure, *_] = emgsort.decompose(recording, start_s=1).units
    refine = Regroup.refine

    def doubting(*arguments):
        return [replace(unit, doubts=(Doubt(1.5, 0.12),)) for unit in refine(*arguments)]

    monkeypatch.setattr(Regroup, "refine", doubting)
    result = emgsort.decompose(recording, start_s=1)
    unit = result.units[0]
    assert unit.quality["estimated_accuracy"] / sure.quality["estimated_accuracy"] == pytest.approx(0.88, abs=0.02)
    assert "another unit after a jerk" in unit.reason
    assert result.views["links"][0] == pytest.approx([0, unit.times_s[unit.times_s > 2.5][0], unit.id, 0.12])
