import emgsort_logger
import numpy as np
import pytest
from emgsort_logger import COUNT, HEADER, LOST, MARK, PRESS

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.testing import check_plugin

COUNTS = np.array([[1, -2], [3, LOST], [5, 6]])


@pytest.fixture
def write(tmp_path):
    def write(counts, rate_hz=10_000, presses=(), size=None):
        header = HEADER.pack(MARK, counts.shape[1], len(presses), rate_hz, 0.5)
        path = tmp_path / "trial.emglog"
        path.write_bytes((header + np.array(presses, PRESS).tobytes() + counts.astype(COUNT).tobytes())[:size])
        return path

    return write


def test_the_contract_holds(write):
    check_plugin(emgsort_logger, samples=[write(COUNTS)])


def test_values_lost_samples_and_presses_are_read(write):
    recording = emgsort.read(write(COUNTS, presses=[2]))
    np.testing.assert_array_equal(recording.channels[1].values(), [-1, np.nan, 3])
    assert [(marker.name, marker.time_s) for marker in recording.markers] == [("Button", 0.0002)]


def test_a_rate_is_never_invented(write):
    path = write(COUNTS, rate_hz=0)
    with pytest.raises(emgsort.InputError, match="--rate"):
        emgsort.read(path)
    assert emgsort.read(path, sampling_rate=8000).channels[0].rate_hz == 8000


def test_a_file_that_is_cut_short_says_so(write):
    assert "cut short" in emgsort.read(write(COUNTS, size=-1)).warnings[0]
    for size in (5, HEADER.size):
        with pytest.raises(emgsort.InputError, match="from the logger again"):
            emgsort.read(write(COUNTS, size=size))


def test_a_file_is_decomposed_by_its_name_alone(write):
    simulation = simulate(Scenario(duration_s=3, units=2, background_units=0), seed=1)
    result = emgsort.decompose(write(np.round(2000 * simulation.traces)))
    assert emgsort.compare(result.spike_times, simulation.reference).accuracy > 0.9
