"""Independent trains exceed each limit about 5 % of the time."""

import numpy as np
import pytest

from emgsort import analysis


def independent(seed, count, duration_s, cv=0.15):
    rng = np.random.default_rng(seed)
    trains = (np.cumsum(rng.gamma(cv**-2, cv**2 / rng.uniform(8, 14), 20 * duration_s + 40)) - 1 for _ in range(count))
    return {unit: times_s[(times_s > 0) & (times_s < duration_s)] for unit, times_s in enumerate(trains)}


@pytest.mark.parametrize(("duration_s", "cv"), [(5, 0.15), (40, 0.15), (15, 0.3)])
def test_common_drive_and_synchrony(duration_s, cv):
    table = analysis.pair_table(independent(0, 45, duration_s, cv))
    limits = {"common_drive": "common_drive_limit_95", "cis_hz": "cis_limit_95_hz", "k_prime": "k_prime_limit_95"}
    shares = {name: np.mean(table[name] > table[limit]) for name, limit in limits.items()}
    assert all(0.03 <= share <= 0.07 for share in shares.values()), shares


def test_the_coherence_of_pairs():
    table = analysis.coherence_table(independent(1, 10, 20))
    assert 0.03 <= np.mean(table["coherence"] > table["limit_95"]) <= 0.07


@pytest.mark.parametrize(("count", "size", "duration_s"), [(2, None, 20), (3, None, 20), (10, None, 10), (12, 2, 40)])
def test_pooled_coherence(count, size, duration_s):
    tables = [
        analysis.pooled_coherence_table(independent(seed, count, duration_s), group_size=size) for seed in range(10)
    ]
    assert 0.03 <= np.mean([table["coherence"] > table["limit_95"] for table in tables]) <= 0.07


def test_reflexes(monkeypatch):
    monkeypatch.setattr("emgsort.analysis.reflexes.SURROGATES", 39)  # Fewer give the same chance, in less time.
    events_s = np.cumsum(np.random.default_rng(0).uniform(0.8, 1.2, 50))
    table = analysis.reflex_table(independent(2, 400, 52), events_s)
    for source in ("psth", "psf"):
        assert 0.03 <= table["significant"][table["source"] == source].mean() <= 0.07
