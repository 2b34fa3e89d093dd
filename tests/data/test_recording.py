import numpy as np

from emgsort.stages import Channel


def test_values_at_times_far_apart_are_read_in_small_parts():
    lengths = []

    def fetch(start, stop):
        lengths.append(stop - start)
        return np.arange(start, stop)

    hour = Channel(name="force", rate_hz=10_000, n_samples=36_000_000, t_start_s=5, fetch=fetch)
    times_s = np.linspace(0, 3700, 1000)
    np.testing.assert_allclose(hour.at(times_s), np.clip((times_s - 5) * 10_000, 0, hour.n_samples - 1))
    assert max(lengths) < 300_000
