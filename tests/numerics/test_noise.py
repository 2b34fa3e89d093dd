"""The level of the background over time."""

import numpy as np
import pytest

from emgsort.numerics.noise import noise_variance


@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 1), (3.27, 5), (1.9, 2.85)])
def test_a_loud_stretch_counts_as_loud_throughout_and_hides_little_beside_it(start_s, stop_s):
    clock_s = np.arange(50_000) / 1e4
    is_loud = (clock_s >= start_s) & (clock_s < stop_s)
    residual = np.random.default_rng(0).normal(0, np.where(is_loud, 3, 1))[:, None].astype(np.float32)
    noise = noise_variance(residual, np.ones(clock_s.size, bool), 1e4)
    assert noise[is_loud].min() > 6
    assert noise[(clock_s < start_s - 0.2) | (clock_s > stop_s + 0.2)].max() < 1.7
