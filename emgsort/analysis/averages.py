"""The MUAPs of trains from any source: a result's own, or averaged from a signal."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from emgsort.analysis import discharges
from emgsort.analysis.train_sources import open_trains
from emgsort.analysis.trains import Train, Trains, accuracy_of, as_trains, chosen_units
from emgsort.data.change import example_key
from emgsort.data.recording import Channel
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.errors import InputError
from emgsort.model.muap import empty_muap

PASSES = 3  # Of averaging; each subtracts the others' averages so far.


@dataclass(frozen=True, kw_only=True, eq=False)
class Averages:
    """Every unit that the signal holds, by name, and the estimated accuracy of each that was asked for."""

    units: Mapping[Hashable, MotorUnit]
    chosen: Mapping[Hashable, float]
    channel_names: Sequence[str]
    channel_units: Sequence[str]
    positions_um: Sequence[Sequence[float]]
    emg: Callable[[], discharges.Emg]
    examples: Callable[[Hashable], np.ndarray]

    def main_channel(self, name: Hashable) -> tuple[str, str]:
        """Return the name and the unit of the channel on which a MUAP is largest."""
        channel = discharges.main_channel(self.units[name].muap)
        return self.channel_names[channel], self.channel_units[channel]


def averages(trains: Trains, emg: Sequence[Channel] | None, all_units: bool, min_accuracy: float = 0.0) -> Averages:
    trains = open_trains(trains, rate_hz=_checked(emg)[0].rate_hz if emg is not None else None)
    if emg is not None:
        return _from_signal(trains, _checked(emg), as_trains(trains, all_units, min_accuracy=min_accuracy))
    if not isinstance(trains, Decomposition):
        raise InputError("MUAPs need the signal. Give its channels as emg, or the file with --recording.")
    units: dict[Hashable, MotorUnit] = {unit.id: unit for unit in trains.units}
    return Averages(
        units=units,
        chosen={unit.id: accuracy_of(unit) for unit in chosen_units(trains, all_units, min_accuracy)},
        channel_names=trains.channel_names,
        channel_units=trains.channel_units,
        positions_um=trains.run["input"].get("positions_um") or (),
        emg=trains.emg,
        examples=lambda name: discharges.with_examples(trains).views.get(
            example_key(units[name].id), np.empty((0, 2, 0))
        ),
    )


def _checked(emg: Sequence[Channel]) -> list[Channel]:
    channels = list(emg) if isinstance(emg, Sequence) else []
    if not channels or not all(isinstance(channel, Channel) for channel in channels):
        raise InputError("Give as emg a list of channels of `emgsort.read(path)`.")
    if len({(channel.rate_hz, channel.t_start_s, channel.unit) for channel in channels}) > 1:
        names = ", ".join(channel.name for channel in channels)
        raise InputError(f"The channels {names} differ in rate, start or unit. Give only the EMG.")
    return channels


def _from_signal(source: Trains, emg: list[Channel], chosen: Sequence[Train]) -> Averages:
    trains = as_trains(source, all_units=True)
    if len({train.segment for train in trains}) > 1:
        raise InputError("The trains are of several segments, and the channels of one. Give that segment's trains.")
    start_s = emg[0].t_start_s
    stop_s = emg[0].t_start_s + emg[0].duration_s
    if any(train.times_s.size and (train.times_s[0] < start_s or train.times_s[-1] > stop_s) for train in trains):
        raise InputError(
            f"Some discharges lie outside the signal, {start_s:g} to {stop_s:g} s. Check that both belong."
        )
    empty = empty_muap(len(emg), emg[0].rate_hz)
    units: dict[Hashable, MotorUnit] = {
        train.unit: discharges.blank_unit(0, np.zeros(train.times_s.size, int), train.times_s, empty)
        for train in trains
    }
    for name in list(units) * PASSES:
        units[name] = discharges.averaged([emg], list(units.values()), units[name])
    return Averages(
        units=units,
        chosen={train.unit: train.accuracy for train in chosen},
        channel_names=[channel.name for channel in emg],
        channel_units=[channel.unit for channel in emg],
        positions_um=[channel.position_um for channel in emg] if all(one.position_um for one in emg) else (),
        emg=lambda: [emg],
        examples=lambda name: discharges.examples([emg], list(units.values()), units[name]),
    )
