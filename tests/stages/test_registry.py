import sys
from importlib.metadata import entry_points

import pytest

from emgsort import InputError
from emgsort.stages.plan import make_plan
from emgsort.stages.registry import Registry, installed

GOOD = """
from dataclasses import dataclass
import emgsort

@dataclass(frozen=True)
class Same:
    gain: float = 1.0
    def apply(self, signal):
        return signal

@emgsort.hookimpl
def emgsort_preprocessors():
    return {%r: Same}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a distribution out as pip would, and return a registry that sees it."""

    def install(source):
        (tmp_path / "stranger.py").write_text(source)
        info = tmp_path / "stranger-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("[emgsort]\nmine = stranger\n")
        monkeypatch.syspath_prepend(tmp_path)
        return Registry(entry_points(group="emgsort"))

    yield install
    sys.modules.pop("stranger", None)


def test_a_stranger_s_stage_is_found_and_configured_like_a_built_in(install):
    registry = install(GOOD % "same")
    plan = make_plan("auto", {"method.preprocessors": "same, whiten", "same.gain": "2,5"}, registry)
    assert [name for name, _ in plan.stages["preprocessors"]] == ["same", "whiten"]
    assert plan.stages["preprocessors"][0][1].gain == 2.5
    assert registry.find("preprocessor", "same").package == "stranger"


@pytest.mark.parametrize(
    "source",
    [
        "import a_missing_library",
        "raise SystemExit(1)",
        (GOOD % "same").replace("emgsort_preprocessors", "emgsort_preprocesors"),
        (GOOD % "same").replace("emgsort_preprocessors()", "emgsort_preprocessors(extra)"),
        (GOOD % "same").replace("return {", "return 1 / 0 or {"),
        (GOOD % "same").replace("def apply", "def aply"),
        (GOOD % "same").replace(": Same}", ": Same()}"),
    ],
    ids=["import", "exit", "hook name", "hook arguments", "hook raises", "no method", "instance"],
)
def test_a_broken_plugin_is_reported_and_the_rest_work(install, source):
    registry = install(source)
    assert make_plan("auto", {}, registry).stages["resolver"][0][0] == "beam"
    assert len(registry.broken) == 1
    assert "mine of stranger" in registry.broken[0]


def test_one_name_from_two_packages_names_both(install):
    registry = install(GOOD % "whiten")
    with pytest.raises(InputError, match="both emgsort and stranger"):
        registry.find("preprocessor", "whiten")
    assert registry.find("preprocessor", "highpass").package == "emgsort"


@pytest.mark.parametrize("settings", [{"beam.width": "9"}, {"resolver.width": 9.0}, {"beam": {"width": 9}}])
def test_a_stage_is_addressed_by_name_or_by_kind(settings):
    assert make_plan("auto", settings, installed()).describe()["resolver"][0]["parameters"]["width"] == 9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"beam.widht": 3}, "Did you mean 'width'"),
        ({"bean.width": 3}, "Did you mean 'beam'"),
        ({"width": 3}, "names no stage"),
        ({"beam.width": 2.5}, "whole number"),
        ({"beam.width": 0}, "at least 1"),
        ({"highpass.cutoff_hz": "nan"}, "in Hz"),
        ({"beam.regularity": "maybe"}, "true or false"),
        ({"method.resolver": "beem"}, "Unknown resolver"),
        ({"method.resolver": ""}, "exactly one"),
        ({"method.summary": "x"}, "parameter of method"),
    ],
)
def test_a_wrong_setting_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        make_plan("auto", settings, installed())
