"""Errors that many plugins need to raise alike."""

from importlib import import_module
from pathlib import Path
from typing import Any

from emgsort.errors import InputError

MAX_LOADED_VALUES = 500_000_000


def require(module: str, package: str | None = None) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        name = package or module.partition(".")[0]
        raise InputError(f"This needs the library {name} ({error}). Install it with: pip install {name}") from None


def require_rate(path: Path, stated_hz: float | None, given_hz: float | None) -> float:
    """Return the file's sampling rate, else the user's. A rate is never invented."""
    rate_hz = given_hz if stated_hz is None else stated_hz
    if rate_hz is None:
        raise InputError(f"{path} states no sampling rate. Give it in Hz with --rate (sampling_rate in Python).")
    return float(rate_hz)


def require_size(path: Path, values: float) -> None:
    """Refuse, before loading it, a file that must be read whole and claims too many samples."""
    if not 0 <= values <= MAX_LOADED_VALUES:
        raise InputError(
            f"{path} claims {values:.3g} samples, and the limit for this format is {MAX_LOADED_VALUES:,}. "
            "If its header is right, export a part, or convert it to .npy, EDF or WFDB format 16."
        )
