"""`emgsort plugins`."""

import inspect
import json
from argparse import Namespace
from typing import Any

from emgsort.cli.console import print_parameters, print_table, printable
from emgsort.errors import InputError, unknown
from emgsort.stages.hooks import KINDS
from emgsort.stages.method import Step
from emgsort.stages.parameters import describe_parameters
from emgsort.stages.plan import NUMBERS, ROLES
from emgsort.stages.registry import Offer, installed


def run(arguments: Namespace) -> int:
    registry = installed()
    entries = [
        _describe(kind, name, offer, clash=len(offers) > 1)
        for kind in KINDS
        for name, offers in registry.offers(kind).items()
        for offer in offers
    ]
    chosen = [entry for entry in entries if arguments.name in (None, entry["name"])]
    if arguments.name and not chosen:
        raise InputError(unknown("plugin", arguments.name, sorted({entry["name"] for entry in entries})))
    if arguments.json:
        print(json.dumps({"plugins": chosen, "broken": registry.broken}, indent=1, default=str))
    elif arguments.name:
        for entry in chosen:
            _print_entry(entry)
    else:
        columns = ["kind", "name", "package", "summary"]
        print_table(columns, [[entry[column] for column in columns] for entry in chosen], text_columns=range(4))
    return 0


def _describe(kind: str, name: str, offer: Offer, clash: bool) -> dict[str, Any]:
    entry: dict[str, Any] = {"kind": kind, "name": name, "package": offer.package}
    if kind == "method":
        method = offer.stage
        declared = describe_parameters(type(method))
        steps = {role: getattr(method, role) for role in ROLES}
        entry["summary"] = method.summary
        entry["parameters"] = {key: {**declared[key], "default": getattr(method, key)} for key in NUMBERS}
        entry["stages"] = {
            role: [step.name for step in ([value] if isinstance(value, Step) else value)]
            for role, value in steps.items()
        }
    else:
        entry["summary"] = (inspect.getdoc(offer.stage) or "").partition("\n")[0]
        entry["parameters"] = describe_parameters(offer.stage)
    if name != offer.name:
        entry["summary"] = f"An old name of {offer.name}."
        entry["old_name_of"] = offer.name
    if clash:
        entry["summary"] = "UNUSABLE: another package offers this name too. Uninstall or rename one."
    return entry


def _print_entry(entry: dict[str, Any]) -> None:
    print(printable(f"{entry['kind']} {entry['name']} ({entry['package']}): {entry['summary']}"))
    for role, names in entry.get("stages", {}).items():
        print(printable(f"  {role}: {', '.join(names) or '-'}"))
    if entry["parameters"]:
        address = entry["kind"] if entry["kind"] in ("method", "reader", "importer", "exporter") else entry["name"]
        print_parameters(entry["parameters"], prefix=f"{address}.")
    print()
