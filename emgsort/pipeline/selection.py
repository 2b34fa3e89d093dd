"""Decide which channels are EMG, which are carried along, and whether they can be decomposed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emgsort.data.recording import VOLTS, Channel, Recording
from emgsort.errors import InputError

MIN_RATE_HZ = 4000
MAX_RATE_HZ = 1_000_000
MAX_CHANNELS = 128

_UNCALIBRATED = ("", "counts", "adu", "au", "a.u.", "dimensionless")
_FORCE = re.compile(r"force|torque|load.?cell|dynamo|(?<![a-z])mvc", re.IGNORECASE)
_OTHER = re.compile(
    r"angle|position|trigger|marker|target|gonio|(?<![a-z])(ttl|sync|stim|aux|acc|gyro|e[ckeo]g)(?![a-z])",
    re.IGNORECASE,
)
# What Intan, Open Ephys, Blackrock, SpikeGLX, SpikeGadgets and Plexon call the inputs beside their amplifier's.
_BOARD = re.compile(
    r"(?<![a-z])((analog(ue)?|dig(ital)?)[-_ ]?(in|out)|(adc|ainp?|ai|aux|din|vdd|x[ad]|sy)[-_ ]?\d)|_dc$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Selection:
    """For each segment the EMG channels and the others, and the name of the force channel."""

    emg: list[list[Channel]]
    auxiliary: list[list[Channel]]
    force: str | None


def listing(channels: Sequence[Channel]) -> str:
    shown = [f"{channel.name} ({channel.rate_hz:g} Hz, {channel.unit or 'no unit'})" for channel in channels[:40]]
    return ", ".join(shown) + (f" and {len(channels) - 40} more" if len(channels) > 40 else "")


def select(recording: Recording, names: Sequence[str | int] | str | None, force: str | None) -> Selection:
    names = [names] if isinstance(names, str) else names
    channels = recording.channels
    force_index = None if force is None else _index(channels, force)
    if names is None:
        chosen = _declared_emg(channels, force_index) or _likely_emg(channels, force_index)
    else:
        chosen = [index for name in names for index in _indices(channels, name)]
        if not chosen or len(set(chosen)) < len(chosen) or force_index in chosen:
            raise InputError("Name each EMG channel once in --channels, and leave the force channel out of it.")
    if force_index is None:
        named = [i for i, channel in enumerate(channels) if i not in chosen and _is_force(channel)]
        force_index = named[0] if len(named) == 1 else None
    emg = channels_by_index(recording, chosen)
    for group in emg:
        _check(group, emg[0][0].rate_hz)
    return Selection(
        emg=emg,
        auxiliary=[
            [one for one in segment if one not in group] for segment, group in zip(recording.segments, emg, strict=True)
        ],
        force=None if force_index is None else channels[force_index].name,
    )


def channels_by_index(recording: Recording, indices: Sequence[int]) -> list[list[Channel]]:
    """Return, for each segment, the channels that have these places in the first."""
    first = recording.channels
    return [[_twin(first, i, segment, number) for i in indices] for number, segment in enumerate(recording.segments)]


def _indices(channels: Sequence[Channel], wanted: str | int) -> Sequence[int]:
    """Find one channel, a range such as 1-16, or the good ones of a group, if no channel has that name."""
    text = str(wanted).strip()
    members = [i for i, channel in enumerate(channels) if channel.group == text and channel.role == "emg"]
    if text and members and all(channel.name.strip() != text for channel in channels) and not text.isdecimal():
        return members
    ends = re.fullmatch(r"(\d{1,6})-(\d{1,6})", text)
    if ends and all(channel.name.strip() != text for channel in channels):
        if not 1 <= int(ends[1]) <= int(ends[2]) <= len(channels):
            raise InputError(f"The range of channels {text} must rise, and lie within 1-{len(channels)}.")
        return range(int(ends[1]) - 1, int(ends[2]))
    return [_index(channels, wanted)]


def _index(channels: Sequence[Channel], wanted: str | int) -> int:
    """Find a channel by its name or alias, else by its name in any case, else by its number from 1."""
    text = str(wanted).strip()
    by_name, by_alias = (
        [i for i, one in enumerate(channels) if text and getattr(one, key).strip() == text] for key in ("name", "alias")
    )
    in_any_case = [i for i, one in enumerate(channels) if one.name.strip().casefold() == text.casefold()]
    # A number that the source itself has for a channel comes before a name that reads the same.
    for matches in (by_alias if text.isdecimal() else [], by_name, by_alias, in_any_case):
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = ", ".join(str(i + 1) for i in matches)
            raise InputError(f"Several channels are named {text!r}. Give one by its number: {numbers}.")
    if text.isdecimal() and 1 <= int(text) <= len(channels):
        return int(text) - 1
    raise InputError(f"Unknown channel {text!r}. Give a name, or a number from 1, out of: {listing(channels)}.")


def _twin(first: Sequence[Channel], index: int, segment: Sequence[Channel], number: int) -> Channel:
    """Return the channel of a later segment that continues one of the first."""
    model = first[index]
    same = [channel for channel in [*segment[index : index + 1], *segment] if channel.name == model.name]
    if not same or same[0].unit != model.unit:
        raise InputError(
            f"Segment {number} has no channel {model.name!r} in {model.unit or 'the same unit'}, as the first has. "
            "Choose channels that all segments share with --channels, or save the segments apart."
        )
    return same[0]


def _is_force(channel: Channel) -> bool:
    return bool(_FORCE.search(channel.name)) or channel.unit in ("N", "Nm", "%MVC")


def _declared_emg(channels: Sequence[Channel], force_index: int | None) -> list[int]:
    """Take the channels that the source itself calls good EMG, if it says: the fast ones, if it has both kinds."""
    declared = [i for i, channel in enumerate(channels) if channel.role == "emg" and i != force_index]
    if not declared and all(channel.role for channel in channels):
        raise InputError(
            f"The dataset marks no channel as good EMG. Name some with --channels, out of: {listing(channels)}."
        )
    return [i for i in declared if channels[i].rate_hz >= 0.99 * MIN_RATE_HZ] or declared


def declared_groups(recording: Recording) -> dict[str, list[str]]:
    """Return the good channels of each electrode that the source declares, if it has several that are fast enough."""
    groups: dict[str, list[str]] = {}
    for channel in recording.channels:
        if channel.role == "emg" and channel.rate_hz >= 0.99 * MIN_RATE_HZ:
            groups.setdefault(re.sub(r"[^\w+-]+", "-", channel.group).strip("+-") or "other", []).append(channel.name)
    return groups if len(groups) > 1 else {}


def _likely_emg(channels: Sequence[Channel], force_index: int | None) -> list[int]:
    """Take the fast voltage channels, or those among them that are named EMG, or else that an amplifier gave."""
    electric = [
        i
        for i, channel in enumerate(channels)
        if i != force_index and not channel.role and (channel.unit in VOLTS or channel.unit.lower() in _UNCALIBRATED)
    ]
    named = [i for i in electric if "emg" in channels[i].name.lower()]
    volts = [i for i in electric if channels[i].unit in VOLTS and not _is_force(channels[i])]
    electric = sorted({*named, *volts}) if volts else electric  # Beside calibrated channels, the others are markers.
    unclaimed = [i for i in electric if i in named or not (_is_force(channels[i]) or _OTHER.search(channels[i].name))]
    fast = [i for i in unclaimed if channels[i].rate_hz >= 0.99 * MIN_RATE_HZ]
    amplified = [i for i in fast if not _BOARD.search(f"{channels[i].alias} {channels[i].name}")]
    chosen = [i for i in fast if i in named] or amplified or fast or unclaimed
    if not chosen or (fast and len({channels[i].rate_hz for i in chosen}) > 1):
        raise InputError(
            f"It is not clear which channels are EMG. Name them with --channels, out of: {listing(channels)}."
        )
    return chosen


def _check(channels: Sequence[Channel], rate_hz: float) -> None:
    slowest = min(channel.rate_hz for channel in channels)
    if slowest < 0.99 * MIN_RATE_HZ:
        raise InputError(
            f"The sampling rate of {slowest:g} Hz is too low to resolve MUAPs. "
            f"emgsort needs needle or fine-wire EMG at {MIN_RATE_HZ} Hz or more. "
            "If you gave the rate, check that it is in Hz, not kHz."
        )
    if rate_hz > MAX_RATE_HZ:
        raise InputError(f"The sampling rate of {rate_hz:g} Hz is over the limit of {MAX_RATE_HZ} Hz. Check the rate.")
    if len(channels) > MAX_CHANNELS:
        raise InputError(
            f"{len(channels)} EMG channels are too many: the limit is {MAX_CHANNELS}. "
            "Choose those of one electrode with --channels, or name each electrode with --group NAME=CHANNELS."
        )
    drift = max(abs(channel.t_start_s - channels[0].t_start_s) for channel in channels) * rate_hz
    if drift > 1 or any(abs(channel.rate_hz / rate_hz - 1) > 1e-9 for channel in channels):
        raise InputError(
            f"The EMG channels differ in rate or start time: {listing(channels)}. "
            "Choose some that were sampled together with --channels."
        )
