"""Every measure carries the units' estimated accuracies, and leaves out those under `min_accuracy`."""

from dataclasses import replace

import numpy as np
import pytest

import emgsort
from emgsort import analysis
from emgsort.cli import main

EVENTS_S = np.arange(0.5, 3.6, 0.31)
OPTIONS = {"psth": [EVENTS_S], "psf": [EVENTS_S], "reflex": [EVENTS_S], "surface": ["Force"]}
OF_UNITS = ["firing", "interval", "rate", "recruitment", "muap", *OPTIONS]


@pytest.fixture(scope="module")
def rated(result):
    estimates = [0.99, 0.66, 0.95, np.nan]
    units = zip(result.units, estimates, strict=True)
    return replace(result, units=[replace(unit, quality={"estimated_accuracy": one}) for unit, one in units])


@pytest.mark.parametrize("name", OF_UNITS)
def test_tables_of_units(rated, name):
    table = getattr(analysis, f"{name}_table")(rated, *OPTIONS.get(name, []), min_accuracy=0.9)
    assert set(zip(table["unit"].tolist(), table["estimated_accuracy"].tolist(), strict=True)) == {(1, 0.99), (3, 0.95)}


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("pair", ["accuracy_a", "accuracy_b"]),
        ("coherence", ["accuracy_a", "accuracy_b"]),
        ("delta_f", ["control_accuracy", "test_accuracy"]),
    ],
)
def test_tables_of_pairs(rated, name, columns):
    table = getattr(analysis, f"{name}_table")(rated, min_accuracy=0.9)
    assert set(np.concatenate([table[column] for column in columns])) == {0.99, 0.95}


def test_pooled_coherence_and_a_muscle(rated):
    assert analysis.pooled_coherence_table(rated, min_accuracy=0.9)["least_accuracy"][0] == 0.95
    table = analysis.muscle_table([rated], min_accuracy=0.9)
    assert table["included"].tolist() == [1, 0, 1, 0]
    assert "estimated accuracy under 90 %" in table["reason"][1]


def test_an_exporter_takes_it(rated, tmp_path):
    assert len(rated.export("firing", tmp_path / "f.csv", options={"min_accuracy": 0.9}).read_text().splitlines()) == 3


def test_the_command_does_not_claim_to_have_written_the_others(result, tmp_path, capsys):
    folder = result.save(tmp_path / "result")
    assert main(["export", str(folder), "--to", "firing", "--set", "exporter.min_accuracy=0.9"]) == 0
    assert "those of the 4 units that are estimated at 0.9 or more" in capsys.readouterr().out


def test_trains_without_estimates_and_a_percentage_are_refused(rated):
    with pytest.raises(emgsort.InputError, match="emgsort import"):
        analysis.firing_table(rated.spike_times, min_accuracy=0.9)
    with pytest.raises(emgsort.InputError, match="from 0 to 1"):
        analysis.firing_table(rated, min_accuracy=90)
