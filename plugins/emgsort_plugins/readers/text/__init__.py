"""Delimited text."""

from dataclasses import dataclass
from pathlib import Path

from emgsort.stages import Recording, parameter, read_text
from emgsort_plugins.readers.text import columns, labchart, table

LIMIT_MB = 500
SEPARATORS = {"auto": "", "comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}


@dataclass(frozen=True, kw_only=True)
class Text:
    """Read columns of numbers, as people, spreadsheets, LabChart and Delsys save them."""

    separator: str = parameter("auto", "What stands between the columns.", choices=tuple(SEPARATORS))

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in (".txt", ".csv", ".tsv", ".asc")

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        lines = table.numbered(read_text(path, LIMIT_MB))
        if labchart.is_labchart(lines):
            return labchart.read(path, lines)
        channels, warnings = columns.to_channels(path, table.parse(path, lines, SEPARATORS[self.separator]), rate_hz)
        return Recording(segments=[channels], warnings=warnings)
