"""EMGLAB's annotation file.

It is written as text, because EMGLAB refuses the self-closing tags and the single quotes of XML libraries.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar
from xml.sax.saxutils import escape

import numpy as np

from emgsort.stages import Decomposition, MotorUnit

PEAK_COUNTS = 10_000  # Templates are stored in counts; this many keep four digits.


@dataclass(frozen=True, kw_only=True)
class Eaf:
    """Write for EMGLAB: the discharges on the first of the channels, and the templates of each.

    EMGLAB numbers units by their place, so they count from 1 without gaps. `emgsort_unit` has their own ids,
    `emgsort_accepted` their verdicts, and `emgsort_place` the segment and its start on the recording's clock.
    """

    suffix: ClassVar[str] = ".eaf"

    def export(self, result: Decomposition, path: Path) -> None:
        span = result.only_segment()
        start_s = span.start_s
        table = result.discharge_table()
        units = sorted(result.units, key=lambda unit: unit.id)
        ids = [unit.id for unit in units]
        chans = [index + 1 for index in result.run["input"]["channel_indices"]]
        places = np.searchsorted(ids, table["unit"]) + 1
        events = [
            f"{time_s - start_s:.7f} {place} {chans[0]}" for time_s, place in zip(table["time_s"], places, strict=True)
        ]
        muaps = _centred(units)
        templates = [
            fields
            for column, chan in enumerate(chans if units else [])
            for fields in _templates(muaps[:, :, column], chan, result.channel_units[column], result.rate_hz)
        ]
        freeform = [
            "<emglab_freeform>",
            f'<template class="struct" size="1 {len(templates)}">',
            *(f"<I{number}>\n{fields}\n</I{number}>" for number, fields in enumerate(templates, 1)),
            "</template>",
            _variable("emgsort_unit", ids),
            _variable("emgsort_accepted", [int(unit.accepted) for unit in units]),
            _variable("emgsort_place", [span.segment, start_s]),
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


def _variable(name: str, values: Sequence[float]) -> str:
    return f'<{name} class="double" size="1 {len(values)}">{" ".join(map(str, values))}</{name}>'


def _centred(units: Sequence[MotorUnit]) -> np.ndarray:
    """Return the MUAPs at one odd length, padded so that the middle sample is the discharge: EMGLAB takes it so."""
    sides = [(unit.muap.anchor, len(unit.muap.values) - 1 - unit.muap.anchor) for unit in units]
    reach = max(map(max, sides), default=0)
    pairs = zip(units, sides, strict=True)
    return np.array([np.pad(unit.muap.values, [(reach - a, reach - b), (0, 0)]) for unit, (a, b) in pairs])


def _templates(muaps: np.ndarray, chan: int, unit: str, rate_hz: float) -> Iterator[str]:
    """Yield the fields of each template of one channel."""
    gain, name = 10.0 ** np.floor(np.log10(PEAK_COUNTS / (np.abs(muaps).max() or 1))), unit or "counts"
    for place, muap in enumerate(muaps, 1):
        data = " ".join(f"{value:.1f}" for value in gain * muap)
        numbers = {"chan": chan, "unit": place, "index": muap.size // 2, "rate": rate_hz, "gain": gain}
        fields = [f'<{key} class="double" size="1 1">{value:.12g}</{key}>' for key, value in numbers.items()]
        fields.insert(2, f'<data class="double" size="{muap.size} 1">{data}</data>')
        yield "\n".join([*fields, f'<units class="char" size="1 {len(name)}">{escape(name)}</units>'])
