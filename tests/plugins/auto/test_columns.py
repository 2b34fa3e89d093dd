import numpy as np
import pytest

from emgsort_plugins.auto.verdict import columns


def test_irregularity_ignores_ramps_and_doublets():
    ramp = np.cumsum(np.linspace(0.2, 0.05, 100))
    assert columns.irregularity(np.sort(np.concatenate([ramp, ramp[::3] + 0.006]))) < 0.02
    poisson = np.cumsum(np.random.default_rng(0).exponential(1, 5000))
    assert columns.irregularity(poisson) == pytest.approx(1.1, abs=0.08)
