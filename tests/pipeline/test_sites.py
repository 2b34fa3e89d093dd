"""Sites, trials, and many files as one."""

import shutil
from dataclasses import replace

import lab_files
import numpy as np
import pytest
import spikeinterface.core as si
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert, resample_poly
from spikeinterface.sorters import run_sorter

import emgsort
import emgsort.spikeinterface
from emgsort.analysis import muscle_table
from emgsort.appraisal.stretch import block_at, make_stretch
from emgsort.cli import main
from emgsort.data.events import Event
from emgsort.model.identity.shapes import Shape
from emgsort.model.identity.sites import reunion
from emgsort.pipeline.cuts import cuts_at_turnovers
from emgsort.pipeline.sources import to_recording
from emgsort.pipeline.tracks import Doubt, Track
from emgsort.simulate import Scenario, simulate
from emgsort.stages import Recording

RATE_HZ = 10_000


def muscle(seed, duration_s):
    return simulate(Scenario(duration_s=duration_s, units=4, background_units=0, channels=2), seed)


def rest(seconds, like):
    return np.random.default_rng(0).normal(0, 0.05 * like.std(), (round(seconds * RATE_HZ), 2))


def assert_same_units(found, reference, least=0.95):
    comparison = emgsort.compare(found, reference)
    assert min(match.accuracy for match in comparison.matches) > least
    assert comparison.unmatched == []


@pytest.fixture(scope="module")
def places():
    return muscle(3, 4), muscle(4, 4)


def examination(places, between):
    first, second = places
    start_s = 4 + len(between) / RATE_HZ
    reference = first.trains | {-unit: train_s + start_s for unit, train_s in second.trains.items()}
    traces = np.concatenate([first.traces, between, second.traces])
    return Recording.from_array(traces, RATE_HZ, "mV"), reference


@pytest.mark.parametrize("sign", ["rest", "noise", "none"])
def test_no_id_crosses_a_move_of_the_electrode(places, sign):
    like = places[0].traces
    between = {"rest": rest(3, like), "noise": 5 * np.cumsum(rest(1, like), axis=0) * np.hanning(RATE_HZ)[:, None]}
    recording, reference = examination(places, between.get(sign, like[:0]))
    result = emgsort.decompose(recording)
    assert_same_units(result.spike_times, reference)
    assert [len(site.accepted_units) for site in result.by_site()] == [4, 4]
    [[first], [second]] = result.sites
    assert 3.9 < first.stop_s <= second.start_s < recording.channels[0].duration_s - 3.8


@pytest.mark.parametrize(("seed", "as_files"), [(10, True), (25, True), (24, False)])
def test_two_muscles_whose_muaps_all_look_alike_are_two_sites(seed, as_files):
    """On one channel, each of a dozen simple MUAPs has a close match in any other muscle."""
    muscles = [simulate(Scenario(duration_s=6), one).traces for one in (seed + 100, seed)]
    parts = muscles if as_files else [np.concatenate(muscles)]
    result = emgsort.decompose([Recording.from_array(part, RATE_HZ) for part in parts])
    assert [len(site.accepted_units) >= 6 for site in result.by_site()] == [True, True]


def loud(traces, noise):
    """Twenty times as large, and too noisy for the slopes of most moments to show a potential."""
    return 20 * (traces + np.random.default_rng(1).normal(0, noise * traces.std(), traces.shape))


@pytest.mark.parametrize("place", ["last", "first"])
def test_a_far_louder_site_is_not_left_out_as_noise(place):
    quiet, other = muscle(3, 8), muscle(4, 3)
    parts = [(quiet.traces, quiet.trains), (loud(other.traces, 0.7), {-unit: t for unit, t in other.trains.items()})]
    (first, early), (second, late) = parts if place == "last" else parts[::-1]
    result = emgsort.decompose(np.concatenate([first, second]), sampling_rate=RATE_HZ)
    reference = early | {unit: train_s + len(first) / RATE_HZ for unit, train_s in late.items()}
    assert_same_units(result.spike_times, reference, least=0.9)


@pytest.mark.parametrize(("share", "least"), [(1, 0.95), (0, 0.7)], ids=["the same units", "only noise"])
def test_ids_go_on_through_a_long_loud_stretch(share, least):
    simulation = muscle(3, 11)
    traces = simulation.traces.copy()
    middle = traces[4 * RATE_HZ : 7 * RATE_HZ]
    middle[:] = loud(middle, 0.7) - 20 * (1 - share) * middle
    result = emgsort.decompose(traces, sampling_rate=RATE_HZ)
    assert_same_units(result.spike_times, simulation.trains, least)
    assert len(result.sites) == 1
    assert sum(span.stop_s - span.start_s for span in result.left_out) == pytest.approx(3 * (1 - share), abs=0.2)


