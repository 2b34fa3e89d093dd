"""`emgsort demo`."""

import itertools
from argparse import Namespace
from pathlib import Path

from emgsort.analysis.comparison import compare
from emgsort.cli.compare import print_comparison
from emgsort.cli.console import say
from emgsort.cli.decompose import decompose_to
from emgsort.simulate import Scenario, simulate


def run(arguments: Namespace) -> int:
    folder = arguments.output or _default_folder(arguments.overwrite)
    simulation = simulate(Scenario(force="ramp"), seed=arguments.seed)
    header = simulation.save(folder / "demo", overwrite=arguments.overwrite)
    say(f"Simulated 10 s of needle EMG during a force ramp: {header}")
    result = decompose_to(header, folder / "demo", arguments.overwrite, {"seed": arguments.seed})
    print("Against the true discharges of the units that are large enough to follow:")
    print_comparison(compare(result.spike_times, simulation.reference))
    return 0


def _default_folder(overwrite: bool) -> Path:
    names = itertools.chain(["emgsort-demo"], (f"emgsort-demo-{number}" for number in itertools.count(2)))
    return next(Path(name) for name in names if overwrite or not Path(name).exists())
