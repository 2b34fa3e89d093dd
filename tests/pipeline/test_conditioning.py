"""Known MUAPs, as templates for a new signal."""

import numpy as np

from emgsort.pipeline.conditioning import as_templates
from emgsort.stages import Signal, Unit


def test_the_error_of_an_average_neither_lengthens_a_template_nor_passes_for_one():
    rng = np.random.default_rng(0)
    signal = Signal(traces=rng.normal(size=(10_000, 16)), rate_hz=10_000, valid=np.ones(10_000, bool))
    near, far = rng.normal(0, 50**-0.5, (2, 181, 16)).astype(np.float32)  # Means of 50 discharges.
    potential = 10 * np.sin(np.arange(30) * np.pi / 5) * np.hanning(30)
    near[75:105, 3] += potential
    [unit] = as_templates([Unit(template=wave, anchor=90) for wave in (near, far)], signal)
    assert len(unit.template) < 45
    assert np.sum(unit.template[:, 3] ** 2) > 0.97 * np.sum(potential**2)
