"""The page of `emgsort review`, driven through Chromium."""

import os
import shutil
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from page_driver import Operator

import emgsort
from emgsort.simulate import Scenario, simulate

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def film(tmp_path):
    """An array's result, with a time at which two units on distant contacts fire together."""
    scenario = Scenario(duration_s=2, units=8, background_units=0, channels=24, electrode="film")
    result = emgsort.decompose(simulate(scenario, seed=1).save(tmp_path / "film"))
    homes = {unit: np.ptp(unit.muap.values, axis=0).argmax() for unit in result.accepted_units}
    for unit, far in combinations(homes, 2):
        lags_s = np.abs(unit.times_s[:, None] - far.times_s).min(axis=1)
        if abs(homes[unit] - homes[far]) > 10 and lags_s.min() < 0.002:
            return SimpleNamespace(result=result, unit=unit, far=far, time_s=unit.times_s[lags_s.argmin()])
    pytest.fail("no distant units fire together")


@pytest.fixture
def operator(browser):
    page, faults = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.dismiss()))
    page.on("request", lambda sent: urlsplit(sent.url).hostname == "127.0.0.1" or faults.append(sent.url))
    yield Operator(page)
    page.close()
    assert faults == []


def test_every_kind_of_edit_outlives_a_killed_server(result, tmp_path, serve, operator):
    first, second, *rest = result.units
    keep = np.arange(first.times_s.size) != 12
    holed = replace(
        first, **{name: getattr(first, name)[keep] for name in ("times_s", "segments", "amplitudes", "probabilities")}
    )
    unsure = replace(second, probabilities=np.where(np.arange(second.times_s.size) == 3, 0.8, 1))
    folder = replace(result, units=[holed, unsure, *rest]).save(tmp_path / "result")
    process, address = serve(folder)
    operator.open(address)

    assert operator.page.is_disabled("#redo")
    assert "Unit 1 has a gap" in operator.page.inner_text("#place")
    assert "Rhythm: steadier; unit 1:" in operator.page.inner_text("#alternatives button")
    operator.press("1")
    np.testing.assert_allclose(emgsort.load(folder).spike_times[1], first.times_s, atol=1e-4)
    operator.press("Enter")
    operator.press("Enter")

    operator.select(2, second.times_s[9])
    operator.press("x")
    operator.choose(2)
    operator.press("a")
    np.testing.assert_allclose(emgsort.load(folder).spike_times[2], second.times_s, atol=1e-4)
    operator.select(1, first.times_s[20])
    operator.go_to(first.times_s[20] + 0.005)
    operator.press("m")
    operator.select(2, second.times_s[15])
    operator.choose(3)
    operator.press("g")
    operator.go_to(first.times_s[25])
    operator.choose(1, 4)
    operator.press("s")
    operator.go_to(first.times_s[20])
    operator.press("u")
    for button in ("reaverage", "rerun"):
        operator.click(button)
    assert operator.page.inner_text("#message") == "A re-run would change nothing there."
    operator.click("reject")
    operator.choose(2)
    operator.click("cut")
    operator.choose(2, 6)
    operator.click("merge")
    operator.choose(4)
    for button in ("split", "reject"):
        operator.click(button)
    operator.press("z")
    operator.press("y")
    operator.choose(1)
    operator.click("reject")
    operator.press("z")

    made = operator.history()
    kinds = "Add Confirm Remove Add Move Reassign Re-solve Make Re-average Reject Split Merge Split Reject"
    assert [line.split()[0] for line in made] == kinds.split()
    templates = operator.templates()
    process.kill()
    process.wait()
    operator.page.keyboard.press("z")
    operator.page.wait_for_selector("#message:has-text('does not answer')")

    process, address = serve(folder)
    operator.open(address)
    assert (operator.history(), operator.templates()) == (made, templates)
    with operator.page.expect_popup() as report:
        operator.page.click("text=Report")
    assert "reviewed, with 14 edits" in report.value.inner_text("body")
    process.terminate()
    assert process.wait() == 0
    assert list(emgsort.load(folder).spike_times) == [1, 2, 3, 4]
    assert "rejected in review" in (folder / "units.csv").read_text()


