"""`emgsort export`."""

from argparse import Namespace

from emgsort.cli.console import printable
from emgsort.cli.settings import gather_for
from emgsort.stages.registry import installed
from emgsort.store import load


def run(arguments: Namespace) -> int:
    options = gather_for("exporter", arguments)
    suffix = installed().build("exporter", arguments.to, options).suffix
    result = load(arguments.result, recording=arguments.recording)
    path = arguments.output or arguments.result / f"{arguments.result.resolve().name}{suffix}"
    result.export(
        arguments.to,
        path,
        all_units=arguments.all,
        segment=arguments.segment,
        options=options,
        overwrite=arguments.overwrite,
    )
    print(printable(f"Wrote {path} with {len(result.units if arguments.all else result.accepted_units)} units."))
    return 0
