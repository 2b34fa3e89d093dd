import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import emgsort
from emgsort.simulate import Scenario, simulate

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# The tests' own processes import the installed package too. The checkout's copy would compile all kernels again.
os.environ["PYTHONSAFEPATH"] = "1"
os.environ["MPLBACKEND"] = "agg"  # On a desktop, figures would otherwise get windows.


@pytest.fixture(scope="session")
def missing():
    """Call this with a reason when a test lacks something from outside. CI has it all, and fails instead."""
    return pytest.fail if os.environ.get("EMGSORT_NO_SKIPS") else pytest.skip


@pytest.fixture(scope="session")
def shared_data(missing):
    """The folder of other people's recordings, which are not part of this project."""
    folder = Path(os.environ.get("EMGSORT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    return folder if folder.is_dir() else missing(f"no recordings in {folder}; set EMGSORT_DATA")


@pytest.fixture(scope="session")
def simulation():
    """Four clear units in 4 s: quick to decompose, and every discharge can be found."""
    return simulate(Scenario(duration_s=4, units=4, background_units=0, channels=2), seed=1)


@pytest.fixture(scope="session")
def record(simulation, tmp_path_factory):
    return simulation.save(tmp_path_factory.mktemp("record") / "first")


@pytest.fixture(scope="session")
def result(record):
    return emgsort.decompose(record)


@pytest.fixture(scope="module")
def browser(missing):
    """The system's own Chromium, headless. Its driver holds an event loop, so it does not outlive a module."""
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or missing("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)
