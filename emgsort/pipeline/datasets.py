"""The recordings of a BIDS dataset."""

from collections.abc import Iterable
from pathlib import Path

from emgsort.errors import InputError

SUFFIXES = (".edf", ".bdf")


def is_recording(path: Path) -> bool:
    return path.name.startswith("sub-") and path.stem.endswith("_emg") and path.suffix.lower() in SUFFIXES


def recordings_in(path: Path) -> list[Path]:
    """Return the EMG of a dataset, or of one of its subjects or sessions. Any other path stands for itself."""
    is_root = (path / "dataset_description.json").is_file()
    if not (is_root or (path.is_dir() and path.resolve().name.startswith(("sub-", "ses-", "emg")))):
        return [path]
    found = sorted(filter(is_recording, path.glob("sub-*/**/sub-*" if is_root else "**/sub-*")))
    if is_root and not found:
        raise InputError(f"The BIDS dataset {path} has no file sub-*_emg.edf or .bdf. Give the recording's own path.")
    return found or [path]


def expanded(paths: Iterable[Path]) -> list[Path]:
    return [recording for path in paths for recording in recordings_in(path)]


def only_recording_in(path: Path) -> Path:
    first, *others = recordings_in(path)
    if others:
        raise InputError(
            f"{path} holds {len(others) + 1} recordings. Give one, such as {first}. "
            "`emgsort decompose` and `run_study` take them all."
        )
    return first
