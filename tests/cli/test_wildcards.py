from argparse import Namespace
from pathlib import Path

import pytest

from emgsort.cli.wildcards import expand_wildcards


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("trial*.smr", ["trial1.smr", "trial2.smr", "trial10.smr"]),
        ("day*/site?.hea", ["day2/site1.hea", "day2/site3.hea", "day11/site2.hea"]),
        ("*.rhd", ["5mvc_9.rhd", "5mvc_10.rhd", "20mvc_1.rhd"]),
    ],
)
def test_a_pattern_gives_its_files_in_counting_order(pattern, names, tmp_path):
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    arguments = Namespace(inputs=[tmp_path / pattern])
    expand_wildcards(arguments)
    assert arguments.inputs == [tmp_path / name for name in names]


def test_files_that_are_named_keep_their_order():
    paths = [Path("trial10.smr"), Path("trial2.smr")]
    arguments = Namespace(inputs=list(paths))
    expand_wildcards(arguments)
    assert arguments.inputs == paths
