"""Turn whatever a user passes into a Recording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeGuard

from emgsort.adapters.tables import from_table, is_table
from emgsort.data.clock import RATE_TOLERANCE
from emgsort.data.recording import Recording
from emgsort.errors import InputError
from emgsort.pipeline.datasets import only_recording_in
from emgsort.pipeline.joining import joined
from emgsort.stages.registry import installed


def read(
    path: str | PathLike[str],
    *,
    sampling_rate: float | None = None,
    reader: str | None = None,
    options: Mapping[str, object] | None = None,
) -> Recording:
    """Open a recording. Samples are read on demand where the format allows it.

    Parameters
    ----------
    path : path
    sampling_rate : float, optional
        In Hz, for a file that does not state it, or leaves it in doubt.
    reader : str, optional
        A reader's name, where the file's name does not tell its format.
    options : mapping, optional
        That reader's parameters.
    """
    path = only_recording_in(Path(path))
    rate_hz = _rate_hz(sampling_rate)
    name = reader or _choose_reader(path)
    stage = installed().build("reader", name, options or {})
    try:
        recording: Recording = stage.read(path, rate_hz)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or path} does not exist. Check the path.") from None
    except Exception as error:  # Libraries raise whatever they meet in a damaged file.
        raise InputError(
            f"The reader {name} cannot read {path} ({type(error).__name__}: {error}). "
            "Check that the file is whole and of that format, or name another reader with --reader."
        ) from error
    _check_rate(recording, rate_hz)
    return recording if recording.files else replace(recording, files=(path,))


def readers_for(path: Path) -> list[str]:
    return [name for name, offers in installed().offers("reader").items() if _accepts(offers[0].stage, path)]


def _choose_reader(path: Path) -> str:
    registry = installed()
    names = readers_for(path)
    if len(names) == 1:
        return names[0]
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    problem = "Several readers accept" if names else "No reader knows the format of"
    raise InputError(f"{problem} {path}. Name one with --reader: {', '.join(names or registry.offers('reader'))}.")


def _accepts(reader: type, path: Path) -> bool:
    try:
        return bool(reader().accepts(path))
    except Exception:  # One reader's failure on a file of another format must not stop that other.
        return False


def _rate_hz(rate: Any) -> float | None:
    try:
        return None if rate is None else float(rate.rescale("Hz") if hasattr(rate, "rescale") else rate)
    except (TypeError, ValueError):
        raise InputError(f"The sampling rate is {rate!r}. Give a number in Hz.") from None


def _check_rate(recording: Recording, rate_hz: float | None) -> None:
    stated = sorted({channel.rate_hz for channel in recording.channels})
    if rate_hz is not None and not any(abs(rate_hz / own - 1) < RATE_TOLERANCE for own in stated):
        raise InputError(
            f"The recording states a rate of {', '.join(f'{own:g}' for own in stated)} Hz, not {rate_hz:g} Hz. "
            "Leave the rate out: it is only for recordings that leave it open."
        )


def to_recording(
    source: object, sampling_rate: float | None, reader: str | None, options: Mapping[str, object]
) -> Recording:
    if _is_several(source):
        return joined([to_recording(one, sampling_rate, reader, options) for one in source])
    if isinstance(source, str | PathLike):
        return read(source, sampling_rate=sampling_rate, reader=reader, options=options)
    if reader or options:
        raise InputError("A reader and its settings apply only to a path. Leave them out.")
    rate_hz = _rate_hz(sampling_rate)
    source = _unwrapped(source)
    source = from_table(source, rate_hz) if is_table(source) else source
    if isinstance(source, Recording):
        _check_rate(source, rate_hz)
        return source
    if rate_hz is None:
        raise InputError("An array has no sampling rate of its own. Pass sampling_rate, in Hz.")
    return Recording.from_array(source, rate_hz, getattr(getattr(source, "dimensionality", None), "string", ""))


def _is_several(source: object) -> TypeGuard[Sequence[object]]:
    """Tell a list of recordings from one of samples, or of Neo's signals."""
    if not isinstance(source, list | tuple):
        return False
    if not source:
        raise InputError("The list of recordings is empty. Check the pattern that lists them.")
    return all(isinstance(one, str | PathLike | Recording) or hasattr(one, "get_traces") for one in source)


def paths_of(source: object) -> list[Path]:
    """Return the paths from which `to_recording` reads a source. There are none if any of it is in memory."""
    sources = source if _is_several(source) else [source]
    paths = [Path(one).absolute() for one in sources if isinstance(one, str | PathLike)]
    return paths if len(paths) == len(sources) else []


def _unwrapped(source: object) -> object:
    """Return a Neo or SpikeInterface object as a Recording. Other sources import neither library."""
    first = source[0] if isinstance(source, Sequence) and len(source) else source
    libraries = {kind.__module__.partition(".")[0] for one in (source, first) for kind in type(one).__mro__}
    if "neo" in libraries:
        from emgsort.adapters.neo import from_neo

        return from_neo(source)
    if "spikeinterface" in libraries:
        from emgsort.adapters.spikeinterface import from_spikeinterface

        return from_spikeinterface(source)
    return source
