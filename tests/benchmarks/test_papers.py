"""The papers' experiments in their quick form, which needs no records."""

import re

import paper_signals
import papers
import pytest


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.delenv("EMGSORT_DATA", raising=False)

    def printed(*arguments):
        papers.main([*arguments, "--quick"])
        return capsys.readouterr().out

    return printed


def figures(pattern, printed):
    return [float(text) for text in re.findall(pattern, printed)]


def test_the_signals_overlap_as_much_as_the_papers():
    [signal] = paper_signals.ge_signals(1, duration_s=2)
    assert paper_signals.overlapped_share(signal.trains) == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(("experiment", "rows"), [("tabu", 2), ("mcmc", 1), ("magnitudes", 3)])
def test_the_bayesian_experiments_find_units(run, experiment, rows):
    accuracies = figures(r"A ([\d.]+)% over", run(experiment))
    assert len(accuracies) == rows
    assert accuracies[0] > 50


def test_belief_propagation_solves_superpositions_and_is_timed(run):
    printed = run("belief", "scaling")
    assert [right >= 9 for right in figures(r"both channels: (\d+) of 10 right", printed)] == [True, True]
    assert printed.count("ms in all") == 6


def test_the_receivers_follow_a_ramp_with_and_without_an_operator(run):
    printed = run("ramp")
    assert [right > 50 for right in figures(r"([\d.]+)% of \d+ pulses right", printed)] == [True] * 3
    assert figures(r"asked (\d+) times", printed)[0] > 0


def test_methods_and_yardsticks_are_scored_on_a_record(run):
    accuracies = figures(r": A ([\d.]+)%", run("yardsticks", "records", "--methods", "tabu,new-decomp-no-pairs"))
    assert len(accuracies) == 6
    assert min(accuracies) > 70


def test_the_full_run_says_where_its_records_come_from(monkeypatch):
    monkeypatch.delenv("EMGSORT_DATA", raising=False)
    with pytest.raises(SystemExit, match="Set EMGSORT_DATA"):
        papers.main(["records"])
