import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from emgsort import InputError
from emgsort.data.annotations import read_trains

EAF = """<?xml version="1.0" encoding="ASCII"?>
<emglab_annotation_file xmlns="http://ece.wpi.edu/~ted">
<emglab_spike_header><unit></unit><time></time><chan></chan></emglab_spike_header>
<emglab_spike_events>
{}
</emglab_spike_events></emglab_annotation_file>"""


def read(folder, text, encoding="utf-8"):
    (folder / "reference").write_bytes(text.encode(encoding))
    return {unit: list(train) for unit, train in read_trains(folder / "reference").items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time_s,unit\n0.5,1\n0.25,2\n1.5,1\n",
        "Données\r\n\r\nUnit;Time (s)\r\n1;0,5\r\n;\r\n2;0,25\r\n1;1,5\r\n",
        '"time_ms","unit"\r"500","1.0"\r"250","2.0"\r"1500","1.0"',
        "time_s, unit, scored\n0.5, 1, 1\n0.25, 2, TRUE\n0.3, 3, 0\n1.5, 1, 1",
        "time,unit\nms,-\n500,1\n250,2\n1500,1",
        "  0.5   1\n 0.25\t2\n1.5 1\n",
        "0,5 1\n0,25 2\n1,5 1\n",
        EAF.format("1 0.5 1\n2 0.25 1\n1 1.5 1"),
    ],
    ids=["plain", "european", "quoted ms", "flags", "row of units", "ann", "ann with commas", "eaf"],
)
def test_every_form_reads_alike(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == {"1": [0.5, 1.5], "2": [0.25]}


def test_units_of_different_channels_are_not_pooled(tmp_path):
    assert read(tmp_path, EAF.format("1 0.5 1\n1 0.7 2")) == {"1:1": [0.5], "2:1": [0.7]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,unit\n0.5,1\nsoon,2\n", "line 3"),
        ("time_s,unit\n0,5,1\n", "more cells"),
        ("time_s,unit\nnan,1\n", "needs a time"),
        ("time_s,unit\n#VALUE!,1\n", "line 2"),
        ("a,b\n1,2\n", "time_s and unit"),
        ("1 0.5\n2 0.7\n", "whole numbers"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><x>&a;</x>', "document type"),
        ("<a>" * 100 + "</a>" * 100, "nested"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(0, 1e4), min_size=1, max_size=8), st.sampled_from(["\t.", "\t,", ";,", ",.", " .", "|."]))
def test_times_survive_any_separator(tmp_path, times_s, marks):
    rows = [f"{repr(time_s).replace('.', marks[1])}{marks[0]}1" for time_s in times_s]
    assert read(tmp_path, "\n".join([f"time_s{marks[0]}unit", *rows])) == {"1": list(np.sort(times_s))}


def test_emglab_s_own_file(shared_data):
    trains = read_trains(shared_data / "formats/R00108.eaf")
    assert (len(trains), sum(map(len, trains.values())), trains["8"][0]) == (8, 659, 0.00451)
