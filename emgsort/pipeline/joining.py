"""Make one recording of several from the same electrode."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emgsort.data.pauses import filled
from emgsort.data.recording import VOLTS, Channel, Recording
from emgsort.errors import InputError
from emgsort.pipeline.selection import listing

SAME_RATE = 1e-9


def joined(recordings: Sequence[Recording]) -> Recording:
    """Each keeps its segments and its clock, unless it goes on at the very sample at which the one before stops."""
    if len(recordings) == 1:
        return recordings[0]
    names = _names(recordings)
    segments: list[list[list[Channel]]] = []  # For each segment and channel, its parts.
    segment_names = []
    markers = []
    for number, (name, recording) in enumerate(zip(names, recordings, strict=True)):
        own = [_like(recordings[0].channels, some, names[0], name) for some in recording.segments]
        continues = number > 0 and _continues(recordings[number - 1], recording)
        shift_s = _stop_s([parts[-1] for parts in segments[-1]]) - _fastest(own[0]).t_start_s if continues else 0.0
        first = len(segments) - continues
        markers += [
            replace(one, time_s=one.time_s + shift_s, segment=first + (one.segment or 0)) for one in recording.markers
        ]
        for k, channels in enumerate(own):
            channels = [replace(channel, t_start_s=channel.t_start_s + shift_s) for channel in channels]
            if k == 0 and continues:
                for parts, channel in zip(segments[-1], channels, strict=True):
                    parts.append(channel)
            else:
                segments.append([[channel] for channel in channels])
                segment_names.append(name if len(own) == 1 else f"{name}, segment {k}")
    on_disk = all(recording.files for recording in recordings)
    return Recording(
        segments=[[filled(parts) for parts in segment] for segment in segments],
        files=[file for recording in recordings for file in recording.files] if on_disk else (),
        warnings=[f"{name}: {one}" for name, each in zip(names, recordings, strict=True) for one in each.warnings],
        markers=markers,
        segment_names=segment_names,
    )


def _names(recordings: Sequence[Recording]) -> list[str]:
    """Name each by its file or, where that is not enough, by its path below the folder that all share."""
    if not all(recording.files for recording in recordings):
        return [f"recording {number}" for number in range(1, len(recordings) + 1)]
    paths = [recording.files[0].resolve() for recording in recordings]
    names = [path.stem for path in paths]
    for path, count in Counter(paths).items():
        if count > 1:
            raise InputError(f"{path} is given twice. Name each recording once.")
    if len(set(names)) < len(names):
        top = os.path.commonpath(paths) if len({path.anchor for path in paths}) == 1 else None
        names = [(path.relative_to(Path(top)) if top else path).as_posix() for path in paths]
    return [name.encode(errors="replace").decode() for name in names]


def _like(models: Sequence[Channel], channels: Sequence[Channel], first_name: str, name: str) -> list[Channel]:
    """Return a segment's channels in the order and the units of the first recording's."""
    remedy = "Join only recordings that were made alike, or decompose each on its own."
    if Counter(one.name for one in channels) != Counter(one.name for one in models):
        raise InputError(
            f"{name} has the channels {listing(channels)}, and {first_name} has {listing(models)}. {remedy}"
        )
    left = list(channels)
    alike = []
    for model in models:
        channel = next(one for one in left if one.name == model.name)
        left.remove(channel)
        where = f"in {name}, and"
        if abs(channel.rate_hz / model.rate_hz - 1) > SAME_RATE:
            raise InputError(
                f"Channel {model.name} has a sampling rate of {channel.rate_hz:.10g} Hz {where} "
                f"of {model.rate_hz:.10g} Hz in {first_name}. {remedy}"
            )
        if channel.unit != model.unit:
            if not {channel.unit, model.unit} <= VOLTS.keys():
                raise InputError(
                    f"Channel {model.name} is in {channel.unit or 'no unit'} {where} "
                    f"in {model.unit or 'no unit'} in {first_name}. {remedy}"
                )
            channel = replace(channel.scaled(VOLTS[channel.unit] / VOLTS[model.unit]), unit=model.unit)
        alike.append(channel)
    return alike


def _continues(earlier: Recording, later: Recording) -> bool:
    first = _fastest(later.channels)
    return bool(abs(first.t_start_s - _stop_s(earlier.segments[-1])) < 0.5 / first.rate_hz)


def _fastest(channels: Sequence[Channel]) -> Channel:
    return max(channels, key=lambda channel: channel.rate_hz)


def _stop_s(channels: Sequence[Channel]) -> float:
    return _fastest(channels).t_start_s + _fastest(channels).duration_s
