"""Correlate templates with a window: at whole samples first, then between them by interpolation."""

import numpy as np

from emgsort.model.fit.dictionary import FINE
from emgsort.numerics.compiled import inner, kernel
from emgsort.numerics.interpolation import HALF_TAPS
from emgsort.numerics.lanes import MIDDLE, NARROW, filled, interleaved, load, store
from emgsort.numerics.references import by_reference
from emgsort_plugins.auto.beam.state import STRIP, Search, Templates

HEAD = STRIP - MIDDLE  # Lanes come in powers of two, so a strip has two parts.
LEAD = HALF_TAPS - 1  # Samples that interpolation needs before the first place.


@inner
def load_surroundings(search: Search, start: int) -> None:
    """Copy the residual around the window that starts at this tick, channel by channel."""
    residual = search.scorer.residual
    channels = residual.channels
    flat = residual.values[(start // FINE - search.templates.reach - LEAD) * channels :]
    for channel in range(channels):
        out = search.window.surroundings[channel]
        for n in range(out.size):
            out[n] = flat[np.uint64(n * channels + channel)]


@inner
def _correlate(out: np.ndarray, sources: np.ndarray, templates: Templates, unit: int, coarse: np.ndarray) -> None:
    """Correlate a unit with `sources`, (channels, samples), which start `LEAD` plus `reach` samples before `out`."""
    offset = templates.reach - templates.anchor[unit]
    for first in range(0, coarse.size, STRIP):
        head = filled(0, HEAD)
        tail = filled(0, MIDDLE)
        for channel in range(len(sources)):
            source = sources[channel]
            template = templates.by_channel[unit, channel]
            for n in range(templates.spans[unit, channel, 0], templates.spans[unit, channel, 1]):
                head += load(source, offset + first + n, HEAD) * template[np.uint64(n)]
                tail += load(source, offset + first + n + HEAD, MIDDLE) * template[np.uint64(n)]
        store(coarse, first, head)
        store(coarse, first + HEAD, tail)
    taps = templates.taps
    for first in range(0, out.size // FINE, MIDDLE):
        early = filled(0, MIDDLE)
        half = filled(0, MIDDLE)
        late = filled(0, MIDDLE)
        for j in range(taps.shape[1]):
            near = load(coarse, first + j, MIDDLE)
            early += near * taps[1, j]
            half += near * taps[2, j]
            late += near * taps[3, j]
        on_sample = load(coarse, first + LEAD, MIDDLE)
        store(out, FINE * first, interleaved(interleaved(on_sample, half), interleaved(early, late)))


@inner
def correlate(search: Search, unit: int) -> None:
    """Fill a unit's row of `window.correlation` from the surroundings."""
    window = search.window
    row = window.correlation[unit]
    _correlate(row, window.surroundings, search.templates, unit, window.coarse)
    for place in range(window.places, row.size, NARROW):
        store(row, place, filled(-np.inf, NARROW))


@kernel
def fill_overlaps(
    templates: Templates, changed: np.ndarray, middle: int, coarse: np.ndarray, sources: np.ndarray
) -> None:
    """Fill `overlap`, which has no lag at `middle`, for the pairs with a changed unit."""
    own = by_reference(templates)
    for first in range(changed.size):
        if not changed[first]:
            continue
        at = own.reach + LEAD + middle // FINE - own.anchor[first]
        for channel in range(len(sources)):
            row = sources[channel]
            template = own.by_channel[first, channel]
            for n in range(row.size):
                row[n] = template[n - at] if 0 <= n - at < template.size else 0
        for second in range(changed.size):
            if second <= first or not changed[second]:
                forwards = own.overlap[first, second]
                backwards = own.overlap[second, first]
                _correlate(forwards, sources, own, second, coarse)
                for lag in range(2 * middle + 1 if second != first else 0):
                    backwards[lag] = forwards[np.uint64(2 * middle - lag)]
