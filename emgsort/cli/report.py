"""`emgsort report`."""

from argparse import Namespace

from emgsort.cli.console import printable, say
from emgsort.data.text import write_csv
from emgsort.store import load, open_folder, refresh
from emgsort.store.atomic import replacing
from emgsort.store.lock import locked


def run(arguments: Namespace) -> int:
    folder = arguments.result
    if not (folder / "run.json").is_file():
        load(folder)  # It says what is wrong, before a lock makes the folders that lead there.
    with locked(folder):
        opened = open_folder(folder, arguments.recording)
        result = opened.appraised()
        if arguments.recording:
            result.emg()  # The report would pass over a wrong path in silence.
        for warning in opened.disagreements:
            say(f"warning: {warning}")
        refresh(result, folder, keep_tables=bool(opened.disagreements))
        if arguments.tables:
            with replacing(folder / "units.csv") as draft:
                write_csv(draft, result.unit_table())
    print(printable(f"Report: {folder / 'report.html'}"))
    return 0
