import csv

import numpy as np
import pytest

from emgsort import analysis
from emgsort.cli import main


def column(path, name):
    return np.array([float(row[name] or "nan") for row in csv.DictReader(path.read_text().splitlines())])


@pytest.mark.parametrize(
    ("to", "function", "name"),
    [
        ("firing", analysis.firing_table, "interval_cv"),
        ("intervals", analysis.interval_table, "rate_hz"),
        ("pairs", analysis.pair_table, "common_drive"),
        ("coherence", analysis.coherence_table, "limit_95"),
        ("muaps", analysis.muap_table, "peak_to_peak"),
    ],
)
def test_a_result_and_its_eaf_give_the_same_measures(result, record, tmp_path, to, function, name):
    folder, eaf = result.save(tmp_path / "a"), result.export("eaf", tmp_path / "b.eaf")
    assert main(["export", str(folder), "--to", to]) == 0
    assert main(["export", str(eaf), "--to", to, *(["--recording", str(record)] if to == "muaps" else [])]) == 0
    expected = function(result)[name]
    assert np.isfinite(expected).any()
    np.testing.assert_array_equal(column(folder / f"a-{to}.csv", name), expected)
    np.testing.assert_allclose(column(tmp_path / f"b-{to}.csv", name), expected, rtol=0.03)


def test_a_measure_takes_its_parameters(result, tmp_path):
    path = result.export("rates", tmp_path / "rates.csv", options={"window_s": 1, "step_s": 0.5})
    np.testing.assert_array_equal(
        column(path, "rate_hz"), analysis.rate_table(result, window_s=1, step_s=0.5)["rate_hz"]
    )


def test_a_file_of_trains_keeps_its_names_as_text_and_is_never_replaced(tmp_path, capsys):
    trains = tmp_path / "trains.csv"
    trains.write_text("time_s,unit\n0.1,=1+1\n0.2,=1+1\n")
    assert main(["export", str(trains), "--to", "firing"]) == 0
    assert "\n'=1+1,0,2," in (tmp_path / "trains-firing.csv").read_text()
    assert main(["export", str(trains), "--to", "firing", "-o", str(trains), "--overwrite"]) == 2
    assert main(["export", str(trains), "--to", "nwb"]) == 2
    assert "give a result folder" in capsys.readouterr().err