def test_sites_are_stored_shown_summed_up_apart_and_known_again(places, tmp_path):
    result = emgsort.decompose(examination(places, rest(2, places[0].traces))[0])
    stored = emgsort.load(result.save(tmp_path / "exam"))
    assert stored.sites == result.sites
    assert stored.unit_table()["site"] == [stored.site_of(unit) for unit in stored.units]
    assert "<h2>Sites</h2>" in (tmp_path / "exam/report.html").read_text(encoding="utf-8")
    table = muscle_table({"exam": stored}, left_out=[("exam", stored.accepted_units[-1].id)])
    assert table["record"].tolist() == ["exam, site 1"] * 4 + ["exam, site 2"] * 4
    assert table["reason"][-1] == "left out by choice"
    assert main(["muscle", str(tmp_path / "exam"), "-o", str(tmp_path / "muscle")]) == 0
    again = emgsort.decompose(places[1].recording, units_from=stored)
    assert again.spike_times.keys() == stored.by_site()[1].spike_times.keys()


def test_the_editor_offers_no_unit_at_another_site(places, tmp_path):
    path = tmp_path / "exam.npy"
    np.save(path, np.concatenate([place.traces for place in places]))
    result = emgsort.decompose(path, sampling_rate=RATE_HZ)
    first, second = ([unit.id for unit in site.units] for site in result.by_site())
    templates = make_stretch(result, block_at(result, 0, 4.5)).templates
    assert [number for number, unit in templates.items() if unit.template.any()] == second
    with emgsort.Editor(result.save(tmp_path / "exam")) as editor:
        editor.remove(second[0], result.spike_times[second[0]][5])
        assert {place.other for place in editor.queue() if place.unit in first} <= {None, *first}
        editor.rerun()
        assert all(editor.result.spike_times[number].max() < 4.01 for number in first)


@pytest.mark.parametrize(("gain", "width"), [(5, 1), (0.8, 1.15)], ids=["another gain", "fatigue"])
def test_units_keep_their_ids_from_trial_to_trial(gain, width):
    simulation = muscle(3, 6)
    first, second = np.split(simulation.traces, 2)
    second = gain * resample_poly(second, round(100 * width), 100)
    result = emgsort.decompose(np.concatenate([first, rest(2, first), second]), sampling_rate=RATE_HZ)
    reference = {unit: np.where(t < 3, t, 5 + (t - 3) * width) for unit, t in simulation.trains.items()}
    assert_same_units(result.spike_times, reference, least=0.9)
    assert len(result.sites) == 1


@pytest.mark.parametrize(("noise", "least"), [(0.7, 0.99), (2.3, 0.7)], ids=["no spikes", "too faint alone"])
def test_a_noisy_trial_gets_all_the_units_that_another_taught(noise, least):
    simulation = simulate(Scenario(duration_s=8, units=4, background_units=0, snr_db=40), 3)
    first, second = np.split(simulation.traces, 2)
    second = second + np.random.default_rng(0).normal(0, noise * first.std(), second.shape)
    result = emgsort.decompose([Recording.from_array(traces, RATE_HZ) for traces in (first, second)])
    reference = {unit: train_s[train_s > 4] - 4 for unit, train_s in simulation.trains.items()}
    assert len(result.accepted_units) == 4
    assert emgsort.compare(result.spike_times_in(1), reference).accuracy > least


def test_a_unit_that_is_too_rare_for_any_one_contraction_is_found_in_all():
    simulation = muscle(3, 7.5)
    parts = np.split(simulation.traces.copy(), 3)
    wave = simulation.muaps[1][::-1]
    starts_s = 1 + np.array([0, 0.07, 0.15, 0.22])
    for part in parts:
        for start in np.round(starts_s * RATE_HZ).astype(int):
            part[start : start + len(wave)] -= wave
    quiet = rest(1.5, parts[0])
    result = emgsort.decompose(np.concatenate([parts[0], quiet, parts[1], quiet, parts[2]]), sampling_rate=RATE_HZ)
    assert 12 in [unit.times_s.size for unit in result.units]


