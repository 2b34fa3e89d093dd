"""Time edits in Chromium: from the key until the edit is drawn, and until its new figures are.

python benchmarks/editor.py [RESULT]

Without a result, it decomposes 10 s of a simulation with 12 units. A given result is copied, and stays as it is.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

import emgsort
from emgsort.cli.console import print_table
from emgsort.data.result import Decomposition
from emgsort.simulate import Scenario, simulate

REPEATS = 5
SHOWN = "(state) => run(() => { Object.assign(ui, state); goTo(ui.cursor); })"  # Only what is in view can be edited.
# The history changes once the plots hold the edit, and the page stops being "pending" with the figures.
TIMED = """(id) => new Promise((resolve) => {
    const started = performance.now(), before = $("history").start, times = [];
    const look = () => {
        const now = (performance.now() - started) / 1000;
        if ($("history").start !== before) times[0] ??= now;
        if (times[0] && !document.body.classList.contains("pending")) resolve([times[0], now]);
        else requestAnimationFrame(look);
    };
    perform(ACTIONS.find((action) => action.id === id));
    look();
})"""

Times = dict[str, list[list[float]]]


def timed(page: Page, result: Decomposition) -> Times:
    """Return the times of each kind of edit."""
    first, second = result.accepted_units[:2]
    times: Times = {}
    for time_s in first.times_s[5 : 5 + REPEATS].tolist():
        here = {"chosen": [first.id], "cursor": time_s, "selected": {"unit": first.id, "time_s": time_s}}
        both = {"chosen": [first.id, second.id]}
        for name, state in {"remove": here, "add": here, "merge": both, "undo": {}}.items():
            page.wait_for_selector("body:not(.busy)")
            page.evaluate(SHOWN, state)
            page.wait_for_selector("body:not(.busy)")
            times.setdefault(name, []).append(page.evaluate(TIMED, name))
    return times


def measured(browser: Browser, original: Path) -> Times:
    """Serve a copy of a result, and time the edits there."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(original, Path(scratch) / "result")
        command = [sys.executable, "-m", "emgsort", "review", str(folder)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(next(iter(server.stdout or ())).split()[-1])
                return timed(page, emgsort.load(folder))
            finally:
                server.kill()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        folder = Path(sys.argv[1]) if sys.argv[1:] else Path(scratch) / "result"
        if not sys.argv[1:]:
            emgsort.decompose(simulate(Scenario(duration_s=10, units=12)).save(Path(scratch) / "record")).save(folder)
        times = measured(driver.chromium.launch(executable_path=shutil.which("chromium")), folder)
    rows = [(name, *(f"{one:.2f}" for one in np.median(some, axis=0))) for name, some in times.items()]
    print_table(["edit, median", "shown (s)", "figures (s)"], rows, text_columns=(0,))


if __name__ == "__main__":
    main()
