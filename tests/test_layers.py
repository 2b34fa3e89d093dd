"""Imports run one way, and built-in plugins use only what any plugin may."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"errors"},
    {"data"},
    {"numerics"},
    {"stages"},
    {"analysis", "adapters", "simulate"},
    {"pipeline"},
    {"report"},
    {"store"},
    {"editing"},
    {"review"},
    {"spikeinterface", "testing", "study", "stream"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
CONVENIENCES = ROOT / "emgsort" / "data" / "result.py"  # Its methods import upwards, when they are called.


def imports(path, top_level_only=False):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in tree.body if top_level_only else ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_core_imports_only_downwards_and_no_plugin():
    wrong = []
    for path in (ROOT / "emgsort").rglob("*.py"):
        own = LEVEL[path.relative_to(ROOT / "emgsort").parts[0].removesuffix(".py")]
        for module in imports(path, top_level_only=path == CONVENIENCES):
            package, *inside = module.split(".")
            if package == "emgsort_plugins" or (package == "emgsort" and inside and LEVEL[inside[0]] > own):
                wrong.append((path.name, module))
    assert wrong == []


def test_built_in_plugins_import_only_the_public_parts():
    modules = {module for path in (ROOT / "plugins").rglob("*.py") for module in imports(path)}
    core = {module for module in modules if module.split(".")[0] == "emgsort"}
    assert "emgsort.stages" in core
    public = ("emgsort.numerics", "emgsort.adapters", "emgsort.stages.text")
    assert {module for module in core if not module.startswith(public)} <= {
        "emgsort",
        "emgsort.stages",
        "emgsort.analysis",
    }


def test_a_run_that_need_not_resample_does_not_load_scipy_signal(record, tmp_path):
    """That import alone takes longer than decomposing ten seconds."""
    arguments = ["decompose", str(record), "-o", str(tmp_path)]
    check = f"import sys, emgsort.cli as cli; sys.exit(cli.main({arguments}) or 'scipy.signal' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True).returncode == 0


@pytest.mark.parametrize("code", ["import emgsort", "import emgsort.cli as cli; cli.make_parser().format_help()"])
def test_import_and_help_load_no_heavy_library(code):
    heavy = "{'numpy', 'scipy', 'numba', 'neo', 'matplotlib', 'spikeinterface', 'quantities'}"
    check = f"{code}; import sys; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "set()\n"
