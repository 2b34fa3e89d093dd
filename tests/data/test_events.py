from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort.analysis import psth_table
from emgsort.data import events
from emgsort.data.event_tables import read_events
from emgsort.stages import Channel, Event, Recording

STIMULI_S = np.array([0.5, 1.25, 2.0, 3.1])


def pulses(heights=5.0, rest=0.0, noise=0.01, name="Trigger"):
    values = np.random.default_rng(0).normal(rest, noise, 4000)
    for time_s, height in zip(STIMULI_S, np.broadcast_to(heights, 4), strict=True):
        values[round(1000 * time_s) :][:10] += height
    return Channel.from_values(values, 1000.0, name=name, unit="V")


def times(found, name):
    return [event.time_s for event in found if event.name == name]


@pytest.mark.parametrize("heights", [5.0, [1.0, 2.0, 4.0, 8.0]])
def test_a_trigger_gives_both_its_edges(heights):
    found = Recording(segments=[[pulses(heights)]]).events
    assert times(found, "Trigger") == pytest.approx(STIMULI_S)
    assert times(found, "Trigger falling") == pytest.approx(STIMULI_S + 0.01)


def test_a_trigger_that_rests_high_falls_at_the_stimulus():
    assert times(Recording(segments=[[pulses(-5.0, rest=5.0)]]).events, "Trigger falling") == pytest.approx(STIMULI_S)


@pytest.mark.parametrize("channel", [pulses(0.0), pulses(0.0, noise=0.0), pulses(name="Force")])
def test_noise_and_other_channels_give_no_edges(channel):
    assert Recording(segments=[[channel]]).events == []


@given(st.lists(st.booleans(), min_size=2, max_size=60), st.integers(1, 9))
def test_edges_do_not_depend_on_the_blocks_that_are_read(states, block):
    channel = Channel.from_values(np.array(states, float), 1.0, name="TTL")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(events, "BLOCK", block)
        found = Recording(segments=[[channel]]).events
    assert times(found, "TTL") == (np.flatnonzero(np.diff(np.array(states, int)) > 0) + 1).tolist()


def test_a_marker_goes_to_the_segment_that_holds_it():
    parts = [[replace(pulses(name="a"), t_start_s=start_s)] for start_s in (0.0, 10.0)]
    recording = Recording(segments=parts, markers=[Event("tap", 11.0), Event("tap", 9.0), Event("tap", 4.5)])
    assert [(event.segment, event.time_s) for event in recording.events] == [(0, 4.5), (1, 9.0), (1, 11.0)]


def test_a_result_keeps_the_events_and_measures_take_them_by_name(simulation, tmp_path):
    channels = [*simulation.recording.channels, pulses(), pulses(name="Aux 3")]
    markers = [Event("Keyboard", time_s, text=key) for time_s, key in zip(STIMULI_S, "aaab", strict=True)]
    result = emgsort.load(emgsort.decompose(Recording(segments=[channels], markers=markers)).save(tmp_path / "a"))
    expected = psth_table(result, STIMULI_S)
    for name in ("Trigger", "Keyboard", "Aux 3"):
        np.testing.assert_array_equal(psth_table(result, name)["count"], expected["count"])
    assert [psth_table(result, name)["n_events"][0] for name in ("Keyboard/a", "b")] == [3, 1]
    with pytest.raises(emgsort.InputError, match="Did you mean 'Trigger'"):
        psth_table(result, "Triger")


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n",
        "1,5\n2\n",
        '"time_s"\n"1.5"\n"2"\n',
        "time_s,\n1.5,\n2,\n",
        "time_s\n1,5\n2\n",
        "event,Time (ms)\nfirst,1500\nsecond,2000\n",
        "Stimuli of Monday\n\nnote;Zeit;time\na;9;1,5\nb;9;2\n",
        "time\nms\n1500\n2000\n",
        "onset\tduration\ttrial_type\n1.5\t0\ttap\nn/a\t0\ttap\n2\tn/a\ttap\n",
    ],
)
def test_tables_of_events_read_alike(text, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    assert [event.time_s for event in read_events(tmp_path / "a.txt")] == pytest.approx([1.5, 2.0])


@pytest.mark.parametrize("text", ["1.5 2.5\n", "time_s,note\n1,5,first\n", "time (samples)\n15000\n", "a,b\n1.5,2.5\n"])
def test_a_table_of_events_that_is_in_doubt_is_refused(text, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(emgsort.InputError, match="in seconds"):
        read_events(tmp_path / "a.txt")
