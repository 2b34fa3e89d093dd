"""The command line. A command's module is imported only when it runs, so `--help` is quick."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from emgsort.cli.arguments import make_parser
from emgsort.cli.console import logging_to_stderr, say
from emgsort.cli.wildcards import expand_wildcards
from emgsort.errors import InputError

USER_ERROR = 2
MODULES = {"import": "import_trains"}  # Where a command's name cannot be a module's.


def _command(name: str) -> ModuleType:
    """Import a command. What the libraries build is no garbage, and searching it would cost a tenth of a short run."""
    if (module := f"emgsort.cli.{MODULES.get(name, name)}") in sys.modules:
        return sys.modules[module]
    gc.disable()
    try:
        return import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name that the terminal cannot show must not end the run.
            stream.reconfigure(errors="backslashreplace")
    arguments = make_parser().parse_args(argv)
    # A cluster ends a job with SIGTERM: treat it like Ctrl-C, so that drafts are removed.
    former = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with logging_to_stderr():
            expand_wildcards(arguments)
            status: int = _command(arguments.command).run(arguments)
            sys.stdout.flush()
            return status
    except InputError as error:
        say(f"error: {error}")
        return USER_ERROR
    except KeyboardInterrupt:
        say("Interrupted. No unfinished result was kept.")
        return 128 + signal.SIGINT
    except BrokenPipeError:  # As after `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:  # Such as a name that is too long, wherever it is first looked at.
        if error.filename is None:
            raise
        say(f"error: Cannot use {error.filename}: {error.strerror}. Check its name and its permissions.")
        return USER_ERROR
    finally:
        signal.signal(signal.SIGTERM, former)
