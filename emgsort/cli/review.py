"""`emgsort review`."""

from argparse import Namespace

from emgsort.cli.console import printable, say
from emgsort.errors import InputError
from emgsort.stages.helpers import require


def run(arguments: Namespace) -> int:
    if not 0 <= arguments.port <= 65535:
        raise InputError(f"The port is {arguments.port}. Give one up to 65535, or none.")
    require("bokeh")
    from emgsort.review.desk import Desk
    from emgsort.review.server import serve

    desk = Desk(arguments.result, arguments.recording)
    if problem := desk.problem():
        if desk.editor.result.run["input"]["sha256"] is None:
            raise InputError(
                f"{arguments.result} was made from a signal in memory, which the editor cannot open again. "
                "Save the signal to a file, such as .npy, and decompose that."
            )
        say(f"warning: {problem} The editor also asks for the path.")

    def announce(address: str) -> None:
        print(f"Open this address in a browser: {address}", flush=True)
        say("Each edit is logged at once. Stop with Ctrl-C.")

    serve(desk, arguments.port, announce)
    print(printable(f"Stopped. Edits in {arguments.result}: {len(desk.editor.history)}."))
    return 0