def test_a_rerun_is_shown_before_it_is_made(result, tmp_path, serve, operator):
    first, *rest = result.units
    names = ("times_s", "segments", "amplitudes", "probabilities")
    holed = replace(first, **{name: np.delete(getattr(first, name), [12, 20]) for name in names})
    operator.open(serve(replace(result, units=[holed, *rest]).save(tmp_path / "result"))[1])
    summary = "Re-run the resolver: 2 added, 0 removed, in unit 1"
    operator.page.dblclick("#rerun", delay=150)
    operator.settled()
    assert summary in operator.page.inner_text("#message")
    assert operator.history() == []
    marked_s = operator.page.evaluate("Array.from(plots.raster.part('touched').data.x)")
    np.testing.assert_allclose(marked_s, first.times_s[[12, 20]], atol=1e-4)
    operator.click("rerun")
    assert operator.history() == [summary]


def test_the_evidence_leads_to_discharges_and_the_figures_follow_its_edits(result, tmp_path, serve, operator):
    first, *rest = result.units
    names = ("times_s", "segments", "amplitudes", "probabilities")
    even, odd = (replace(first, **{name: getattr(first, name)[k::2] for name in names}) for k in (0, 1))
    folder, page = replace(result, units=[even, *rest, replace(odd, id=9)]).save(tmp_path / "result"), operator.page
    operator.open(serve(folder)[1])

    assert "Are units 1 and 9 one?" in page.inner_text("#place")
    assert page.evaluate("plots.raster.trains.map(train => train.unit)")[:2] == [1, 9]
    one, other = np.reshape(page.evaluate("charts.shapes.part('lines').data.y"), (2, -1))
    np.testing.assert_allclose(one, other, atol=0.01 * np.ptp(one))
    counts = page.evaluate("charts.correlogram.part('bars').data.top")
    assert sum(counts[25:35]) == 0 < sum(counts)
    operator.press("1")
    operator.choose(1)
    intervals_ms = page.evaluate("charts.intervals.points.map(point => point.y)")
    np.testing.assert_allclose(intervals_ms, 1000 * np.diff(first.times_s), atol=0.05)
    assert page.evaluate("charts.intervals.part('force').data.x.length") > 0

    for chart in ("intervals", "sizes", "stack"):
        operator.go_to(0)
        x, y, discharge = sorted(operator.points(chart), key=lambda point: point[1])[0]
        page.mouse.click(x, y + 1, delay=20)
        page.wait_for_function("() => ui.cursor > 0")
        operator.settled()
        assert np.abs(first.times_s - float(page.input_value("#time"))).min() < 2e-4
        assert page.evaluate("ui.selected.unit") == discharge["unit"]

    before = page.inner_text("#unit-1 i"), page.inner_text("#explained")
    operator.lasso(10, 21)
    operator.press("x")
    assert int(page.inner_text("#unit-1 i").split()[0]) < 90
    assert page.inner_text("#explained") < before[1]
    assert "makes the fit worse" in page.inner_text("#message")
    operator.press("z")
    assert (page.inner_text("#unit-1 i"), page.inner_text("#explained")) == before
    operator.lasso(10, 15)
    operator.choose(2)
    assert page.is_disabled("#remove")
    operator.choose(1)
    operator.lasso(10, 15)
    operator.press("d")
    operator.lasso(0, 2)
    operator.click("unit-1", modifiers=["Shift"])
    operator.press("g")
    assert operator.history()[1:] == [
        "Split unit 10 off unit 1",
        "Reassign 3 discharges of unit 10 to unit 1; unit 10 is doubtful, with under 5 discharges",
    ]

    power = {}
    for key in "lrc":
        operator.press(key)
        power[key] = page.evaluate("speaker.playing.buffer.getChannelData(0).reduce((sum, y) => sum + y * y, 0)")
    assert 0 < power["r"] < power["l"] / 2
    assert 0 < power["c"] < power["l"]
    operator.click("stop")
    assert page.evaluate("speaker.playing") is None


