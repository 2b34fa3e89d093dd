import numpy as np
import pytest

from emgsort import analysis

DURATION_S = 300


def train(seed, rate_hz=10.0, drive=lambda times_s: 0):
    """Fire at a rate that `drive` modulates, with some scatter."""
    times_s = np.arange(0, DURATION_S, 1e-3)
    phase = np.cumsum(rate_hz * (1 + drive(times_s)) + 0 * times_s) * 1e-3
    thresholds = np.cumsum(np.random.default_rng(seed).gamma(100, 0.01, int(2 * phase[-1])))
    return np.interp(thresholds[thresholds < phase[-1]], phase, times_s)


def test_independent_units_share_nothing():
    trains = {1: train(1), 2: train(2, 12)}
    table, coherence = analysis.pair_table(trains), analysis.coherence_table(trains)
    assert table["overlap_s"][0] == pytest.approx(DURATION_S, abs=0.3)
    assert abs(table["common_drive"][0]) < 0.1
    assert (table["cis_hz"][0], table["k_prime"][0]) == pytest.approx((0, 1), abs=0.15)
    assert 0.01 <= np.mean(coherence["coherence"] > coherence["limit_95"]) <= 0.1


def test_a_common_drive_and_its_lag():
    trains = {
        "early": train(1, 20, lambda t: 0.4 * np.sin(3 * np.pi * t)),
        "late": train(2, 23, lambda t: 0.4 * np.sin(3 * np.pi * (t - 0.05))),
    }
    table = analysis.pair_table(trains)
    assert table["common_drive"][0] > 0.95
    assert table["common_drive_lag_s"][0] == pytest.approx(0.05)


def test_synchrony_counts_the_discharges_that_were_drawn_together():
    first, second = train(1), train(2, 12)
    drawn = np.arange(5, second.size - 5, 6)
    nearest = np.abs(first[:, None] - second[drawn]).argmin(axis=0)
    second[drawn] = first[nearest] + 0.001
    table = analysis.pair_table({1: first, 2: second})
    # Two discharges a second were moved into the peak; chance puts 11 ms x 10 Hz x 12 Hz there.
    chance_hz = 0.011 * 10 * 12
    assert table["cis_hz"][0] == pytest.approx(2 * (1 - 0.11), abs=0.25)
    assert table["k_prime"][0] == pytest.approx(1 + table["cis_hz"][0] / chance_hz, rel=0.1)


def test_coherence_peaks_at_a_common_rhythm():
    trains = {seed: train(seed, 9 + seed, lambda t: 0.8 * np.sin(2 * np.pi * 27 * t)) for seed in (1, 2)}
    table = analysis.coherence_table(trains)
    assert table["frequency_hz"][np.argmax(table["coherence"])] == 27
    assert table["limit_95"][0] == pytest.approx(1 - 0.05 ** (1 / 298))
    same = analysis.coherence_table({1: trains[1], 2: trains[1]})
    np.testing.assert_allclose(same["coherence"], 1)


def test_starting_and_stopping_together_is_no_common_drive():
    trains = {seed: (times_s := train(seed, 9 + seed))[times_s % 10 < 5] for seed in (1, 2)}
    table = analysis.pair_table(trains)
    assert table["overlap_s"][0] == pytest.approx(145, abs=3)
    assert abs(table["common_drive"][0]) < 0.15


@pytest.mark.parametrize("times_s", [[], [1.0], [1.0, 1.1]])
def test_zero_one_or_two_discharges(times_s):
    trains = {1: times_s, 2: train(2)}
    table = analysis.pair_table(trains)
    assert table["overlap_s"].tolist() == [0]
    assert np.isnan([table[name] for name in ("common_drive", "cis_hz", "k_prime")]).all()
    assert np.isnan(analysis.coherence_table(trains)["coherence"]).sum() == 100
    assert analysis.pair_table({1: times_s})["unit_a"].size == 0