def shapes(seed, count):
    """Waveforms of a few smooth phases, of sizes within a factor of three."""
    rng = np.random.default_rng(seed)
    waves = resample_poly(rng.normal(size=(count, 40, 1)), 4, 1, axis=1) * np.hanning(160)[:, None] ** 8
    return waves * rng.uniform(1, 3, (count, 1, 1))


@given(st.integers(0, 1000), st.floats(0.2, 5), st.permutations(range(6)))
def test_units_are_reunited_at_any_gain_and_in_any_order(seed, gain, order):
    waves = shapes(seed, 6)
    later = gain * waves[order[:5]]
    found = reunion([*map(Shape, waves)], [*map(Shape, later)], [True] * 6, [True] * 5)
    assert sorted((link.after, link.before) for link in found.links) == list(enumerate(order[:5]))
    assert found.gain == pytest.approx(gain, rel=0.02)


@pytest.mark.parametrize("turn", [-0.7, 0.45])
def test_look_alikes_are_reunited_after_a_common_turn_of_phase(turn):
    waves = shapes(0, 1) + 0.6 * shapes(1, 12)
    later = (hilbert(waves, axis=1) * np.exp(1j * turn)).real
    found = reunion([*map(Shape, waves)], [*map(Shape, later)], [True] * 12, [True] * 12)
    assert sorted((link.before, link.after, link.doubt < 0.05) for link in found.links) == [
        (k, k, True) for k in range(12)
    ]
    assert found.has_changed


def test_one_look_alike_among_strangers_is_not_linked():
    before, after = shapes(0, 9), shapes(1, 9)
    after[0] = before[0] + 0.25 * shapes(2, 1)[0]
    assert len(reunion([Shape(before[0])], [Shape(after[0])], [True], [True]).links) == 1
    assert reunion([*map(Shape, before)], [*map(Shape, after)], [True] * 9, [True] * 9).links == []


def test_recruitment_is_no_turnover():
    def trains(count, start_s, stop_s):
        return [np.arange(start_s + 0.01 * k, stop_s, 0.1 + 0.003 * k) for k in range(count)]

    assert cuts_at_turnovers(trains(2, 0, 10) + trains(9, 5, 10), 0, 10) == []
    assert cuts_at_turnovers(trains(4, 0, 5) + trains(9, 5, 10), 0, 10) == pytest.approx([5], abs=0.05)


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    """Three files of 2.5 s from one electrode, and each one's true trains."""
    simulation = muscle(3, 7.5)
    folder = tmp_path_factory.mktemp("trials")
    paths = [folder / f"trial{number}.npy" for number in (1, 2, 3)]
    for path, traces in zip(paths, np.split(simulation.traces, 3), strict=True):
        np.save(path, traces)
    trains = simulation.trains.items()
    return paths, [{unit: t[(t > at) & (t < at + 2.5)] - at for unit, t in trains} for at in (0, 2.5, 5)]


@pytest.fixture(scope="module")
def joined(trials):
    return emgsort.decompose(trials[0], sampling_rate=RATE_HZ)


def test_each_file_is_a_segment_with_its_own_name_and_clock(trials, joined):
    assert joined.segment_names == ["trial1", "trial2", "trial3"]
    ids = []
    for name, reference in zip(joined.segment_names, trials[1], strict=True):
        assert_same_units(joined.spike_times_in(name), reference, least=0.9)
        ids.append([match.found for match in emgsort.compare(joined.spike_times_in(name), reference).matches])
    assert ids[0] == ids[1] == ids[2]
    with pytest.raises(emgsort.InputError, match="'trial3'"):
        joined.spike_times_in("trial4")


def test_segments_that_share_a_clock_are_not_pooled(joined, caplog):
    for unit in joined.accepted_units:
        assert np.median(np.diff(joined.spike_times[unit.id])) == pytest.approx(np.median(unit.intervals_s), rel=0.05)
        assert np.all(np.diff(joined.spike_times[unit.id]) > 0)
    assert "share a clock" in caplog.text


