"""The paragraph for a paper's methods."""

from dataclasses import replace

import emgsort
from emgsort.report.methods import paragraph


def test_it_gives_the_band_the_rule_and_the_estimates_in_a_reader_s_words(result):
    units = zip(result.units, (0.7, 0.9, 0.96, 1.0), strict=True)
    text = paragraph(replace(result, units=[replace(unit, quality={"estimated_accuracy": one}) for unit, one in units]))
    assert all(words in text for words in ("from 100 Hz up to 5000 Hz", "65 % or more", "93 % (range 70 to 100 %)"))
    assert not any(name in text for name in ("beam", "density", "highpass", "resolver"))


def test_it_follows_the_settings(record):
    settings = {"highpass.cutoff_hz": 500, "resample.rate_hz": 8000, "judge.min_accuracy": 0.9}
    text = paragraph(emgsort.decompose(record, stop_s=1.5, settings=settings))
    assert all(words in text for words in ("from 500 Hz up to 4000 Hz", "90 % or more"))
