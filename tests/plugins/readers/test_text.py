import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import emgsort

VALUES = np.round(np.random.default_rng(0).normal(size=(40, 2)), 3)


def read(folder, text, encoding="utf-8", **options):
    (folder / "signal.txt").write_bytes(text.encode(encoding))
    return emgsort.read(folder / "signal.txt", **options)


def body(step, separator=",", mark=".", start=0.0):
    rows = [[f"{start + i * step:.6g}", *map(str, row)] for i, row in enumerate(VALUES)]
    return [separator.join(row).replace(".", mark) for row in rows]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Versuch 3 für Müller"], ["Subject 12", "", "# exported 2024-01-05"]]),
    header=st.sampled_from(["none", "brackets", "units"]),
    unit=st.sampled_from(["s", "ms"]),
)
def test_text_as_people_save_it_reads_as_a_clean_file(tmp_path, marks, encoding, line_end, title, header, unit):
    rows = {
        "none": [],
        "brackets": [[f"Time({unit})", "EMG[µV]", "Force(N)"]],
        "units": [["Time", "EMG", "Force"], [unit, "µV", "N"]],
    }[header]
    lines = [*title * bool(rows), *map(marks[0].join, rows), *body(1e-4 if unit == "s" else 0.1, *marks), marks[0] * 2]
    channels = read(tmp_path, line_end.join(lines), encoding).channels
    expected = [("EMG", "uV", 10_000), ("Force", "N", 10_000)] if rows else [("1", "", 10_000), ("2", "", 10_000)]
    assert [(channel.name, channel.unit, channel.rate_hz) for channel in channels] == expected
    np.testing.assert_array_equal(np.column_stack([channel.values() for channel in channels]), VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,5\n-0,25\n1,05\n", [[0.5, -0.25, 1.05]]),
        ("emg\n1,5\n2,25\n-1,5\n", [[1.5, 2.25, -1.5]]),
        ("a,b\n3,5\n2,25\n-1,5\n", [[3, 2, -1], [5, 25, 5]]),
        ("3,5\n2,-25\n-1,5\n", [[3, 2, -1], [5, -25, 5]]),
        (",0,1\n0,0.5,1.5\n1,0.25,\n2,0.75,NaN\n", [[0.5, 0.25, 0.75], [1.5, np.nan, np.nan]]),
        ('"sample","emg"\n"1","0.5"\n"2","0.25"\n"3","0.75"\n', [[0.5, 0.25, 0.75]]),
    ],
    ids=["decimal commas", "one name", "two names", "two signs", "pandas", "quoted counter"],
)
def test_columns_without_times_need_a_rate(tmp_path, text, expected):
    with pytest.raises(emgsort.InputError, match="--rate"):
        read(tmp_path, text)
    np.testing.assert_array_equal([one.values() for one in read(tmp_path, text, sampling_rate=5000).channels], expected)


def test_a_column_of_notes_is_left_out_with_a_warning(tmp_path):
    recording = read(tmp_path, "\n".join(["t,a,b,note", *(f"{row},fine" for row in body(1e-4))]))
    assert [channel.name for channel in recording.channels] == ["a", "b"]
    assert "Column 4" in recording.warnings[0]


def test_a_rate_in_a_title_and_a_start_time_are_used(tmp_path):
    assert read(tmp_path, "Sampling rate: 12,5 kHz\nEMG\n0.5\n0.1\n0.7").channels[0].rate_hz == 12_500
    assert read(tmp_path, "\n".join(["t,a,b", *body(1e-4, start=12.5)])).channels[0].t_start_s == 12.5


def test_rounded_times_give_the_rate_they_support(tmp_path):
    text = "\n".join(f"{i / 23437.5:.4f},{(-1) ** i}" for i in range(100_000))
    assert read(tmp_path, text).channels[0].rate_hz == pytest.approx(23437.5, rel=3e-5)


def test_milliseconds_are_assumed_only_with_a_warning(tmp_path):
    assert "read as ms" in read(tmp_path, "\n".join(body(0.1))).warnings[0]
    assert read(tmp_path, "\n".join(body(0.1)), sampling_rate=10).channels[0].rate_hz == 10


LONG = [f"{i / 1e4:.4f},{(-1) ** i}" for i in range(2000)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (LONG[:1000] + LONG[1001:], "not evenly sampled"),
        (LONG[:1000] + LONG[1500:], "not evenly sampled"),
        ([*LONG[:50], "0.005,oops", *LONG[51:]], "line 51: 'oops'"),
        ([LONG[0], "0.0001,oops", *LONG[2:]], "first rows"),
        (["t,a", "#VALUE!,0.5", *LONG[1:]], "first rows"),
        ([*LONG[:50], "#DIV/0!,1", *LONG[51:]], "line 51"),
        ([*LONG, "0.2"], "line 2001"),
        (["3,5", "2,25", "1,5"], "one number or two"),
        (["a\tb", "1\t1,200", "-3\t999", "2\t-1,050"], "thousands"),
        (["only", "words"], "no rows of numbers"),
        ([], "no rows of numbers"),
    ],
    ids=[
        "missing row",
        "pause",
        "word",
        "early word",
        "first cell",
        "spreadsheet error",
        "cut row",
        "ambiguous",
        "grouped",
        "words",
        "empty",
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, lines, message):
    with pytest.raises(emgsort.InputError, match=message):
        read(tmp_path, "\n".join(lines))
