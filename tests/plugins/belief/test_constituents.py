"""The templates that the belief methods and the yardsticks start from."""

import numpy as np
import pytest

from emgsort.numerics.waveforms import paste
from emgsort.stages import Context, Unit
from emgsort.testing.planted import RATE_HZ, planted
from emgsort_plugins.belief.constituents import Constituents


@pytest.mark.parametrize("lag_s", [-0.002, 0.0015, 0.0025])
def test_a_template_that_only_mends_the_misfit_of_larger_ones_is_dropped(lag_s):
    signal, activity, (large, small) = planted(1)
    rows = np.arange(-5, 6)[:, None]
    misfit = Unit(template=(20 * np.exp(-((rows / 3) ** 2)) * np.cos(2 * rows)).astype(np.float32), anchor=5)
    starts = (large.times_s[::3] + lag_s) * RATE_HZ - misfit.anchor
    paste(signal.traces, starts, np.broadcast_to(misfit.template, (starts.size, *misfit.template.shape)))
    context = Context(rng=np.random.default_rng(0))
    found = Constituents(rounds=1).classify(signal, activity, [large, small, misfit], context)
    assert sorted(unit.times_s.size for unit in found) == [small.times_s.size, large.times_s.size]
