"""The trains of Neo and of SpikeInterface. Neither library is imported: the objects bring all that is needed."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from emgsort.data.trains import TrainSet, UnitTrain
from emgsort.errors import InputError

__all__ = ["NOT_UNITS", "from_sorting", "from_spiketrains"]

NOT_UNITS = ("noise", "mua")  # What curators call a cluster that is no single unit.
_CURATED = ("quality", "group_label", "label_quality")  # Where SpikeInterface keeps their words.


def from_sorting(sorting: Any) -> TrainSet:
    """Return the trains of a SpikeInterface Sorting, with the verdicts among its properties."""
    rate_hz = float(sorting.get_sampling_frequency())
    count = sorting.get_num_segments()
    # Without a recording, a Sorting of ours still knows where its segments start.
    starts_s = None if sorting.has_recording() else sorting.get_annotation("segment_starts_s")
    trains = []
    for index, unit in enumerate(sorting.unit_ids.tolist()):
        own = {key: sorting.get_property(key)[index] for key in sorting.get_property_keys()}
        curated = next((str(own[key]) for key in _CURATED if str(own.get(key, "")) in ("good", *NOT_UNITS)), "")
        note = curated or ("" if "accepted" in own else str(own.get("KSLabel", "")))
        accepted = note not in NOT_UNITS if note else bool(own.get("accepted", True))
        for segment in range(count):
            samples = np.asarray(sorting.get_unit_spike_train(unit, segment), np.int64)
            if starts_s is not None and len(starts_s) == count:
                times_s = starts_s[segment] + samples / rate_hz
            elif sorting.has_time_vector(segment):  # After a sorter it is a list, on which `return_times` fails.
                times_s = np.asarray(sorting.get_times(segment), float)[samples]
            else:
                times_s = np.asarray(sorting.get_unit_spike_train(unit, segment, return_times=True), float)
            train = UnitTrain(
                unit=unit,
                times_s=times_s,
                samples=samples,
                segment=segment if count > 1 else None,
                accepted=accepted,
                note=note,
                label=str(own.get("label", "")),
            )
            trains.append(train)
    return TrainSet(trains=trains, rate_hz=rate_hz, joined_at_pauses=True)


def from_spiketrains(source: Any) -> TrainSet:
    """Return the trains of a Neo Block, Segment or Group, of a list of SpikeTrains, or of one.

    A unit is known by the annotation `unit_id`, else by its name, else by its place from 1.
    """
    if hasattr(source, "segments"):
        segments = list(source.segments)
        indices = [one.index for one in segments]
        is_numbered = None not in indices and len(set(indices)) == len(indices)
        numbers: list[int | None] = [int(one) for one in indices] if is_numbered else list(range(len(segments)))
        numbers = numbers if is_numbered or len(segments) > 1 else [None] * len(segments)
        groups = [list(one.spiketrains) for one in segments]
    else:
        numbers = [None]
        groups = [[source] if hasattr(source, "t_stop") and hasattr(source, "rescale") else _listed(source)]
    trains = []
    for number, group in zip(numbers, groups, strict=True):
        for name, train in zip(_names(group), group, strict=True):
            times = (train.load() if hasattr(train, "load") else train).times
            own = UnitTrain(
                unit=name,
                times_s=np.asarray(times.astype(float).rescale("s").magnitude),
                segment=number,
                accepted=bool(train.annotations.get("accepted", True)),
                label=str(train.annotations.get("label", "")),
            )
            trains.append(own)
    return TrainSet(trains=trains)


def _listed(source: Any) -> list[Any]:
    trains = getattr(source, "spiketrains", source)
    if hasattr(trains, "rescale") or not all(type(one).__name__.startswith("SpikeTrain") for one in trains):
        raise InputError(f"This Neo {type(source).__name__} is not made of SpikeTrains. Give those, or their Block.")
    return list(trains)


def _names(trains: Sequence[Any]) -> Sequence[Hashable]:
    for names in ([train.annotations.get("unit_id") for train in trains], [train.name or None for train in trains]):
        if None not in names and len(set(names)) == len(names):
            return [name.item() if isinstance(name, np.generic) else name for name in names]
    return range(1, len(trains) + 1)
