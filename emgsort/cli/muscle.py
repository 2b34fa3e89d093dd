"""`emgsort muscle`."""

from argparse import Namespace

from emgsort.cli.console import printable, say
from emgsort.cli.series import open_series
from emgsort.report.muscle import ENOUGH
from emgsort.study.muscle import PAGE, TABLE, sum_up_muscle


def run(arguments: Namespace) -> int:
    folder = arguments.output
    table = sum_up_muscle(
        open_series(arguments.results),
        folder,
        limits=arguments.limits,
        overwrite=arguments.overwrite,
        min_accuracy=arguments.min_accuracy,
    )
    included = table["included"] == 1
    mean = f", with a mean duration of {table['duration_ms'][included].mean():.1f} ms" if included.any() else ""
    print(f"{included.sum()} of {included.size} MUAPs are included{mean}.")
    print(printable(f"Table: {folder / TABLE}\nPage: {folder / PAGE}"))
    if included.sum() < ENOUGH:
        say(f"warning: With fewer than {ENOUGH} MUAPs the means are uncertain. Record at more sites.")
    return 0