def test_markers_are_corrected_and_a_muap_is_left_out(result, tmp_path, serve, operator):
    folder = result.save(tmp_path / "result")
    operator.open(serve(folder)[1])
    operator.choose(1)
    operator.press("k")
    assert "automatic" in operator.page.inner_text("#muap-title")
    box, times_ms = operator.page.locator("#muap-plot").bounding_box(), result.units[0].muap.times_ms
    operator.click("muap-plot", position={"x": box["width"] * (9 - times_ms[0]) / np.ptp(times_ms), "y": 50})
    operator.page.fill("#onset", "-2")
    operator.press("Enter")
    assert emgsort.load(folder).units[0].markers_ms == pytest.approx((-2, 9), abs=0.11)
    assert "corrected" in operator.page.inner_text("#muap-title")
    operator.click("unmark")
    assert emgsort.load(folder).units[0].markers_ms is None
    operator.press("z")
    operator.choose(2)
    operator.click("leave-out")
    assert "unit 2" in operator.page.inner_text("#muap-title")
    first, second, *_ = emgsort.load(folder).units
    assert (first.markers_ms[0], first.muap_left_out, second.muap_left_out) == (-2, False, True)
    operator.press("Escape")
    assert not operator.page.is_visible("#muap")


def with_two_questions(result):
    """Make the first two units doubtful."""
    doubtful = [replace(unit, accepted=False, quality={"estimated_accuracy": 0.6}) for unit in result.units[:2]]
    return replace(result, units=[*doubtful, *result.units[2:]], warnings=["The amplifier saturated."])


def test_a_stale_tab_is_refused_and_catches_up(result, tmp_path, serve, operator, browser):
    folder = result.save(tmp_path / "result")
    address = serve(folder)[1]
    other = Operator(browser.new_page())
    operator.open(address)
    operator.choose(1)
    operator.click("reject")
    other.open(address)
    other.choose(2)
    other.click("reject")
    operator.page.keyboard.press("z")
    operator.refused("edited elsewhere")
    assert operator.history() == emgsort.Editor(folder).history == ["Reject unit 1", "Reject unit 2"]
    operator.press("z")
    assert "Undone: Reject unit 2" in operator.page.inner_text("#message")

    other.page.evaluate("window.dispatchEvent(new Event('focus'))")
    other.settled()
    assert other.history() == ["Reject unit 1"]
    for one in (operator, other):
        one.press("k")
    other.page.fill("#end", "7")
    other.press("Enter")
    operator.page.fill("#onset", "-2")
    operator.page.keyboard.press("Enter")
    operator.refused("edited elsewhere")
    assert (len(operator.history()), operator.page.input_value("#end")) == (2, "7.00")
    other.page.close()


def test_double_clicks_and_typing_edit_only_what_is_seen(result, tmp_path, serve, operator):
    folder, page = with_two_questions(result).save(tmp_path / "result"), operator.page
    page.set_viewport_size({"width": 1366, "height": 768})
    operator.open(serve(folder)[1])
    assert page.inner_text("#warnings") == "The amplifier saturated."
    assert "Leave unit" in page.inner_text("#confirm")

    def boxes():
        return [button.bounding_box() for button in page.locator("aside > div:not(#question) > button").all()]

    before = boxes()
    assert max(box["y"] + box["height"] for box in before) <= 768
    page.dblclick("#confirm", delay=150)
    operator.settled()
    assert len(operator.history()) == 1
    operator.choose(3)
    operator.press("1")  # The question is out of view, so this only returns to it.
    assert (len(operator.history()), page.evaluate("ui.chosen[0] === place().unit")) == (1, True)

    operator.choose(3)
    operator.press("k")
    page.click("#onset", click_count=3)
    for key in ("-", "2", "Tab", "9", "Enter", "Enter"):
        page.keyboard.press(key, delay=100)
    operator.settled()
    page.click("#muap-title")
    for key in ("Enter", "1", "Escape"):
        operator.press(key)
    assert emgsort.load(folder).units[2].markers_ms == pytest.approx((-2, 9))
    assert [line.split()[0] for line in operator.history()[1:]] == ["Mark", "Mark"]

    page.click("#reason")
    page.keyboard.type("an axon, 1 x")
    page.dblclick("#reject", delay=150)
    operator.settled()
    assert (operator.history()[3:], boxes()) == (["Reject unit 3"], before)
    assert "rejected" in page.inner_text("#unit-3")
    assert emgsort.load(folder).units[2].reason == "an axon, 1 x"

    times_s = result.spike_times[4]
    operator.choose(4)
    operator.go_to(times_s[10] + 0.001)
    for key in "..,":
        operator.press(key)
    assert page.evaluate("ui.selected.time_s") == pytest.approx(times_s[11], abs=1e-6)
    operator.go_to(times_s[11] + 0.45)
    page.keyboard.press("x")
    operator.refused("elect")
    operator.go_to(times_s[11] + 0.001)
    for key in ",x":
        operator.press(key)
    operator.choose(1)
    operator.go_to(3.9)
    operator.press("z")
    assert page.evaluate("[ui.chosen, ui.cursor]") == [[4], pytest.approx(times_s[11], abs=1e-6)]


