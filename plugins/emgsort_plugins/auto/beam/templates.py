"""Lay the templates out for the search."""

from collections.abc import Sequence

import numpy as np

from emgsort.model.fit.dictionary import FINE, MARGIN, Dictionary
from emgsort.numerics.interpolation import TAPS
from emgsort.numerics.lanes import MIDDLE, rounded_up
from emgsort.stages import Unit
from emgsort_plugins.auto.beam.correlation import fill_overlaps
from emgsort_plugins.auto.beam.state import Templates, correlation_workspace

FAINT = 0.05  # The search leaves out the ends of each channel, as far as they have under this share of the mean power.


class TemplatesOverTime:
    """The templates at several times. The overlaps of those that drift are left to the thread that asks for them."""

    def __init__(self, units: Sequence[Unit], dictionary: Dictionary, times_s: np.ndarray, places: int) -> None:
        self._drifting = np.array([unit.history is not None for unit in units])
        self._places = places
        times_s = times_s if self._drifting.any() else times_s[:1]
        channels = units[0].template.shape[1]
        self._by_channel = np.zeros((times_s.size, len(units), channels, dictionary.length.max()), np.float32)
        spans = np.zeros((len(units), channels, 2), np.int64)
        for k, unit in enumerate(units):
            own = self._by_channel[:, k, :, : dictionary.length[k]]
            own[:, :, MARGIN:-MARGIN] = unit.templates_at(times_s).swapaxes(1, 2)
            spans[k] = _cut_faint_ends(own)
        self._energy = np.einsum("tucn,tucn->tu", self._by_channel, self._by_channel)
        lags = rounded_up(places + rounded_up(places + 1, FINE * MIDDLE), FINE * MIDDLE)
        self._first = Templates(
            by_channel=self._by_channel[0],
            spans=spans,
            energy=self._energy[0],
            anchor=dictionary.anchor,
            reach=int(dictionary.anchor.max()),
            overlap=np.zeros((len(units), len(units), lags), np.float32),
            taps=TAPS[:: len(TAPS) // FINE].copy(),
        )
        self._fill(self._first, np.ones(len(units), bool))

    def __getitem__(self, index: int) -> Templates:
        if index == 0 or not self._drifting.any():
            return self._first
        templates = self._first._replace(
            by_channel=self._by_channel[index], energy=self._energy[index], overlap=self._first.overlap.copy()
        )
        self._fill(templates, self._drifting)
        return templates

    def _fill(self, templates: Templates, changed: np.ndarray) -> None:
        fill_overlaps(templates, changed, self._places, *correlation_workspace(templates, templates.overlap.shape[2]))


def _cut_faint_ends(waves: np.ndarray) -> np.ndarray:
    """Zero the faint ends of (times, channels, samples) in place. Return the first and stop sample of each channel."""
    power = np.square(waves).max(axis=0)
    strong = power > FAINT * power.mean()
    length = power.shape[1]
    first = strong.argmax(axis=1)
    stop = (length - strong[:, ::-1].argmax(axis=1)) * strong.any(axis=1)
    waves *= (np.arange(length) >= first[:, None]) & (np.arange(length) < stop[:, None])
    return np.column_stack([first, stop])
