import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

from emgsort.report import render


def test_the_page_is_self_contained_and_shows_every_part(result):
    page = render(result)
    assert "4 motor units accepted" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(source.startswith("data:image/") for source in sources)
    drawn = [ElementTree.fromstring(base64.b64decode(source.partition(",")[2])) for source in sources]
    labels = {text.strip() for figure in drawn for text in figure.itertext()}
    assert {"Unit", "Recorded (mV)", "Residual", "Force (%)"} <= labels


def test_a_user_s_markup_stays_text(result):
    markup = "<script>$\\x$"
    units = [replace(unit, reason=markup) for unit in result.units]
    page = render(
        replace(result, units=units, channel_names=[markup] * 2, channel_units=[markup] * 2, warnings=[markup])
    )
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