def test_no_button_cuts_a_unit_number_short(result, tmp_path, serve, operator):
    units = [replace(unit, id=unit.id + 100) for unit in result.units]
    operator.page.set_viewport_size({"width": 1366, "height": 768})
    operator.open(serve(replace(result, units=units).save(tmp_path / "result"))[1])
    too_wide = """buttons => buttons.filter(button => {
        const text = document.createRange();
        text.selectNodeContents(button);
        return text.getBoundingClientRect().right > button.getBoundingClientRect().right;
    }).map(button => button.innerText)"""
    for chosen in ([101], [102, 104]):
        operator.choose(*chosen)
        assert operator.page.locator("aside button").evaluate_all(too_wide) == []


def test_on_an_array_a_unit_shows_on_its_contact_and_re_solving_spares_distant_ones(film, tmp_path, serve, operator):
    folder, page = film.result.save(tmp_path / "result"), operator.page
    operator.open(serve(folder)[1])
    for unit in (film.far, film.unit):
        operator.choose(unit.id)
        contact = np.ptp(unit.muap.values, axis=0).argmax()
        assert int(page.input_value("#channel")) == contact
        assert page.inner_text(f"#unit-{unit.id}").endswith(film.result.channel_names[contact])
    cards = page.locator("#units button").all_inner_texts()
    assert operator.templates() == cards  # They keep to their own contacts, whichever is shown.
    operator.go_to(film.time_s)
    operator.press("s")
    assert operator.history()[0].startswith("Re-solve")
    np.testing.assert_allclose(emgsort.load(folder).spike_times[film.far.id], film.far.times_s, atol=1e-6)


def test_a_moved_recording_is_asked_for_and_markup_stays_text(simulation, tmp_path, serve, operator):
    name = f"{MARKUP}.npy" if os.name == "posix" else "signal.npy"
    np.save(tmp_path / name, simulation.traces[:15_000])
    np.save(tmp_path / "other.npy", simulation.traces[1:15_001])
    result = emgsort.decompose(tmp_path / name, sampling_rate=10_000)
    units = [replace(unit, reason=MARKUP) for unit in result.units]
    folder = replace(result, units=units, channel_names=[MARKUP] * 2, channel_units=[MARKUP] * 2).save(tmp_path / "out")
    shutil.move(tmp_path / name, tmp_path / "moved.npy")
    page = operator.page
    page.goto(serve(folder)[1])
    assert f"no longer at {tmp_path / name}" in page.wait_for_selector("#problem").inner_text()
    page.fill("#path", str(tmp_path / "other.npy"))
    page.keyboard.press("Enter")
    page.wait_for_selector("#message:has-text('differs from the recording')")
    page.fill("#path", str(tmp_path / "moved.npy"))
    operator.press("Enter")
    operator.choose(1)
    assert page.inner_text("h1") == name
    assert all(MARKUP in page.inner_text(part) for part in ("#channel", "#unit-1", "#chosen", "#scale"))
    assert page.locator("img").count() == 0

    before = page.evaluate("plots.signal.range.start")
    page.locator("#signal").hover()
    page.mouse.down()
    page.mouse.move(200, 150, steps=4)
    page.mouse.up()
    page.wait_for_function("() => plots.signal.covered()")
    assert page.evaluate("plots.signal.range.start") > before
