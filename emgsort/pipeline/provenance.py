"""What `run.json` says of how a result came about."""

import hashlib
import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from emgsort import __version__
from emgsort.data.recording import Recording
from emgsort.data.result import Decomposition
from emgsort.pipeline.identity import READING, channel_digests, files_digest
from emgsort.stages.plan import ROLES, Plan
from emgsort.stages.registry import installed

_version = cache(version)  # What is loaded stays the same, and each look-up parses a file.


def describe_input(recording: Recording, paths: Sequence[Path] = ()) -> dict[str, Any]:
    """`paths` are those that it was read from, where they are several."""
    files = [str(path.resolve()) for path in recording.files]
    described: dict[str, Any] = {"path": None, "files": files, "sha256": None}
    if files:
        described |= {"path": files[0], "sha256": files_digest(recording), "channels": channel_digests(recording)}
        described["reading"] = READING
    if len(paths) > 1:
        described["joined"] = [str(path.resolve()) for path in paths]
    return described | ({"origin": dict(recording.origin)} if recording.origin else {})


def request(
    plan: Plan,
    *,
    channels: Sequence[str | int] | str | None = None,
    force: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    units_from: Decomposition | None = None,
) -> dict[str, Any]:
    """Return the method with every parameter, and the user's choices."""
    names = [channels] if isinstance(channels, str) else channels
    choices = {
        "channels": None if names is None else [str(name) for name in names],
        "force": None if force is None else str(force),
        "start_s": None if start_s is None else repr(float(start_s)),
        "stop_s": None if stop_s is None else repr(float(stop_s)),
        "units_from": None if units_from is None else _digest(units_from),
    }
    return {"method": plan.describe(), "choices": choices}


def _digest(result: Decomposition) -> str:
    return hashlib.sha256(b"".join(b"%d" % unit.id + unit.muap.values.tobytes() for unit in result.units)).hexdigest()


def versions(plan: Plan) -> dict[str, str]:
    packages = {installed().find(ROLES[role], name).package for role, built in plan.stages.items() for name, _ in built}
    found = {name: _version(name) for name in sorted({"emgsort", "numba", "numpy", "scipy", *packages})}
    # The metadata of an editable install keeps the version at which it was installed.
    return {**found, "emgsort": __version__, "python": platform.python_version()}
