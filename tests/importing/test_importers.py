"""Importers as plugins, and how trains are put on a recording's clock."""

from dataclasses import dataclass
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort.analysis import firing_table
from emgsort.data.result import Span
from emgsort.data.trains import Layout, on_clock
from emgsort.stages import TrainSet, UnitTrain
from emgsort.stages.registry import Registry
from emgsort.testing import check_plugin


@dataclass(frozen=True, kw_only=True)
class Lines:
    """Read a unit from each line, in milliseconds."""

    def accepts(self, path):
        return path.suffix == ".lines"

    def read_trains(self, path, rate_hz):
        rows = (np.array(line.split(), float) / 1000 for line in path.read_text().splitlines())
        return TrainSet(trains=[UnitTrain(unit=number, times_s=row) for number, row in enumerate(rows, 1)])


def test_a_plugin_s_importer_serves_the_measures_and_compare(tmp_path, monkeypatch):
    class Plugin:
        @emgsort.hookimpl
        def emgsort_importers(self):
            return {"lines": Lines}

    monkeypatch.setattr(EntryPoint, "load", lambda self: Plugin())
    registry = Registry([EntryPoint("lines", "lines", "emgsort")])
    monkeypatch.setattr("emgsort.analysis.train_sources.installed", lambda: registry)
    (path := tmp_path / "a.lines").write_text("300 100 200 400\n")
    check_plugin(Lines, samples=[path])
    assert firing_table(path)["mean_rate_hz"] == pytest.approx([10])
    assert emgsort.compare(path, {7: [0.1, 0.2, 0.3, 0.4]}).accuracy == 1


@given(st.lists(st.tuples(st.integers(1, 50), st.integers(0, 99)), min_size=1, max_size=5), st.data())
def test_samples_run_on_through_the_pauses(stretches, data):
    spans, clock_s = [], []
    for number, (length, pause) in enumerate(stretches):
        start_s = (spans[-1].stop_s if spans else -0.003) + pause / 1e4
        spans.append(Span(number, start_s, start_s + length / 1e4))
        clock_s += [(number, start_s + k / 1e4) for k in range(length)]
    samples = np.array(sorted(data.draw(st.sets(st.integers(0, len(clock_s) - 1), min_size=1))))
    expected = np.array(clock_s)[samples]
    for train in (UnitTrain(unit=1, times_s=samples / 1e4, samples=samples), UnitTrain(unit=1, times_s=expected[:, 1])):
        placed = on_clock(TrainSet(trains=[train], rate_hz=10_000.5), Layout(spans, 1e4))
        found = [(one.segment, time_s) for one in placed for time_s in one.times_s]
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_comparison_keeps_sweeps_apart(tmp_path):
    rows = [(0.1 * k + 0.03 * segment, segment) for k in range(1, 9) for segment in (0, 1)]
    for name, swap in (("a.csv", 0), ("b.csv", 1)):
        (tmp_path / name).write_text("time_s,unit,segment\n" + "".join(f"{t},1,{s ^ swap}\n" for t, s in rows))
    assert emgsort.compare(tmp_path / "a.csv", tmp_path / "a.csv").accuracy == 1
    assert emgsort.compare(tmp_path / "a.csv", tmp_path / "b.csv").accuracy == 0