def test_the_command_joins_files_and_all_goes_on_after_they_have_moved(trials, joined, tmp_path):
    paths = [shutil.copy(path, tmp_path) for path in trials[0]]
    out = tmp_path / "out"
    assert main(["decompose", *map(str, paths), "--rate", "10000", "--join", "day", "-o", str(out)]) == 0
    (tmp_path / "moved").mkdir()
    for path in paths:
        shutil.move(path, tmp_path / "moved")
    stored = emgsort.load(out / "day", recording=tmp_path / "moved")
    np.testing.assert_equal(stored.discharge_table(), joined.discharge_table())
    np.testing.assert_array_equal(stored.emg()[2][1].values(), np.load(trials[0][2])[:, 1])
    assert [segment.name for segment in stored.to_neo().segments] == stored.segment_names
    assert stored.to_sorting().get_num_segments() == 3
    with pytest.raises(emgsort.InputError, match="which folder holds its files"):
        emgsort.load(out / "day").emg()


def test_a_doubtful_link_lowers_the_estimate_and_is_asked_about(trials, joined, tmp_path, monkeypatch):
    doubt = Doubt(2 * 3.2, 0.4)  # Where the third file begins in the joined signal.
    monkeypatch.setattr("emgsort.pipeline.linking.Track", lambda *given: Track(*given, doubts=[doubt]))
    result = emgsort.decompose(trials[0], sampling_rate=RATE_HZ)
    estimates = [one.units[0].quality["estimated_accuracy"] for one in (result, joined)]
    assert estimates[0] == pytest.approx(0.8 * estimates[1], abs=0.02)
    with emgsort.Editor(result.save(tmp_path / "day")) as editor:
        place = editor.queue()[0]
        assert (place.kind, place.segment, place.doubt) == ("link", 2, 0.4)
        [split] = editor.alternatives(place)
        assert split.odds == pytest.approx(np.log(0.4 / 0.6))
        editor.choose(split)
        assert set(editor.result.units[-1].segments) == {2}
        assert place not in editor.queue()


def test_files_that_continue_each_other_are_one_segment(tmp_path):
    counts = np.random.default_rng(0).integers(-99, 99, 3000).astype("<i2")
    paths = []
    for name, first, stop in (("a", 0, 1000), ("b", 1000, 2000), ("c", 2500, 3000)):
        paths.append(lab_files.intan(tmp_path / name, [lab_files.Trace("TA", [(0, counts[first:stop])])]))
        np.arange(first, stop, dtype="<i4").tofile(tmp_path / name / "time.dat")
    recording = to_recording(paths, None, None, {})
    assert recording.segment_names == ["a/info.rhd", "c/info.rhd"]
    np.testing.assert_allclose(recording.channels[0].values(), 0.195 * counts[:2000], rtol=1e-6)


def test_joined_recordings_keep_their_markers_and_come_to_one_unit():
    first = Recording.from_array(np.ones(1000), 1000, "mV")
    [channel] = Recording.from_array(np.ones(1000), 1000, "uV").channels
    going_on = Recording(segments=[[replace(channel, t_start_s=1.0)]], markers=[Event("go", 1.5)])
    recording = to_recording([first, going_on, replace(first, markers=[Event("go", 0.2)])], None, None, {})
    assert [(event.segment, event.time_s) for event in recording.markers] == [(0, 1.5), (1, 0.2)]
    np.testing.assert_allclose(recording.channels[0].values(999, 1001), [1, 0.001])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Recording.from_array(np.ones((9, 2)), RATE_HZ), "recording 2 has the channels 1 .*, 2 .*, and recording 1"),
        (Recording.from_array(np.ones(9), 20_000), "20000 Hz in recording 2, and of 10000 Hz"),
        (Recording.from_array(np.ones(9), RATE_HZ, "mV"), "in mV in recording 2, and in no unit"),
    ],
)
def test_unlike_recordings_are_refused_with_the_cause(other, message):
    with pytest.raises(emgsort.InputError, match=message):
        emgsort.decompose([Recording.from_array(np.ones(9), RATE_HZ), other])


def test_an_empty_list_and_a_file_given_twice_are_refused(record):
    for paths, message in (([], "is empty"), ([record, str(record)], "given twice")):
        with pytest.raises(emgsort.InputError, match=message):
            emgsort.decompose(paths)


def test_the_sorter_takes_known_units(trials, joined, tmp_path):
    renamed = replace(joined, units=[replace(unit, id=unit.id + 30) for unit in joined.units])
    recording = si.NumpyRecording(np.load(trials[0][1]), RATE_HZ)
    first = run_sorter("emgsort", recording, folder=tmp_path / "a", units_from=renamed.save(tmp_path / "known"))
    second = run_sorter("emgsort", recording, folder=tmp_path / "b", units_from=tmp_path / "a")
    assert set(first.unit_ids) == set(second.unit_ids) == {unit.id for unit in renamed.accepted_units}
