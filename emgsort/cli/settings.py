"""Gather `--config` and `--set`."""

import tomllib
from argparse import Namespace
from typing import Any

from emgsort.data.text import read_text
from emgsort.errors import InputError
from emgsort.stages.plan import group_settings

LIMIT_MB = 1


def gather(arguments: Namespace) -> dict[str, Any]:
    """Return the settings by their dotted names."""
    settings: dict[str, Any] = {}
    if arguments.config:
        try:
            tables = tomllib.loads(read_text(arguments.config, LIMIT_MB))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{arguments.config} is not valid TOML: {error}. Write tables such as [beam], then lines such as "
                "width = 12, with decimal points and straight quotes."
            ) from None
        for name, table in tables.items():
            settings |= (
                {f"{name}.{key}": value for key, value in table.items()} if isinstance(table, dict) else {name: table}
            )
    for assignment in arguments.set:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment} gives no value. Write --set {assignment}=VALUE.")
        settings[name.strip()] = value.strip()
    return settings


def gather_for(stage: str, arguments: Namespace) -> dict[str, Any]:
    """Return the settings of the only stage that a command has. A file may hold others too."""
    for assignment in arguments.set:
        if not assignment.strip().startswith(f"{stage}."):
            raise InputError(f"--set {assignment} does not apply here. Write --set {stage}.PARAMETER=VALUE.")
    return group_settings(gather(arguments)).get(stage, {})
