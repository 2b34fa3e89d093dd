import re
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emgsort
from emgsort.report import render, svg
from emgsort.report.layout import LEFT, RIGHT, WIDTH, colour

MARKUP = '<img src=x onerror="document.title=1">'


def figures(page):
    drawn = map(ElementTree.fromstring, re.findall(r"<svg.*?</svg>", page, re.DOTALL))
    return {figure.get("aria-label"): figure for figure in drawn}


def shortened(unit, count):
    names = ("times_s", "segments", "amplitudes", "probabilities")
    return replace(unit, **{name: getattr(unit, name)[:count] for name in names})


def test_the_verdict_comes_first_and_every_part_follows(result):
    page = render(replace(result, units=[*result.units[:3], replace(result.units[3], accepted=False, reason="faint")]))
    parts = ["3 motor units accepted", "Accepted units", "Firing rates", "Signal and residual", "faint", "Settings"]
    assert sorted(parts, key=page.index) == parts
    labels = {text for figure in figures(page).values() for text in figure.itertext()}
    assert {"Recorded (mV)", "Reconstruction", "Residual", "Force (%)", "Firing rate (Hz)"} <= labels
    assert "Of 4 candidate units, 3 were accepted" in page


def test_the_raster_has_each_discharge_at_its_time_in_its_unit_s_colour(result):
    raster = figures(render(result))["Raster of the discharges"]
    for unit in result.units:
        [path] = raster.findall(f"path[@stroke='{colour(unit)}']")
        pixels = np.array(re.findall(r"M([\d.]+)", path.get("d")), dtype=float)
        np.testing.assert_allclose((pixels - LEFT) / (WIDTH - LEFT - RIGHT) * 4, unit.times_s, atol=0.002)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_unit_with_few_discharges_is_shown(result, count):
    page = render(replace(result, units=[shortened(result.units[0], count)]))
    assert f"<p>{count} discharge" in page
    assert not re.search(r"\bnan\b", page)


def test_after_edits_a_rejected_unit_looks_rejected_and_the_counts_are_true(result, tmp_path):
    editor = emgsort.Editor(result.save(tmp_path / "result"))
    editor.reject(2, "an axon")
    editor.reject(3)
    editor.accept(3)
    editor.split(1, times_s=result.spike_times[1][:2])
    page = render(emgsort.load(editor.result.save(tmp_path / "copy")))
    assert "1 doubtful; 1 rejected in review." in page
    assert page.index("Doubtful units") < page.index("<h2>Rejected units") < page.index("an axon")
    assert figures(page)["Raster of the discharges"].find("text[@class='id rejected']").text == "2"
    assert f"Estimated accuracy {100 * editor.result.units[0].quality['estimated_accuracy']:.0f}&nbsp;%" in page
    assert "before edits" not in page + editor.result._repr_html_()


def test_the_numbers_of_units_that_fire_together_do_not_overlap(result):
    drawn = figures(render(replace(result, units=[replace(result.units[0], id=number) for number in range(5, 19)])))
    for name in ("Smoothed firing rates", "Signal, reconstruction and residual"):
        labels = [(float(one.get("x")), float(one.get("y"))) for one in drawn[name].findall("text[@class='id']")]
        assert len(labels) >= 14
        assert all(abs(x - u) >= 12 or abs(y - v) >= 12 for (x, y), (u, v) in combinations(labels, 2))


def test_a_result_without_units_says_so(result):
    assert "0 motor units accepted" in render(replace(result, units=[]))


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e4), st.integers(2, 12))
def test_ticks_are_few_and_inside_their_range(low, width, most):
    ticks = svg.ticks(low, low + width, most)
    assert ticks.size <= most + 1
    assert np.all(np.abs(ticks - low - width / 2) <= 0.501 * width)


def test_a_browser_shows_the_page_offline_and_markup_as_text(result, tmp_path, browser):
    marked = replace(
        result,
        units=[replace(unit, reason=MARKUP) for unit in result.units],
        channel_names=[MARKUP] * 2,
        channel_units=[MARKUP] * 2,
        warnings=[MARKUP],
        run={**result.run, "input": {**result.run["input"], "path": MARKUP}},
    )
    address = (marked.save(tmp_path / "result") / "report.html").as_uri()
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert (page.inner_text("h1"), page.inner_text(".warning")) == (MARKUP, MARKUP)
    assert (page.locator("img").count(), requests) == (0, [address])
    assert page.locator("svg:visible").count() == 2 * 4 + 5  # Steady units get no plot of their change of shape.
