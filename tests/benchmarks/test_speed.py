import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import speed

import emgsort
from emgsort.simulate import Scenario

CLEAR = Scenario(duration_s=3, units=3, background_units=0, channels=2)


def accuracies(printed):
    return [float(figure) for figure in re.findall(r"A ([\d.]+)%", printed)]


def test_a_repeated_simulation_keeps_its_reference(tmp_path):
    header = speed.simulated(CLEAR, tmp_path, times=2)
    values = emgsort.read(header).channels[0].values()
    np.testing.assert_array_equal(*np.split(values, 2))
    for train_s in speed.reference_of(header).values():
        np.testing.assert_allclose(train_s[train_s >= 3] - 3, train_s[train_s < 3])


def test_a_whole_run_prints_its_time_memory_and_accuracy(tmp_path, capsys):
    time_s = speed.whole_run("one worker", speed.simulated(CLEAR, tmp_path), jobs=1)
    printed = capsys.readouterr().out
    assert re.search(rf"2x3s, one worker: {time_s:.1f} s, [1-9]\d+ MB", printed)
    assert accuracies(printed)[0] > 95


def test_the_ratios_of_a_long_recording_come_from_its_runs(tmp_path, monkeypatch, capsys):
    times_s = {"the release on two cores": 90, "two workers": 60, "one worker": 100, "all pieces at hand": 10}
    monkeypatch.setattr(speed, "CHANNEL", replace(CLEAR, channels=1))
    monkeypatch.setattr(speed, "measured", lambda *arguments, **variables: None)
    monkeypatch.setattr(speed, "whole_run", lambda label, *arguments, **options: times_s[label])
    monkeypatch.setenv("EMGSORT_RELEASE", str(Path(emgsort.__file__).parents[1]))
    speed.main(["long", "--keep", str(tmp_path / "kept")])
    printed = capsys.readouterr().out
    assert "Two workers are 1.67 times" in printed
    assert "10.0%, so 64 cores gain at most 9 times" in printed
    assert "1.50 times as fast as the release" in printed


def test_the_race_prints_each_record_with_both_accuracies(clear, monkeypatch, capsys):
    pytest.importorskip("spikeinterface")
    monkeypatch.setattr(speed, "run_peer", lambda recording, scratch: ({}, 2.0))  # It would compile for a minute.
    speed.main(["peers"])
    printed = capsys.readouterr().out
    ours, theirs = accuracies(next(line for line in printed.splitlines() if "wire-1" in line))
    assert ours > 95
    assert theirs == 0
    assert "tridesclous2, one job: 2.0 s" in printed


def test_an_unknown_part_is_refused(capsys):
    with pytest.raises(SystemExit):
        speed.main(["fast"])
    assert "Choose from: long, film" in capsys.readouterr().err
