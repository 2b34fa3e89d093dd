"""`emgsort import`."""

from argparse import Namespace

from emgsort.cli.console import print_table, printable, progress_bar
from emgsort.cli.decompose import print_units
from emgsort.cli.settings import gather
from emgsort.errors import InputError
from emgsort.importing.trains import from_trains
from emgsort.store import check_destination


def run(arguments: Namespace) -> int:
    folder = arguments.output
    if folder.resolve() == arguments.trains.resolve():
        raise InputError(f"{folder} holds the trains. Choose another place for the output.")
    check_destination(folder, arguments.overwrite, [arguments.trains, arguments.recording])
    with progress_bar(arguments.trains.name) as progress:
        result = from_trains(
            arguments.trains,
            arguments.recording,
            refine=arguments.refine,
            segment=arguments.segment,
            importer=arguments.importer,
            method=arguments.method,
            sampling_rate=arguments.rate,
            channels=None if arguments.channels is None else arguments.channels.split(","),
            force=arguments.force,
            start_s=arguments.start,
            stop_s=arguments.stop,
            settings=gather(arguments),
            reader=arguments.reader,
            seed=arguments.seed,
            jobs=arguments.jobs,
            progress=progress,
        )
        result.save(folder, overwrite=arguments.overwrite)
    print(
        printable(
            f"{arguments.trains.name}: {len(result.units)} units, {'refined' if arguments.refine else 'as given'}"
        )
    )
    print_units(result)
    if arguments.refine:
        print("\nChanges, in discharges:")
        columns = ["unit", "kept", "added", "removed", "fate"]
        print_table(columns, [[one[name] for name in columns] for one in result.run["trains"]["changes"]], (4,))
    print(printable(f"Report: {folder / 'report.html'}"))
    return 0
