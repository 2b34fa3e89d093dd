"""Imports run one way, and built-in plugins use only what any plugin may."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PLUGINS = ROOT / "plugins" / "emgsort_plugins"
RELEASED = {
    "emgsort_plugins.resolvers.belief": "resolve_superposition",
    "emgsort.numerics.factor_graph": "addition connect run terminal",
    "emgsort.numerics.waveforms": "align cut paste subtract",
}
SHARED_WITH_AUTO = ("emgsort.model", "emgsort.data.quality", "emgsort.data.unit")
LAYERS = [
    {"errors", "defaults"},
    {"data"},
    {"numerics"},
    {"model"},
    {"stages"},
    {"analysis", "adapters", "simulate"},
    {"pipeline"},
    {"appraisal"},
    {"report", "importing"},
    {"store", "plots"},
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


def plugin_imports():
    """Yield the package under `emgsort_plugins`, the module and the name of every import there."""
    for path in PLUGINS.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    module, name = (node.module, alias.name) if isinstance(node, ast.ImportFrom) else (alias.name, "")
                    yield path.relative_to(PLUGINS).parts[0], module, name


def test_built_in_plugins_import_only_promised_names():
    """Only `auto` may use the model too, which it shares with the core."""
    core = {
        (module, name)
        for own, module, name in plugin_imports()
        if module.split(".")[0] == "emgsort" and not (own == "auto" and module.startswith(SHARED_WITH_AUTO))
    }
    assert ("emgsort.stages", "Signal") in core
    assert [one for one in core if one[1] not in getattr(import_module(one[0]), "__all__", ())] == []


def test_the_manual_lists_every_promised_name_of_the_toolkit():
    page = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    for path in (*ROOT.glob("emgsort/numerics/*.py"), *ROOT.glob("emgsort/adapters/*.py")):
        module = f"{path.parent.name}.{path.stem}"
        line = "".join(line for line in page.splitlines() if line.startswith(f"| `{module}` |"))
        listed = re.findall(r"`(\w+)`", line)
        assert sorted(listed) == sorted(getattr(import_module(f"emgsort.{module}"), "__all__", ())), module


def test_a_method_s_package_imports_only_itself_and_what_is_common():
    used = {(own, module.split(".")[1]) for own, module, _ in plugin_imports() if module.startswith("emgsort_plugins.")}
    assert ("auto", "common") in used
    assert {(own, other) for own, other in used if other not in (own, "common")} == {("resolvers", "belief")}


@pytest.mark.parametrize("module", RELEASED)
def test_the_import_paths_of_released_manuals_hold(module):
    assert set(RELEASED[module].split()) <= set(import_module(module).__all__)


def test_a_plain_run_loads_neither_scipy_signal_nor_scipy_optimize(record, tmp_path):
    """Those imports take longer than decomposing ten seconds."""
    arguments, slow = ["decompose", str(record), "-o", str(tmp_path)], {"scipy.signal", "scipy.optimize"}
    check = f"import sys, emgsort.cli as cli; sys.exit(cli.main({arguments}) or bool({slow} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True).returncode == 0


@pytest.mark.parametrize("code", ["import emgsort", "import emgsort.cli as cli; cli.make_parser().format_help()"])
def test_import_and_help_load_no_heavy_library(code):
    heavy = "{'numpy', 'scipy', 'numba', 'neo', 'matplotlib', 'spikeinterface', 'quantities'}"
    check = f"{code}; import sys; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "set()\n"
