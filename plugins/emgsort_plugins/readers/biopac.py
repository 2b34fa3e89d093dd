"""Biopac AcqKnowledge."""

from dataclasses import dataclass
from pathlib import Path

from emgsort.stages import Channel, Event, Recording, require, require_size


@dataclass(frozen=True, kw_only=True)
class Biopac:
    """Read an AcqKnowledge `.acq` file."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".acq"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        bioread = require("bioread")
        head = bioread.read_headers(str(path))
        if head is None:
            raise ValueError("its headers are not those of an AcqKnowledge file")
        require_size(path, sum(channel.point_count for channel in head.channels))
        if (
            not head.is_compressed
            and sum(one.point_count * one.sample_size for one in head.channels) > path.stat().st_size
        ):
            raise ValueError("it is truncated")
        content = bioread.read_file(str(path))
        channels = [
            Channel.from_values(one.data, one.samples_per_second, name=one.name, unit=one.units)
            for one in content.channels
        ]
        markers = [
            Event(one.type if one.type_code else "marker", one.sample_index / content.samples_per_second, text=one.text)
            for one in content.event_markers or ()
        ]
        return Recording(segments=[channels], markers=markers)
