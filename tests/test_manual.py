"""The code in the docs and in `examples/` runs, and the docs' links lead somewhere."""

import re
import runpy
import shlex
import sys
from pathlib import Path
from types import ModuleType

import pytest

from emgsort.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def code_blocks(page):
    """Return the language and the text of each block that must run. The README's shell commands install emgsort."""
    languages = "python" if page.name == "README.md" else "python|sh"
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def short(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if code_blocks(page)], ids=short)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not any("emgsort simulate" in block for language, block in code_blocks(page) if language == "sh"):
        assert main(["simulate", "-o", "demo"]) == 0
    script = ModuleType("manual")  # A real module, so that the classes of a page can be pickled.
    monkeypatch.setitem(sys.modules, "manual", script)
    for language, block in code_blocks(page):
        if language == "python":
            exec(compile(block, str(page), "exec"), vars(script))
        else:
            commands = [shlex.split(line, comments=True) for line in block.splitlines() if line.startswith("emgsort ")]
            assert [command for command in commands if main(command[1:]) != 0] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=short)
def test_an_example_runs_and_prints_its_findings(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page.name))] == []
