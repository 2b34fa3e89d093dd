"""Several electrodes in one recording, each decomposed on its own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emgsort.data.recording import Channel, Recording
from emgsort.data.result import Decomposition
from emgsort.defaults import DEFAULT_METHOD
from emgsort.errors import InputError
from emgsort.pipeline.datasets import is_recording
from emgsort.pipeline.decompose import decompose, plan_and_reader_options
from emgsort.pipeline.selection import declared_groups, select
from emgsort.pipeline.sources import to_recording

Groups = Mapping[str, Sequence[str | int] | str]


def decompose_groups(
    source: object,
    groups: Groups | None = None,
    *,
    units_from: Mapping[str, Decomposition] | None = None,
    **options: Any,
) -> dict[str, Decomposition]:
    """Decompose each electrode of a recording on its own. Return the results by the groups' names.

    Parameters
    ----------
    source : as for `decompose`
    groups : mapping, optional
        For each name, the channels of one electrode, such as ``{"TA": "1-16", "SOL": ["17", "18"]}``.
        By default, those that a BIDS dataset declares.
    units_from : mapping, optional
        Earlier results, by the same names.
    **options
        For `decompose`.
    """
    if groups is None:
        groups = declared_groups(_opened(source, options))
    check_groups(groups, options)
    if units_from is not None and not (isinstance(units_from, Mapping) and groups.keys() <= units_from.keys()):
        raise InputError(f"units_from needs a result for each group, by its name: {', '.join(groups)}.")
    return {
        name: decompose_group(source, groups, name, units_from=units_from and units_from[name], **options)
        for name in groups
    }


def check_groups(groups: Groups, options: Mapping[str, Any]) -> None:
    """Refuse what is wrong whatever the recording holds. Each name becomes a folder's."""
    if not isinstance(groups, Mapping) or not groups:
        raise InputError("Give at least one group, as a name with its channels.")
    if options.get("channels") is not None:
        raise InputError("--group names the channels itself. Leave --channels out.")
    for name in groups:
        check_name(name, "a group")
    if len({name.casefold() for name in groups}) < len(groups):
        raise InputError(f"Some of the groups {', '.join(groups)} differ only in case. Rename one.")


def check_name(name: object, what: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"\w([\w .+-]{0,58}[\w+-])?", name):
        raise InputError(f"{name!r} cannot name {what} and its folder. Use up to 60 letters, digits, - and _.")


def decompose_group(source: object, groups: Groups, name: str, **options: Any) -> Decomposition:
    """Decompose one group, once all are found to be sound. The others' EMG is not carried along."""
    taken = _names_of_all(_opened(source, options), groups, options.get("force"))
    options["channels"] = groups[name]
    result = decompose(source, **options)
    return replace(result, auxiliary=[[one for one in some if one.name not in taken] for some in result.auxiliary])


def groups_of_file(path: Path, options: Mapping[str, Any]) -> Groups:
    """Return the electrodes that a BIDS file declares, unless channels were chosen. Its faults are told later."""
    if not is_recording(path) or options.get("channels") is not None:
        return {}
    try:
        return declared_groups(_opened(path, options))
    except InputError:
        return {}


def _opened(source: object, options: Mapping[str, Any]) -> Recording:
    _, reader_options = plan_and_reader_options(options.get("method", DEFAULT_METHOD), options.get("settings"))
    return to_recording(source, options.get("sampling_rate"), options.get("reader"), reader_options)


def _names_of_all(recording: Recording, groups: Groups, force: str | None) -> set[str]:
    owners: dict[Channel, str] = {}
    for name, channels in groups.items():
        for channel in select(recording, channels, force).emg[0]:
            if owners.setdefault(channel, name) != name:
                raise InputError(f"Channel {channel.name} is in the groups {owners[channel]} and {name}. Choose one.")
    return {channel.name for channel in owners}
