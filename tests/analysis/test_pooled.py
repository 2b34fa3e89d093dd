import numpy as np
import pytest

import emgsort
from emgsort import analysis
from emgsort.analysis.pooled import pooled_coherence_table


def pool(depth, count=8):
    """Units that share a modulation at 20 Hz."""
    clock_s, rng = np.arange(0, 120, 1e-3), np.random.default_rng(0)
    phase = np.cumsum(1 + depth * np.sin(40 * np.pi * clock_s)) * 1e-3
    marks = (np.cumsum(rng.gamma(30, 1 / 30, 2000)) / (9 + unit / 2) for unit in range(count))
    return {unit: np.interp(own[own < phase[-1]], phase, clock_s) for unit, own in enumerate(marks)}


def test_a_shared_rhythm_shows_at_its_frequency_and_grows_with_the_groups_as_theory_says():
    one, four = (pooled_coherence_table(pool(0.7), group_size=size) for size in (1, None))
    assert four["frequency_hz"][four["coherence"].argmax()] == 20
    single = np.sqrt(one["coherence"][19] - 1 / one["n_frames"][19])  # Less what chance gives.
    assert four["coherence"][19] == pytest.approx((4 * single / (1 + 3 * single)) ** 2, rel=0.15)
    assert four["coherence"][19] > 5 * four["limit_95"][19]


def test_two_units_give_their_own_coherence():
    trains = {unit: np.concatenate([[0.0], times_s]) for unit, times_s in pool(0.3, 2).items()}
    np.testing.assert_allclose(
        pooled_coherence_table(trains)["coherence"], analysis.coherence_table(trains)["coherence"], atol=1e-5
    )


def test_independent_units_that_start_and_stop_together_stay_under_the_limit():
    table = pooled_coherence_table({unit: times_s[times_s % 10 < 5.5] for unit, times_s in pool(0).items()})
    assert np.mean(table["coherence"] > table["limit_95"]) <= 0.1
    assert table["coherence"].mean() < 1 / table["n_frames"][0]


def test_too_few_units_give_no_value_and_a_bad_size_is_refused():
    assert np.isnan(pooled_coherence_table(pool(0, 3), group_size=2)["coherence"]).all()
    with pytest.raises(emgsort.InputError, match="whole number"):
        pooled_coherence_table({}, group_size=1.5)
