"""NIX, the format in which Neo's SpikeTrains keep the most."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from emgsort.stages import Decomposition, require
from emgsort_plugins.exporters.room import check_room

VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Nix:
    """Write the Neo Block as NIX."""

    suffix: ClassVar[str] = ".nix"

    def export(self, result: Decomposition, path: Path) -> None:
        from neo.io import NixIO

        require("nixio")
        waveforms = sum(unit.times_s.size * unit.muap.values.size for unit in result.units)
        check_room(path, result, (channel for row in result.auxiliary for channel in row), waveforms)
        # Neo writes each array whole, so it gets only the start of the long ones.
        starts = [
            [replace(one, n_samples=min(one.n_samples, VALUES_AT_ONCE)) for one in row] for row in result.auxiliary
        ]
        block = replace(result, auxiliary=starts).to_neo(all_units=True)
        trains = [train for segment in block.segments for train in segment.spiketrains if train.waveforms is not None]
        for train in trains:
            train.waveforms = train.waveforms[: VALUES_AT_ONCE // train.waveforms[0].size + 1]
        with NixIO(str(path), mode="ow") as file:
            file.write_block(block)
            arrays = file.nix_file.blocks[0].data_arrays
            for train in trains:  # Every discharge has the same waveform.
                _extend(arrays[f"{train.annotations['nix_name']}.waveforms"], len(train), _repeats(train.waveforms))
            for segment in block.segments:
                for signal, channel in zip(segment.analogsignals, result.auxiliary[segment.index], strict=True):
                    _extend(arrays[f"{signal.annotations['nix_name']}.0"], channel.n_samples, channel.values)


def _repeats(waveforms: Any) -> Callable[[int, int], np.ndarray]:
    return lambda first, stop: waveforms.magnitude[: stop - first]


def _extend(array: Any, length: int, rows: Callable[[int, int], np.ndarray]) -> None:
    """Append to a NIX array in parts as long as it now is."""
    step = len(array)
    for first in range(step, length, step or 1):
        array.append(rows(first, min(first + step, length)))
