"""`emgsort export`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from emgsort.cli.console import printable
from emgsort.cli.series import is_of_another_program
from emgsort.cli.settings import gather_for
from emgsort.data.recording import VOLTS, Channel, Recording
from emgsort.data.text import write_csv
from emgsort.errors import InputError
from emgsort.pipeline.sources import read
from emgsort.stages.registry import installed
from emgsort.store import load
from emgsort.store.export import check_target, named_files, writing


def run(arguments: Namespace) -> int:
    options = gather_for("exporter", arguments)
    exporter = installed().build("exporter", arguments.to, options)
    if is_of_another_program(arguments.result):
        return _measure_file(arguments, exporter)
    result = load(arguments.result, recording=arguments.recording)
    path = arguments.output or arguments.result / f"{arguments.result.resolve().name}{exporter.suffix}"
    check_target(path, _settings_files(arguments), arguments.overwrite)
    result.export(
        arguments.to,
        path,
        all_units=arguments.all,
        segment=arguments.segment,
        options=options,
        overwrite=arguments.overwrite,
    )
    count = len(result.units if arguments.all else result.accepted_units)
    least = getattr(exporter, "min_accuracy", 0)
    chosen = f"those of the {count} units that are estimated at {least:g} or more" if least else f"{count} units"
    print(printable(f"Wrote {path} with {chosen}."))
    return 0


def _settings_files(arguments: Namespace) -> list[Path]:
    return named_files({"config": arguments.config, **gather_for("exporter", arguments)})


def _measure_file(arguments: Namespace, exporter: Any) -> int:
    """Write a table of measures for trains from another program."""
    source = arguments.result
    if not hasattr(exporter, "table") or arguments.segment is not None:
        raise InputError(
            f"{source} is no result, so it gives only whole tables of measures, such as --to firing. "
            "For another format or --segment, give a result folder, such as `emgsort import` makes."
        )
    if arguments.recording and arguments.to != "muaps":
        raise InputError("With a file of trains, --recording is only for --to muaps. For force, see firing_table.")
    recording = read(arguments.recording) if arguments.recording else None
    path = arguments.output or source.with_name(source.stem + exporter.suffix)
    inputs = [source, *(recording.files if recording else ()), *_settings_files(arguments)]
    check_target(path, inputs, arguments.overwrite)
    table = exporter.table(source, all_units=arguments.all, **({"emg": _fastest(recording)} if recording else {}))
    with writing(path, inputs, arguments.overwrite) as draft:
        write_csv(draft, table)
    print(printable(f"Wrote {path}."))
    return 0


def _fastest(recording: Recording) -> list[Channel]:
    if len(recording.segments) > 1:
        raise InputError("The recording has several segments. Pass one's channels to emgsort.analysis.muap_table.")
    first = max(recording.channels, key=lambda channel: (channel.rate_hz, channel.unit in VOLTS))
    return [channel for channel in recording.channels if (channel.rate_hz, channel.unit) == (first.rate_hz, first.unit)]
