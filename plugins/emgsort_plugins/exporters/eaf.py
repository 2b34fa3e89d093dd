"""EMGLAB's annotation file.

It is written as text, because EMGLAB refuses the self-closing tags and the single quotes of XML libraries.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar
from xml.sax.saxutils import escape

import numpy as np

from emgsort.stages import Decomposition, MotorUnit

PEAK_COUNTS = 10_000  # Templates are stored in counts; this many keep four digits.


@dataclass(frozen=True, kw_only=True)
class Eaf:
    """Write for EMGLAB: the discharges on channel 1, and the templates of every channel."""

    suffix: ClassVar[str] = ".eaf"

    def export(self, result: Decomposition, path: Path) -> None:
        start_s, table = result.only_segment().start_s, result.discharge_table()
        events = [
            f"{time_s - start_s:.7f} {unit} 1" for time_s, unit in zip(table["time_s"], table["unit"], strict=True)
        ]
        templates = [
            _template(result, unit, channel) for channel in range(len(result.channel_names)) for unit in result.units
        ]
        freeform = [
            "<emglab_freeform>",
            f'<template class="struct" size="1 {len(templates)}">',
            *(f"<I{number}>\n{fields}\n</I{number}>" for number, fields in enumerate(templates, 1)),
            "</template>",
            "</emglab_freeform>",
        ]
        lines = [
            '<?xml version="1.0" encoding="ASCII"?>',
            '<emglab_annotation_file xmlns="http://ece.wpi.edu/~ted">',
            "<emglab_version>0.01</emglab_version>",
            "<emglab_spike_header>\n<time></time>\n<unit></unit>\n<chan></chan>\n</emglab_spike_header>",
            "<emglab_spike_events>",
            *events,
            "</emglab_spike_events>",
            *(freeform if templates else []),
            "</emglab_annotation_file>\n",
        ]
        path.write_text("\n".join(lines), encoding="ascii", errors="xmlcharrefreplace")


def _template(result: Decomposition, unit: MotorUnit, channel: int) -> str:
    peak = max(np.abs(other.muap.values[:, channel]).max() for other in result.units)
    gain, name = 10.0 ** np.floor(np.log10(PEAK_COUNTS / (peak or 1))), result.channel_units[channel] or "counts"
    data = " ".join(f"{value:.1f}" for value in gain * unit.muap.values[:, channel])
    numbers = {"chan": channel + 1, "unit": unit.id, "index": unit.muap.anchor, "rate": result.rate_hz, "gain": gain}
    fields = [f'<{key} class="double" size="1 1">{value:.12g}</{key}>' for key, value in numbers.items()]
    fields.insert(2, f'<data class="double" size="{len(unit.muap.values)} 1">{data}</data>')
    return "\n".join([*fields, f'<units class="char" size="1 {len(name)}">{escape(name)}</units>'])
