"""The electrodes, the EMG and the force."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emgsort.stages import VOLTS, Channel, Decomposition

VALUES_AT_ONCE = 1_000_000


def add_electrodes(content: Any, result: Decomposition, muscle: str) -> None:
    device = content.create_device("amplifier", description="The system that recorded the EMG")
    group = content.create_electrode_group("electrode", "The contacts that were decomposed together", muscle, device)
    content.add_electrode_column("channel_name", "The channel's name in the recording")
    positions_um = result.run["input"].get("positions_um") or [()] * len(result.channel_names)
    for name, position_um in zip(result.channel_names, positions_um, strict=True):
        place = dict(zip(("rel_x", "rel_y", "rel_z"), map(float, position_um), strict=False))
        content.add_electrode(group=group, location=muscle, channel_name=name, **place)


def add_signals(content: Any, result: Decomposition, shifts_s: Mapping[int, float]) -> None:
    """Add a series of EMG and one of force for each segment that was decomposed."""
    from pynwb import TimeSeries
    from pynwb.ecephys import ElectricalSeries

    emg = result.emg()
    for segment, shift_s in shifts_s.items():
        ending = f" (segment {segment})" if len(shifts_s) > 1 else ""
        channels = emg[segment]
        fields = _fields(channels, shift_s) | {"name": f"EMG{ending}", "description": "The unfiltered EMG"}
        if all(channel.unit in VOLTS for channel in channels):
            gains = [VOLTS[channel.unit] for channel in channels]
            scaling = {"conversion": gains[0]} if len(set(gains)) == 1 else {"channel_conversion": gains}
            electrodes = content.create_electrode_table_region(list(range(len(channels))), "The contacts")
            content.add_acquisition(ElectricalSeries(electrodes=electrodes, **fields, **scaling))
        else:
            content.add_acquisition(TimeSeries(unit=channels[0].unit or "a.u.", **fields))
        if force := result.force_channel(segment):
            name = re.sub(r"[/\\:]", "-", force.name) + ending
            fields = _fields([force], shift_s, is_flat=True)
            content.add_acquisition(TimeSeries(name=name, description="The force", unit=force.unit or "a.u.", **fields))


def _fields(channels: Sequence[Channel], shift_s: float, is_flat: bool = False) -> dict[str, Any]:
    """Return a series' clock, and its samples in a form that is written in parts and packed."""
    from hdmf.backends.hdf5 import H5DataIO
    from hdmf.data_utils import GenericDataChunkIterator

    length = min(channel.n_samples for channel in channels)
    width = () if is_flat else (len(channels),)

    class Parts(GenericDataChunkIterator):
        def _get_data(self, selection: tuple[slice, ...]) -> np.ndarray:
            rows = selection[0]
            values = np.column_stack([channel.values(rows.start, rows.stop) for channel in channels])
            return values.astype(np.float32).reshape(-1, *width)

        def _get_maxshape(self) -> tuple[int, ...]:
            return length, *width

        def _get_dtype(self) -> np.dtype:
            return np.dtype(np.float32)

    shape = (min(VALUES_AT_ONCE // len(channels), length), *width)
    data = H5DataIO(Parts(buffer_shape=shape, chunk_shape=shape), compression="gzip", compression_opts=1, shuffle=True)
    return {"data": data, "rate": float(channels[0].rate_hz), "starting_time": channels[0].t_start_s + shift_s}
