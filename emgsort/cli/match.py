"""`emgsort match`."""

from argparse import Namespace
from collections import Counter

from emgsort.analysis import identity_table
from emgsort.cli.console import print_table
from emgsort.cli.series import check_output, open_series, write_table
from emgsort.errors import InputError


def run(arguments: Namespace) -> int:
    series = open_series(arguments.results)
    if len(series) < 2:
        raise InputError("There is one result, and nothing to match it with. Give two or more.")
    if arguments.output:
        check_output(arguments.output, series, arguments.overwrite)
    table = identity_table(series, all_units=arguments.all)
    units = dict(zip(zip(table["id"], table["recording"], strict=True), table["unit"], strict=True))
    seen = Counter(table["id"].tolist())
    print_table(["id", *series], [[number, *(units.get((number, name), "-") for name in series)] for number in seen])
    print(f"{sum(count > 1 for count in seen.values())} of {len(seen)} units were found in more than one result.")
    if arguments.output:
        write_table(arguments.output, table, len(series), arguments.overwrite)
    return 0
