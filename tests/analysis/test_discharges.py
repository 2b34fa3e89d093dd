from dataclasses import replace

import numpy as np

from emgsort.analysis.discharges import blank_unit, example_rows, examples
from emgsort.data.recording import Channel
from emgsort.model.muap import empty_muap

RATE_HZ = 10_000


def test_examples_are_free_of_other_units_and_need_only_the_main_channel():
    times_s, muap = np.arange(1, 9) / 10, empty_muap(2, RATE_HZ)
    wave, traces, units = np.exp(-np.square((np.arange(400) - muap.anchor) / 5)), np.zeros((RATE_HZ, 2)), []
    for number, (gains, lag_s) in enumerate([((1, 3), 0), ((5, 2), 0.002)]):
        values = np.outer(wave, gains).astype(np.float32)
        for start in np.rint((times_s + lag_s) * RATE_HZ).astype(int) - muap.anchor:
            traces[start : start + 400] += values
        unit = blank_unit(number, np.zeros(8, int), times_s + lag_s, muap)
        units.append(replace(unit, muap=replace(muap, values=values)))
    main = Channel(name="main", unit="uV", rate_hz=RATE_HZ, n_samples=RATE_HZ, fetch=lambda a, b: traces[a:b, 1])
    missing = replace(main, name="missing", fetch=lambda a, b: np.full(b - a, np.nan))

    pairs = examples([[missing, main]], units, units[0])

    np.testing.assert_allclose(pairs, np.tile(3 * wave[example_rows(muap)], (4, 2, 1)), atol=0.01)
