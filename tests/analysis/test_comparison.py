import numpy as np
import pytest

import emgsort

TRAIN = np.cumsum(np.random.default_rng(0).uniform(0.08, 0.12, 100))


def test_errors_are_counted_after_one_constant_lag():
    found = np.sort(np.append(TRAIN[3:] + 0.004, [0.0, 0.02]))
    [match] = emgsort.compare({"a": found}, {1: TRAIN}).matches
    assert (match.found, match.false_positives, match.false_negatives) == ("a", 2, 3)
    assert (match.accuracy, match.lag_ms) == pytest.approx((0.95, 4))


def test_a_discharge_counts_once_and_only_within_the_tolerance():
    found = np.append(TRAIN, TRAIN[0] + 0.0001)
    found[50] += 0.0006
    assert emgsort.compare({1: found}, {1: TRAIN}).accuracy == pytest.approx(0.97)


def test_units_pair_one_to_one_and_a_missed_one_scores_zero():
    comparison = emgsort.compare({"whole": TRAIN, "half": TRAIN[::2]}, {1: TRAIN, 2: TRAIN + 0.05})
    assert [(match.found, match.accuracy) for match in comparison.matches] == [("whole", 1), (None, 0)]
    assert comparison.unmatched == ["half"]


def test_nothing_found_scores_zero_and_an_empty_reference_is_refused():
    assert emgsort.compare({}, {1: TRAIN}).accuracy == 0
    with pytest.raises(emgsort.InputError, match="no discharge"):
        emgsort.compare({1: TRAIN}, {})
