"""Decompose intramuscular EMG into motor-unit spike trains."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from emgsort.errors import InputError

if TYPE_CHECKING:
    from emgsort.analysis.comparison import compare
    from emgsort.data.recording import Recording
    from emgsort.data.result import Decomposition
    from emgsort.editing.editor import Editor
    from emgsort.importing.trains import from_trains
    from emgsort.pipeline.decompose import decompose
    from emgsort.pipeline.groups import decompose_groups
    from emgsort.pipeline.sources import read
    from emgsort.stages.hooks import hookimpl
    from emgsort.store import load

__version__ = "0.2.0"
__all__ = [
    "Decomposition",
    "Editor",
    "InputError",
    "Recording",
    "compare",
    "decompose",
    "decompose_groups",
    "from_trains",
    "hookimpl",
    "load",
    "read",
]

# Each is imported on first use, so that `import emgsort` loads no heavy library.
_HOMES = {
    "Decomposition": "emgsort.data.result",
    "Editor": "emgsort.editing.editor",
    "Recording": "emgsort.data.recording",
    "compare": "emgsort.analysis.comparison",
    "decompose": "emgsort.pipeline.decompose",
    "decompose_groups": "emgsort.pipeline.groups",
    "from_trains": "emgsort.importing.trains",
    "hookimpl": "emgsort.stages.hooks",
    "load": "emgsort.store",
    "read": "emgsort.pipeline.sources",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'emgsort' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
