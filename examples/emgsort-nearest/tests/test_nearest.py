import emgsort_nearest

import emgsort
from emgsort.simulate import Scenario, simulate
from emgsort.testing import check_plugin


def test_the_contract_holds():
    check_plugin(emgsort_nearest)


def test_it_is_found_by_name_and_finds_the_units_inside_auto():
    simulation = simulate(Scenario(duration_s=4, units=3, background_units=0), seed=1)
    result = emgsort.decompose(simulation.recording, settings={"method.classifier": "nearest", "nearest.radius": 0.15})
    assert emgsort.compare(result.spike_times, simulation.reference).accuracy > 0.9
