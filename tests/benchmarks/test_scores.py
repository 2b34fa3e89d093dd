"""Scores, trust and labels, on trains whose errors are known."""

import shutil
from types import SimpleNamespace

import label
import numpy as np
import pytest
import score
import trust
from drawing import Train, write_reference

import emgsort
from emgsort.data.annotations import read_trains

LARGE, OTHER, SMALL, STRANGER = np.cumsum(np.random.default_rng(0).normal(0.1, 0.01, (4, 100)), axis=1)
REFERENCE = score.Reference({"1": LARGE, "2": OTHER, "3": SMALL}, {"1": LARGE, "2": OTHER})


def test_a_missed_unit_scores_0_and_a_repeated_one_is_spurious():
    found = {1: LARGE[10:] + 0.003, 2: LARGE[20:], 3: SMALL, 4: STRANGER}
    assert score.score(found, REFERENCE) == (pytest.approx([0.9, 0]), 4, 2)
    assert score.score({}, REFERENCE) == ([0, 0], 0, 0)
    assert score.score(found, score.Reference(REFERENCE.scored, REFERENCE.scored)).spurious is None


def test_the_total_is_the_mean_over_records_with_0_for_a_missing_one(tmp_path, capsys):
    for name in ("mix-1", "mix-2"):
        write_reference([Train(LARGE, True), Train(OTHER, True), Train(SMALL, False)], tmp_path / f"{name}.truth.csv")
    write_reference([Train(LARGE, True), Train(OTHER[20:], True), Train(STRANGER, True)], tmp_path / "mix-1.csv")
    score.main([str(tmp_path), str(tmp_path), "--units"])
    assert [line.split() for line in capsys.readouterr().out.splitlines()[1:]] == [
        ["mix-1", "90.0", "1", "/", "2", "1", "/", "3", "100", "80"],
        ["mix-2", "0.0", "0", "/", "2", "0", "/", "0", "0", "0"],
        ["mix-*", "45.0", "1", "/", "4", "1", "/", "3"],
        ["all", "45.0", "1", "/", "4", "1", "/", "3"],
    ]


def unit(times_s, estimate):
    quality = {"estimated_accuracy": estimate}
    return SimpleNamespace(times_s=times_s, probabilities=np.full(times_s.size, 0.8), quality=quality)


def test_trust_holds_estimates_and_probabilities_against_the_truth():
    shifted = OTHER + 0.002 * (np.arange(100) < 10)
    units = [unit(LARGE, 0.96), unit(shifted, 0.98), unit(SMALL, 0.99), unit(STRANGER, 0.68)]
    found = trust.trust(trust.claims_of(units, REFERENCE))
    assert found == pytest.approx((2, 0.5, (0.04 + 0.18 + 0.68) / 3, 0.15))
    assert len(trust.claims_of(units, score.Reference(REFERENCE.scored, REFERENCE.scored))) == 2


@pytest.mark.parametrize(
    ("times_s", "is_sure"),
    [
        (LARGE, True),
        (np.delete(LARGE, 50), True),
        (np.cumsum(np.linspace(0.2, 0.05, 100)), True),
        (LARGE[:44], False),
        (np.delete(LARGE, [20, 50, 80]), False),
        (np.sort(np.r_[LARGE, LARGE[[20, 50, 80]] + 0.02]), False),
    ],
)
def test_only_a_long_train_in_rhythm_is_sure(times_s, is_sure):
    assert label.is_sure(times_s) == is_sure


def test_labels_are_true_and_never_replace_others(clear, tmp_path, capsys):
    folder = shutil.copytree(clear / "clinical", tmp_path / "clinical")
    [path] = folder.glob("*.truth.csv")
    truth = path.read_bytes()
    arguments = [str(folder), "--keep", str(tmp_path / "kept"), "--jobs", "1"]
    label.main(arguments)
    assert path.read_bytes() == truth
    assert "Of their 3 scored trains, 3 would be scored again" in capsys.readouterr().out
    true_trains = read_trains(path)
    path.unlink()
    label.main([*arguments, "--dry-run"])
    assert not path.exists()
    label.main(arguments)
    assert emgsort.compare(read_trains(path), true_trains).accuracy > 0.97
    capsys.readouterr()
    trust.main([str(clear / "clinical"), str(tmp_path / "kept")])
    assert "100.0% reach 90 %" in capsys.readouterr().out
