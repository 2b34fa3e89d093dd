import fit_verdict
import numpy as np
import pytest
from scipy.special import expit

from emgsort_plugins.auto.verdict import fitted


def test_the_fits_find_the_weights_that_made_the_data():
    first, second = np.random.default_rng(0).uniform(0, 2, (2, 500))

    def rows(target):
        return fit_verdict.Rows({"first": first, "second": second}, target, np.ones(500), np.zeros(500))

    found = fit_verdict.fit_discharges(rows(expit(1.5 * first - 0.5 * second)))
    assert found == pytest.approx({"first": 1.5, "second": -0.5}, abs=0.01)
    found = fit_verdict.fit_units(rows(np.exp(-0.4 * first - 0.1 * second)))
    assert found == pytest.approx({"first": 0.4, "second": 0.1}, abs=0.01)


def test_a_clear_record_gives_right_rows_with_the_columns_of_the_stored_weights(clear):
    [case] = fit_verdict.cases_in([clear / "benchmark"])
    states = fit_verdict.states(case)
    for model, rows in (("discharge", fit_verdict.discharge_rows(states)), ("unit", fit_verdict.unit_rows(states))):
        assert rows.columns.keys() == fitted.weights(model).keys()
        assert rows.target[rows.weight == 1].mean() > 0.97
