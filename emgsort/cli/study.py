"""`emgsort decompose` with several inputs or groups, or on a cluster."""

from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from emgsort import __version__
from emgsort.cli import USER_ERROR
from emgsort.cli.console import print_table, printable, progress_bar, say
from emgsort.study.batch import TABLE, run_study

COUNTS = ("accepted_units", "doubtful_units", "discharges")


def run(arguments: Namespace, count: int, options: dict[str, Any], has_groups: bool) -> int:
    what = "groups" if has_groups else "inputs"
    say(f"Decomposing {count} {what}. The first run ever also compiles the kernels, which takes up to a minute.")
    statuses: Counter[str] = Counter()

    def label(row: dict[str, Any]) -> str:
        name = arguments.join or Path(row["input"]).name
        is_of_a_group = len(Path(row["result"]).relative_to(arguments.output.absolute()).parts) > 1
        return f"{name}, {Path(row['result']).name}" if is_of_a_group else name

    with progress_bar("study") as progress:

        def tell(row: dict[str, Any]) -> None:
            statuses[row["status"]] += 1
            progress(statuses.total() / count)
            if row["message"] and row["status"] != "skipped":
                say(f"{'warning' if row['status'] == 'done' else 'error'}: {label(row)}: {row['message']}")

        place = {name: getattr(arguments, name) for name in ("scheduler", "overwrite", "units_from", "join")}
        rows = run_study(arguments.inputs, arguments.output, on_row=tell, **place, **options)
    lines = [
        [label(row), *(row[name] if isinstance(row[name], int) else "-" for name in COUNTS), row["status"]]
        for row in rows
    ]
    print_table(["input", "accepted", "doubtful", "discharges", "status"], lines, text_columns=(0, 4))
    print(printable(f"Table: {arguments.output / TABLE}"))
    earlier = f", {statuses['skipped']} of them by an earlier run" if statuses["skipped"] else ""
    say(f"{statuses['done'] + statuses['skipped']} of {count} {what} were decomposed{earlier}.")
    if others := sorted({row["version"] for row in rows} - {"", __version__}):
        say(
            f"warning: Some results were kept from emgsort {' and '.join(others)}, as the table shows. "
            f"To have all from {__version__}, choose another -o, or replace them with --overwrite."
        )
    return 1 if statuses["crashed"] else USER_ERROR if statuses["refused"] else 0
