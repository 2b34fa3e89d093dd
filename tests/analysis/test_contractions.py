"""Several contractions in one segment."""

from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort import analysis
from emgsort.cli import main
from emgsort.data.recording import Channel
from emgsort.simulate import Scenario, simulate

RATE_HZ = 200.0
RAMP_S = 24.0


def ramp(seed, peak=1.0):
    """Return a triangle of force between rests, and units that stop at a lower force than they start at."""
    clock_s = np.arange(0, RAMP_S, 1 / RATE_HZ)
    force = np.interp(clock_s, [2, 12, 22], [0, peak, 0])
    rng = np.random.default_rng(seed)
    trains = {}
    for unit, threshold in enumerate([0.05, 0.2, 0.35, 0.5]):
        is_firing = force > np.where(clock_s < 12, threshold, 0.6 * threshold)
        phase = np.cumsum((7 + 10 * (force - threshold)) * is_firing) / RATE_HZ
        marks = np.cumsum(rng.normal(1, 0.08, 400))
        trains[unit] = np.interp(marks[marks < phase[-1]], phase, clock_s)
    return force + rng.normal(0, 0.005, force.size), trains


RAMPS = [ramp(0), ramp(1, peak=0.45), ramp(2, peak=0.8)]
TRAINS = {unit: np.concatenate([trains[unit] + k * RAMP_S for k, (_, trains) in enumerate(RAMPS)]) for unit in range(4)}


def channel(values):
    return Channel.from_values(values, RATE_HZ, name="Force", unit="N")


FORCE = channel(np.concatenate([force for force, _ in RAMPS]))


def assert_as_alone(measure, names, options, with_force=True):
    together = measure(TRAINS, **options)
    assert sorted(set(together["contraction"].tolist())) == [1, 2, 3]
    for number, (force, trains) in enumerate(RAMPS, 1):
        alone = measure(trains, force=channel(force) if with_force else None)
        assert set(alone["contraction"].tolist()) == {1}
        for name in names:
            assert np.isfinite(alone[name]).any()
            np.testing.assert_allclose(together[name][together["contraction"] == number], alone[name], atol=1e-6)


@pytest.mark.parametrize("given_s", [None, [(0, 24), (24, 48), (48, 72)], {0: [(0, 24), (24, 48), (48, 72)]}])
def test_three_ramps_give_what_each_gives_alone(given_s):
    options = {"force": FORCE, "contractions_s": given_s}
    names = ["recruitment_force", "derecruitment_force", "recruitment_rate_hz", "plateau_rate_hz"]
    assert_as_alone(analysis.recruitment_table, names, options)
    assert_as_alone(analysis.delta_f_table, ["delta_f_hz", "test_mean_hz", "valid"], options)


def test_without_a_force_the_firing_tells_them_apart():
    assert_as_alone(analysis.delta_f_table, ["delta_f_hz", "valid"], {}, with_force=False)


@pytest.mark.parametrize("force", [FORCE.scaled(-3, 40), FORCE.scaled(1, -5)])
def test_neither_sign_nor_offset_of_the_force_matters(force):
    assert analysis.firing_table(TRAINS, force=force)["contractions"].tolist() == [3] * 4


def test_a_unit_that_fires_on_through_the_rests_has_no_thresholds():
    table = analysis.recruitment_table(TRAINS | {"on": np.arange(0.05, 72, 0.13)}, force=FORCE)
    on = table["unit"] == "on"
    assert table["contraction"][on].tolist() == [1, 2, 3]
    assert np.isnan(table["recruitment_force"][on]).all()


def test_the_table_of_firing_warns_of_several(caplog):
    analysis.firing_table(TRAINS, force=FORCE)
    assert "several contractions" in caplog.text


@pytest.mark.parametrize("shape", ["steady", "ramp"])
def test_one_contraction_stays_one_with_a_noisy_force_or_none(shape):
    simulation = simulate(Scenario(force=shape, background_units=0, rate_hz=1000), seed=3)
    noisy = channel(simulation.force + np.random.default_rng(0).normal(0, 2, simulation.force.size))
    for force in (noisy, None):
        assert set(analysis.recruitment_table(simulation.trains, force=force)["contraction"].tolist()) == {1}


def test_signal_that_was_left_out_is_no_rest(result):
    kept = [np.abs(unit.times_s - 2) > 0.7 for unit in result.units]
    names = ("times_s", "segments", "amplitudes", "probabilities")
    units = [
        replace(unit, **{name: getattr(unit, name)[keep] for name in names})
        for unit, keep in zip(result.units, kept, strict=True)
    ]
    rested = replace(result, units=units, force=None)
    spoilt = replace(rested, left_out=[replace(result.analysed[0], start_s=1.3, stop_s=2.7)])
    assert [analysis.firing_table(one)["contractions"][0] for one in (rested, spoilt)] == [2, 1]


def test_the_command_takes_given_contractions(result, tmp_path):
    folder = result.save(tmp_path / "r")
    assert main(["export", str(folder), "--to", "recruitment", "--set", "exporter.contractions=0:2, 2:4"]) == 0
    assert len((folder / "r-recruitment.csv").read_text().splitlines()) == 1 + 2 * len(result.units)
    assert main(["export", str(folder), "--to", "delta-f", "--set", "exporter.contractions=0-2"]) == 2


@pytest.mark.parametrize("given_s", [3, [(2, 1)], [(0, 5), (4, 9)], [("a", 1)], [(0, np.nan)]])
def test_bad_contractions_are_explained(given_s):
    with pytest.raises(emgsort.InputError, match="start and the stop of each"):
        analysis.recruitment_table(TRAINS, contractions_s=given_s)
