"""`emgsort benchmark`."""

import json
import logging
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from emgsort.cli import USER_ERROR
from emgsort.cli.console import print_table, progress_bar, say
from emgsort.cli.settings import gather
from emgsort.defaults import DEFAULT_METHOD
from emgsort.errors import InputError
from emgsort.simulate import Scenario, simulate
from emgsort.study.benchmark import (
    Case,
    Score,
    folder_cases,
    hard_cases,
    margin,
    run_case,
    run_given_case,
    simulated_cases,
    total,
)


def run(arguments: Namespace) -> int:
    if arguments.folder and arguments.suite:
        raise InputError("--suite chooses simulations, and a folder has records of its own. Give only one of them.")
    own = {"method": arguments.method, "settings": gather(arguments)}
    default = {"method": DEFAULT_METHOD, "settings": _settings(own, of_reader=True)}
    is_compared = bool(arguments.given or arguments.suite == "hard")
    entrants = [own, default] if is_compared and own != default else [own]
    rows = []
    families = []
    status = 0
    with progress_bar("benchmark") as progress, _quiet(is_compared):
        for entrant in entrants:
            _warm_up(entrant, arguments)
        cases = _cases(arguments)
        for number, case in enumerate(cases, 1):
            reading = {"sampling_rate": arguments.rate, "reader": arguments.reader}
            try:
                rows.append([_score(case, arguments, **entrant, **reading) for entrant in entrants])
                families.append(case.family)
            except InputError as error:
                say(f"error: {case.name}: {error}")
                status = USER_ERROR
            progress(number / len(cases))
    if not rows:
        return status
    columns = [list(column) for column in zip(*rows, strict=True)]
    if arguments.json:
        print(json.dumps(_compared(columns, families) if is_compared else _described(columns[0]), indent=1))
    elif is_compared:
        _print_compared(columns, families)
    else:
        print_scores(columns[0])
    return status


def _settings(entrant: Mapping[str, Any], *, of_reader: bool) -> dict[str, object]:
    return {name: value for name, value in entrant["settings"].items() if name.startswith("reader.") == of_reader}


def _cases(arguments: Namespace) -> list[Case]:
    if arguments.folder:
        return folder_cases(arguments.folder)
    return list((hard_cases if arguments.suite == "hard" else simulated_cases)(arguments.seed))


def _score(case: Case, arguments: Namespace, **options: Any) -> Score:
    options |= {"jobs": arguments.jobs, "seed": arguments.seed}
    return run_given_case(case, arguments.given, **options) if arguments.given else run_case(case, **options)[0]


def _warm_up(entrant: Mapping[str, Any], arguments: Namespace) -> None:
    """A first, short run finds a wrong setting, and keeps compilation out of the times."""
    simulation = simulate(Scenario(duration_s=2, units=2))
    case = Case("", simulation.recording, simulation.reference, None)
    _score(case, arguments, method=entrant["method"], settings=_settings(entrant, of_reader=False))


@contextmanager
def _quiet(is_wanted: bool) -> Iterator[None]:
    """Hold back the results' warnings, which would name neither the record nor which of two methods gave them."""
    logger = logging.getLogger("emgsort.pipeline")
    level = logger.level
    logger.setLevel(logging.ERROR if is_wanted else level)
    try:
        yield
    finally:
        logger.setLevel(level)


def _described(scores: list[Score]) -> dict[str, Any]:
    return {"records": [asdict(score) for score in scores], "all": asdict(total(scores))}


def _compared(columns: Sequence[list[Score]], families: Sequence[str]) -> dict[str, Any]:
    """The first column has the scores of the method that was asked for, and the last those of the default."""
    own, default = ([score.accuracy for score in scores] for scores in (columns[0], columns[-1]))
    differences = np.subtract(own, default).tolist()
    return {
        **_described(columns[0]),
        "margin": margin(own, families),
        DEFAULT_METHOD: {**_described(columns[-1]), "margin": margin(default, families)},
        "difference": {"accuracy": float(np.mean(differences)), "margin": margin(differences, families)},
    }


def _print_compared(columns: Sequence[list[Score]], families: Sequence[str]) -> None:
    groups: dict[str, list[int]] = {}
    for k, family in enumerate(families):
        groups.setdefault(family or columns[0][k].record, []).append(k)
    rows = []
    for name, members in [*groups.items(), ("all", range(len(families)))]:
        sums = [total([scores[k] for k in members]) for scores in columns]
        cells = [(f"{100 * one.accuracy:.1f}", _spurious(one), f"{one.time_s:.1f}") for one in sums]
        rows.append([name, sums[0].units, *(cell for pair in zip(*cells, strict=True) for cell in pair)])
    beside = [DEFAULT_METHOD] * (len(columns) - 1)
    header = [word for title in ("A %", "spurious", "time s") for word in (title, *beside)]
    print_table(["signals", "units", *header], rows, text_columns=(0,))
    found = _compared(columns, families)
    print(f"\nA is {_points(found['all']['accuracy'], found['margin'])} %, over {len(families)} records.")
    if beside:
        default = found[DEFAULT_METHOD]
        gap, gap_margin = found["difference"].values()
        print(f"That of {DEFAULT_METHOD} is {_points(default['all']['accuracy'], default['margin'])} %.")
        print(f"Record by record, the difference is {_points(gap, gap_margin)} points: {_verdict(gap, gap_margin)}.")
    if found["margin"] is not None:
        print("Each +- is half a 95 % confidence interval.")


def _verdict(gap: float, gap_margin: float | None) -> str:
    if gap_margin is None:
        return "one record cannot tell how much of that is chance"
    if abs(gap) <= gap_margin:
        return "that may be chance"
    return f"{'better' if gap > 0 else 'worse'} than {DEFAULT_METHOD}"


def _points(share: float, share_margin: float | None) -> str:
    return f"{100 * share:.1f}" + ("" if share_margin is None else f" +- {100 * share_margin:.1f}")


def _spurious(score: Score) -> str:
    return "-" if score.spurious is None else f"{score.spurious}/{score.accepted}"


def print_scores(scores: list[Score]) -> None:
    rows = [
        (
            score.record,
            f"{100 * score.accuracy:.1f}",
            f"{score.good_units}/{score.units}",
            _spurious(score),
            f"{score.time_s:.2f}",
            f"{score.duration_s / score.time_s:.1f}",
        )
        for score in [*scores, total(scores)]
    ]
    print_table(["record", "A %", "A >= 90 %", "spurious", "time s", "x real time"], rows, text_columns=(0,))
