"""`emgsort report`."""

from argparse import Namespace

from emgsort.cli.console import printable
from emgsort.store import load, refresh


def run(arguments: Namespace) -> int:
    result = load(arguments.result, recording=arguments.recording)
    if arguments.recording:
        result.emg()  # The report would pass over a wrong path in silence.
    refresh(result, arguments.result)
    print(printable(f"Report: {arguments.result / 'report.html'}"))
    return 0
