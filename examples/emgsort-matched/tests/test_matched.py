import emgsort_matched

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.testing import check_plugin


def test_the_contracts_hold():
    check_plugin(emgsort_matched)


def test_the_method_is_found_by_name_and_finds_the_units():
    simulation = simulate(Scenario(units=3, channels=4, background_units=0), seed=1)
    result = emgsort.decompose(simulation.recording, method="matched", settings={"matched.min_size": 0.75})
    assert emgsort.compare(result.spike_times, simulation.reference).accuracy > 0.8
