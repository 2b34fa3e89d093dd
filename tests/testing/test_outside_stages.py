"""What the contract promises to a stage from another package."""

import naive_stages
import numpy as np
import pytest

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Unit
from emgsort.stages.plan import make_plan
from emgsort.stages.registry import Offer, installed

CLOSING = "prune,refit,regroup,calibrate,judge"
PREPROCESSORS = "resample,highpass,volts,mains,whiten"


@pytest.fixture(autouse=True)
def outside(monkeypatch):
    """Offer the naive stages as if some installed package did."""
    for kind in ("preprocessor", "segmenter", "classifier", "resolver", "refiner"):
        for name, stage in getattr(naive_stages, f"emgsort_{kind}s")().items():
            monkeypatch.setitem(installed().offers(kind), name, [Offer(stage, "pytest", name)])


@pytest.fixture(scope="module")
def busy():
    return simulate(Scenario(duration_s=4, units=5, background_units=10), seed=2)


@pytest.mark.parametrize(
    "settings",
    [
        {"resolver": "threshold"},
        {"resolver": "cocksure"},
        {"classifier": "afresh"},
        {"classifier": "edgy"},
        {"segmenter": "everything"},
        {"segmenter": "tips"},
        {"preprocessors": PREPROCESSORS},
        {"refiners": "rebuilt,prune,refit,regroup", "closing_refiners": "prune,refit,regroup,rebuilt,calibrate,judge"},
    ],
    ids=lambda settings: " ".join(settings.values()),
)
def test_a_naive_stage_leaves_few_units_with_honest_estimates(settings, busy):
    result = emgsort.decompose(busy.recording, settings={"method": settings})
    comparison = emgsort.compare(result.spike_times, busy.reference)
    estimates = {unit.id: unit.quality["estimated_accuracy"] for unit in result.accepted_units}
    assert len(result.units) <= len(busy.trains)
    assert comparison.accuracy > 0.85
    assert np.mean([abs(estimates[match.found] - match.accuracy) for match in comparison.matches]) < 0.1
    assert all(np.isfinite(unit.probabilities).all() for unit in result.units)


def test_two_naive_stages_together_get_no_empty_template_and_leave_few_units(busy):
    """Look-alikes often end up as one here: that resolver cannot part the copies which that classifier proposes."""
    result = emgsort.decompose(busy.recording, settings={"method": {"classifier": "edgy", "resolver": "threshold"}})
    matches = emgsort.compare(result.spike_times, busy.reference).matches
    assert len(result.units) <= len(busy.trains)
    assert sum(match.accuracy > 0.9 for match in matches) >= 3
    assert all(np.isfinite(unit.probabilities).all() for unit in result.units)


def test_the_estimate_allows_for_what_a_resolver_misses(simulation, record, tmp_path):
    result = emgsort.decompose(record, settings={"method.resolver": "skipping"})
    matches = emgsort.compare(result.spike_times, simulation.reference).matches
    units = {unit.id: unit for unit in result.units}
    for match in matches:
        assert 0.75 < match.accuracy < 0.9
        assert units[match.found].quality["missed_share"] == pytest.approx(1 - match.accuracy, abs=0.04)
        assert -0.2 < units[match.found].quality["estimated_accuracy"] - match.accuracy < 0.05

    editor = emgsort.Editor(result.save(tmp_path / "result"))
    first, second = matches[:2]
    true_s = simulation.reference[first.reference] + first.lag_ms / 1000
    for time_s in true_s[np.abs(true_s[:, None] - units[first.found].times_s).min(axis=1) > 0.002]:
        editor.add(first.found, time_s)
    edited = {unit.id: unit.quality for unit in editor.result.units}
    assert edited[first.found]["missed_share"] < 0.02
    assert edited[second.found]["missed_share"] == pytest.approx(units[second.found].quality["missed_share"])
    assert edited[second.found]["estimated_accuracy"] < 0.9


@pytest.mark.parametrize(
    "settings",
    [
        {"closing_refiners": f"slowest,{CLOSING}"},
        {"closing_refiners": f"{CLOSING},slowest"},
        {"refiners": "prune,refit,regroup,slowest"},
    ],
    ids=["before the judge", "after it", "in the search"],
)
def test_a_verdict_and_a_column_outlast_the_judge_and_edits(settings, record, tmp_path):
    editor = emgsort.Editor(emgsort.decompose(record, settings={"method": settings}).save(tmp_path / "result"))
    for unit in editor.result.units:
        editor.remove(unit.id, unit.times_s[5])
    units = editor.result.units
    assert [unit.reason for unit in units if not unit.accepted] == ["the slowest"]
    assert all({"count", "estimated_accuracy"} <= unit.quality.keys() for unit in units)


def test_a_rejection_holds_only_until_its_refiner_runs_again(record):
    result = emgsort.decompose(record, settings={"method.refiners": "early,prune", "method.closing_refiners": "judge"})
    assert {unit.reason for unit in result.units} == {"rejected by the refiner early"}
    result = emgsort.decompose(record, settings={"method.refiners": "early", "method.closing_refiners": "early,judge"})
    assert len(result.accepted_units) >= 4


def test_review_needs_only_the_stages_that_it_runs(record, tmp_path, monkeypatch):
    stages = {"classifier": "afresh", "resolver": "threshold", "closing_refiners": f"slowest,{CLOSING}"}
    folder = emgsort.decompose(record, settings={"method": stages}).save(tmp_path / "result")
    monkeypatch.undo()
    editor = emgsort.Editor(folder)
    before = editor.result.units[0]
    editor.remove(before.id, before.times_s[5])
    assert editor.result.units[0].quality["estimated_accuracy"] != before.quality["estimated_accuracy"]
    with pytest.raises(emgsort.InputError, match="resolver threshold, which is not installed"):
        editor.rerun()


def test_a_stage_runs_side_by_side_only_if_it_says_so():
    threads = [
        make_plan("auto", {"method.resolver": name}, installed()).threads(4) for name in ("threshold", "cocksure")
    ]
    assert threads == [1, 4]


def test_a_signal_that_is_made_anew_keeps_its_time_scale(record, monkeypatch):
    seen = set()
    segment = naive_stages.Tips.segment
    monkeypatch.setattr(naive_stages.Tips, "segment", lambda self, one: seen.add(one.time_scale) or segment(self, one))
    emgsort.decompose(record, settings={"method": {"preprocessors": "volts", "segmenter": "tips", "time_scale": 0.5}})
    assert seen == {0.5}


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        (None, "list of Unit"),
        ([Unit(template=np.ones((9, 1)), anchor=4, times_s=[1.0])], "every channel"),
        ([Unit(template=np.full((9, 2), np.nan), anchor=4, times_s=[1.0])], "finite"),
        ([Unit(template=np.ones((9, 2)), anchor=4, times_s=[1.0], quality={"grade": "good"})], "numbers by name"),
    ],
)
def test_a_stage_that_breaks_the_contract_in_a_run_is_named(answer, rule, record, monkeypatch):
    monkeypatch.setattr(naive_stages.Afresh, "classify", lambda *given: answer)
    with pytest.raises(emgsort.InputError, match=f"classifier afresh breaks its contract: .*{rule}"):
        emgsort.decompose(record, settings={"method.classifier": "afresh"})
