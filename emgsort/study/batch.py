"""Decompose many inputs in parallel, and sum them up in one table."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from emgsort.data.text import write_csv
from emgsort.defaults import DEFAULT_METHOD
from emgsort.errors import InputError
from emgsort.pipeline.datasets import expanded
from emgsort.pipeline.decompose import decompose, plan_and_reader_options, thread_count
from emgsort.pipeline.groups import Groups, check_groups, check_name, groups_of_file
from emgsort.pipeline.workers import connect
from emgsort.store import load
from emgsort.store.atomic import replacing
from emgsort.store.export import check_target
from emgsort.study.task import Source, Task
from emgsort.study.workers import on_dask, on_joblib

TABLE = "study.csv"


def run_study(
    inputs: Iterable[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    units_from: str | PathLike[str] | None = None,
    groups: Groups | None = None,
    join: str | None = None,
    on_row: Callable[[dict[str, Any]], None] | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Write a result for each input to `output/<its stem>`, and the table `output/study.csv`.

    A finished result of the same recording and settings is skipped. An unfinished one goes on from its finished
    pieces. A bad input stops no other.

    Parameters
    ----------
    inputs : paths
        A BIDS dataset stands for its recordings, each with the groups that it declares.
    output : path
    jobs : int, optional
        The cores to use, by default all up to 8. On a cluster, the threads for each input, by default 1.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers see the same paths and have emgsort.
        They share the inputs or, if there is only one, its pieces.
    overwrite : bool
    units_from : path, optional
        A result whose units are looked for in every input.
    groups : mapping, optional
        As for `emgsort.decompose_groups`. Each input then has a result and a row for each group, in
        `output/<its stem>/<the group's name>`, and `units_from` is a folder with those names.
    join : str, optional
        A name under which all inputs are decomposed as one recording.
    on_row : callable, optional
        Called with each input's row as soon as it is known.
    **options
        For `emgsort.decompose`.

    Returns
    -------
    rows : list of dict
        The table, in the order of the inputs. A row's `status` is done, skipped, refused or crashed.
    """
    # What is wrong here would fail every input alike, so it is refused once.
    inspect.signature(decompose).bind(None, **options)
    plan_and_reader_options(options.get("method", DEFAULT_METHOD), options.get("settings"))
    if groups is not None:
        check_groups(groups, options)
    paths = [inputs] if isinstance(inputs, str | PathLike) else inputs
    folders = destinations([Path(path).absolute() for path in paths], Path(output).absolute(), join)
    if not folders:
        raise InputError("The study has no inputs. Check the pattern that lists them.")
    sources = [path for source in folders for path in ([source] if isinstance(source, Path) else source)]
    check_target(Path(output) / TABLE, [path for path in sources if path.is_file()], overwrite=True)
    electrodes = {source: groups or electrodes_of(source, options, units_from) for source in folders}
    names = [name for own in electrodes.values() for name in own or [""]]
    known = {name: None if units_from is None else Path(units_from, name).absolute() for name in names}
    for folder in filter(None, known.values()):
        load(folder)
    cores = thread_count(jobs)
    workers = min(cores, len(names))
    options |= {"jobs": (jobs or 1) if scheduler else cores // workers}
    if scheduler and len(names) == 1:
        connect(scheduler).close()
        options["scheduler"] = scheduler
        scheduler = None
    tasks = []
    for source, own in electrodes.items():
        for name in own or [""]:
            chosen = {"units_from": known[name]} | ({"channels": own[name]} if own else {})
            tasks.append(Task(source, folders[source] / name, overwrite, options | chosen, own or None, name))
    rows = {}
    for row in on_dask(tasks, scheduler) if scheduler else on_joblib(tasks, workers):
        rows[row["result"]] = row
        if on_row:
            on_row(row)
    table = [rows[str(task.folder)] for task in tasks]
    with replacing(Path(output) / TABLE) as draft:
        write_csv(draft, {name: [row[name] for row in table] for name in table[0]})
    return table


def electrodes_of(source: Source, options: Mapping[str, Any], units_from: str | PathLike[str] | None) -> Groups:
    """Return the groups that an input itself declares. One earlier result stands for one electrode."""
    if units_from is not None and Path(units_from, "run.json").is_file():
        return {}
    return groups_of_file(source if isinstance(source, Path) else source[0], options)


def destinations(inputs: Iterable[Path], output: Path, join: str | None = None) -> dict[Source, Path]:
    """Return each input's result folder. An input that is named twice counts once."""
    inputs = expanded(inputs)
    if join is not None:
        check_name(join, "a result")
        paths = tuple(dict.fromkeys(inputs))
        return {paths: output / join} if paths else {}
    by_stem: dict[str, Path] = {}
    for path in inputs:
        other = by_stem.setdefault(_stem(path).casefold(), path)
        if other.resolve() != path.resolve():
            raise InputError(
                f"{other} and {path} would both be written to {output / _stem(path)}. "
                "Decompose them in separate runs, each with its own -o."
            )
    return {path: output / _stem(path) for path in by_stem.values()}


def _stem(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem
