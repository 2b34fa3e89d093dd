import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from nbclient import NotebookClient

import emgsort
from emgsort import analysis, plots
from emgsort.report.layout import DOUBTFUL, PALETTE

ODD_NAME = r"$\nosuch{$ <b>"
ARGUMENTS = {"coherence": (1, 2), "correlogram": (1, 2), "psth": (1, [1, 2]), "psf": (1, [1, 2])}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_draws_a_result_into_new_axes_and_a_file_into_given_ones(name, result, record, ax):
    pyplot.switch_backend("agg")
    plot, arguments = getattr(plots, name), ARGUMENTS.get(name, ())
    own = plot(result, *arguments)
    pyplot.close(own.figure)
    emg = {"emg": emgsort.read(record).channels[:2]} if name in ("signal", "muaps", "contacts") else {}
    assert plot(record.with_suffix(".truth.csv"), *arguments, ax=ax, **emg) is ax
    assert own.has_data()
    assert ax.has_data()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("name", ["raster", "rates", "intervals", "signal", "muaps", "contacts"])
def test_names_stay_text_and_no_units_are_no_error(name, result, ax):
    force = replace(result.force_channel(), unit=ODD_NAME)
    odd = replace(result, channel_names=[ODD_NAME] * 2, channel_units=[ODD_NAME] * 2, auxiliary=[[force]])
    getattr(plots, name)(odd, units={1: ODD_NAME}, ax=ax).figure.draw_without_rendering()
    assert getattr(plots, name)(replace(result, units=[]), ax=ax) is ax


def test_the_rates_are_the_table_s_and_the_colours_the_report_s(result, ax):
    marked = replace(result, units=[result.units[0], replace(result.units[1], accepted=False)])
    lines = plots.rates(marked, units={1: 3, 2: 1}, all_units=True, ax=ax).lines
    assert [to_hex(line.get_color()) for line in lines] == [PALETTE[2], DOUBTFUL]
    table, (times_s, rates_hz) = analysis.rate_table({1: result.spike_times[1]}, step_s=0.001), lines[0].get_data()
    drawn = np.isfinite(rates_hz)
    assert drawn.mean() > 0.8
    np.testing.assert_allclose(rates_hz[drawn], np.interp(times_s[drawn], table["time_s"], table["rate_hz"]), atol=0.01)


def test_the_residual_is_small_and_the_correlogram_peaks_at_a_planted_lag(result, ax):
    recorded, residual = (line.get_ydata() for line in plots.signal(result, start_s=1, stop_s=3, ax=ax).lines[:2])
    assert residual.std() < 0.25 * recorded.std()
    trains = {"a": result.spike_times[1], "b": result.spike_times[1] + 0.012}
    counts, edges_ms, _ = plots.correlogram(trains, "a", "b", ax=ax).patches[-1].get_data()
    assert edges_ms[counts.argmax()] == 11


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": [9]}, "Unknown unit"),
        ({"units": 1}, "list of units"),
        ({"start_s": 9}, "start_s"),
        ({"channel": "x"}, "EMG1"),
    ],
)
def test_bad_input_is_explained(result, options, message):
    with pytest.raises(emgsort.InputError, match=message):
        plots.signal(result, **options)


def test_matplotlib_is_imported_late_and_its_lack_is_explained():
    code = "import sys; sys.modules['matplotlib'] = None; from emgsort import plots; plots.raster({1: [0.5]})"
    assert "emgsort[plots]" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_in_jupyter_a_result_is_a_table_whose_names_stay_text(result):
    run = {**result.run, "input": {**result.run["input"], "path": "<b>x.hea"}}
    units = [replace(unit, reason='"><b>') for unit in result.units]
    odd = replace(result, run=run, units=units, channel_names=["<b>"] * 2, channel_units=["<b>"] * 2, warnings=["<b>"])
    page = replace(odd, emg=None, views={})._repr_html_()
    assert (page.count("<tr>"), page.count("<b>")) == (1 + len(result.units), 1)


def test_the_notebook_runs_and_recovers_what_it_planted(tmp_path, monkeypatch, result):
    """`result` has compiled the kernels."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(Path(__file__).parents[2] / "examples" / "study.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())]
    assert shown.count("image/png") == 3
    assert (tmp_path / "figure.pdf").stat().st_size
    units = np.genfromtxt(tmp_path / "units.csv", delimiter=",", names=True)
    thresholds = [units["recruitment_force"][units["id"] == number] for number in np.unique(units["id"])]
    assert sorted(map(np.mean, thresholds)) == pytest.approx([6, 18, 28, 38, 56], abs=1)
    assert max(map(np.ptp, thresholds)) < 1


@pytest.mark.parametrize("plot", [plots.psth, plots.psf])
def test_a_cumulative_sum_marks_the_reflex_of_the_table(plot):
    events_s = np.arange(1, 60, 1.013)
    own_s = np.cumsum(np.random.default_rng(0).normal(0.1, 0.01, 620))
    trains = {1: np.sort([*own_s, *(events_s + 0.041)])}
    table = analysis.reflex_table(trains, events_s)
    row = list(table["source"]).index(plot.__name__)
    [marks] = [line for line in plot(trains, 1, events_s, cusum=True).lines if line.get_marker() == "o"]
    assert marks.get_xdata().tolist() == [
        table["latency_ms"][row],
        table["latency_ms"][row] + table["duration_ms"][row],
    ]
