"""Keep what is slow to compute in a folder, so that scripts share it and a stopped run goes on."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import emgsort
from emgsort.data.result import Decomposition
from emgsort.store.atomic import replacing


def decomposed(record: Path, folder: Path, **options: Any) -> Decomposition:
    """Return the result in a folder. If it is not there yet, decompose the record on one core and save it."""
    if not folder.exists():
        emgsort.decompose(record, jobs=1, **options).save(folder)
    return emgsort.load(folder)


def remembered(path: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return what a JSON file holds. If it is not there yet, call the function and save what it returns."""
    if not path.exists():
        text = json.dumps(function(*arguments))
        with replacing(path) as draft:
            draft.write_text(text)
    return json.loads(path.read_text())
