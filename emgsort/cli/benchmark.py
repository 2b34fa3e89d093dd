"""`emgsort benchmark`."""

import json
from argparse import Namespace
from dataclasses import asdict

from emgsort.cli import USER_ERROR
from emgsort.cli.console import print_table, progress_bar, say
from emgsort.cli.settings import gather
from emgsort.errors import InputError
from emgsort.pipeline.decompose import decompose
from emgsort.simulate import Scenario, simulate
from emgsort.study.benchmark import Score, folder_cases, run_case, simulated_cases, total


def run(arguments: Namespace) -> int:
    settings = gather(arguments)
    options = {"method": arguments.method, "settings": settings, "jobs": arguments.jobs, "seed": arguments.seed}
    scores, status = [], 0
    with progress_bar("benchmark") as progress:
        # A first, short run finds a wrong setting, and keeps compilation out of the times.
        stages = {name: value for name, value in settings.items() if not name.startswith("reader.")}
        decompose(simulate(Scenario(duration_s=2, units=2)).recording, **{**options, "settings": stages})
        cases = folder_cases(arguments.folder) if arguments.folder else list(simulated_cases(arguments.seed))
        for number, case in enumerate(cases, 1):
            try:
                scores.append(run_case(case, sampling_rate=arguments.rate, reader=arguments.reader, **options)[0])
            except InputError as error:
                say(f"error: {case.name}: {error}")
                status = USER_ERROR
            progress(number / len(cases))
    if scores and arguments.json:
        print(json.dumps({"records": [asdict(score) for score in scores], "all": asdict(total(scores))}, indent=1))
    elif scores:
        print_scores(scores)
    return status


def print_scores(scores: list[Score]) -> None:
    rows = [
        (
            score.record,
            f"{100 * score.accuracy:.1f}",
            f"{score.good_units}/{score.units}",
            "-" if score.spurious is None else f"{score.spurious}/{score.accepted}",
            f"{score.time_s:.2f}",
            f"{score.duration_s / score.time_s:.1f}",
        )
        for score in [*scores, total(scores)]
    ]
    print_table(["record", "A %", "A >= 90 %", "spurious", "time s", "x real time"], rows, text_columns=(0,))
