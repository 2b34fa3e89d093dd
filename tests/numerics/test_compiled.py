"""Kernels are cached where the installation is read-only.

A file in the place of each cache folder stands for that, since permissions do not stop an administrator.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

MODULE = """
from emgsort.numerics.compiled import kernel
from neighbour import FACTOR

@kernel
def twice(value):
    return FACTOR * value

print(twice(21), sum(twice.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "installed.py").write_text(MODULE)
    (tmp_path / "neighbour.py").write_text("FACTOR = 2")
    (tmp_path / "__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONSAFEPATH": ""}
    # Python itself would take old bytecode for a file that changes within one second and keeps its size.
    environment["PYTHONDONTWRITEBYTECODE"] = "1"
    if sys.platform != "linux":  # There, no variable moves the user's cache folder.
        environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    command = [sys.executable, str(tmp_path / "installed.py")]
    return lambda: subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_the_user_s_cache_folder_serves(run):
    assert [run().stdout, run().stdout] == ["42 0\n", "42 1\n"]


def altered(content):
    return content[:999] + bytes(255 - byte for byte in content[999:1999]) + content[1999:]


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", lambda content: content[:40]), ("nbc", lambda content: b""), ("nbc", altered)]
)
def test_a_damaged_cache_is_compiled_anew(run, tmp_path, suffix, damage):
    run()
    [path] = (tmp_path / "cache").rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [run().stdout, run().stdout] == ["42 0\n", "42 1\n"]


def test_a_change_in_another_file_is_not_hidden_by_the_cache(run, tmp_path):
    run()
    (tmp_path / "neighbour.py").write_text("FACTOR = 3")
    assert run().stdout == "63 0\n"


@pytest.mark.skipif(sys.platform != "linux", reason="only there does XDG_CACHE_HOME name the cache folder")
def test_with_no_writable_folder_kernels_still_run_and_the_remedy_is_named(run, tmp_path):
    (tmp_path / "cache").touch()
    process = run()
    assert (process.stdout, "NUMBA_CACHE_DIR" in process.stderr) == ("42 0\n", True)


def test_no_kernel_reads_out_of_bounds():
    """Run the kernels' tests as plain Python, where numpy checks every index."""
    files = [Path(__file__).with_name(f"test_{name}.py") for name in ("signal_twins", "templates", "waveforms")]
    files.append(Path(__file__).parents[1] / "plugins" / "auto" / "test_division.py")
    files += [Path(__file__).parents[1] / "model" / f"test_{name}.py" for name in ("fit", "rhythm")]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files]
    process = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout


def test_a_change_to_a_kernel_in_another_folder_is_not_hidden_by_the_cache(run, tmp_path):
    (tmp_path / "apart").mkdir()
    (tmp_path / "installed.py").write_text(MODULE.replace("neighbour", "apart.far").replace("FACTOR *", "FACTOR() *"))
    for factor in (2, 3):
        source = f"from emgsort.numerics.compiled import inner\n@inner\ndef FACTOR():\n    return {factor}"
        (tmp_path / "apart" / "far.py").write_text(source)
        assert run().stdout == f"{21 * factor} 0\n"
