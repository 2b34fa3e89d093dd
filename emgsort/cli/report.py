"""`emgsort report`."""

from argparse import Namespace

from emgsort.cli.console import printable
from emgsort.report import render
from emgsort.store import load
from emgsort.store.atomic import replacing


def run(arguments: Namespace) -> int:
    page, path = render(load(arguments.result)), arguments.result / "report.html"
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
    print(printable(f"Report: {path}"))
    return 0
