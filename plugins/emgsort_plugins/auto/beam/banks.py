"""The units' waveforms, laid out for the kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgsort.numerics.interpolation import HALF_TAPS, TAPS
from emgsort.numerics.lanes import MIDDLE, WIDE, rounded_up
from emgsort.numerics.templates import Variability
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import cut
from emgsort.stages import Unit
from emgsort_plugins.auto.aliases import phases
from emgsort_plugins.auto.beam.correlation import fill_overlaps
from emgsort_plugins.auto.beam.state import FINE, N_SHAPES, Bank, Rules, correlation_room
from emgsort_plugins.auto.shapes import slope

MARGIN = 2  # Samples around a template, for its delayed copies.
FAINT = 0.05  # The search leaves out the ends of each channel, as far as they have under this share of the mean power.


class _Laid(NamedTuple):
    """One unit's share of the banks."""

    waves: np.ndarray  # (FINE, rows, flat samples and zeros)
    rows: np.ndarray  # (times, N_SHAPES)
    by_channel: np.ndarray  # (times or 1, channels, samples)
    spans: np.ndarray  # (channels, 2)


def _lay_out(unit: Unit, spread: Variability, times_s: np.ndarray, alias: np.ndarray | None) -> _Laid:
    templates = unit.template[None] if unit.history is None else unit.templates_at(times_s)
    (count, length, channels), own = templates.shape, slice(MARGIN, MARGIN + len(unit.template))
    half, length = count + 2 * (alias is not None), length + 2 * MARGIN
    # End to end, with zeros between, all waveforms are interpolated at once.
    stack = np.zeros((2 * half + len(spread.modes), length + max(HALF_TAPS, -(-WIDE // channels)), channels), "f4")
    stack[:count, own], stack[2 * half :, own] = templates, spread.modes
    if alias is not None:
        stack[count:half, own] = alias
    stack[half : 2 * half] = slope(stack[:half].reshape(-1, channels)).reshape(half, -1, channels)
    waves = cut(stack.reshape(-1, channels), -np.arange(FINE) / FINE, stack.size // channels)
    waves = waves.reshape(FINE, len(stack), -1)
    waves[:, :, length * channels :] = 0
    if alias is not None:  # What it adds to the template and to its slope, at each fraction of a sample.
        straight, turned = (phases(np.arange(FINE) / FINE + turn)[:, None] for turn in (0, 0.25))
        waves[:, half : half + count] += straight @ waves[:, half + count : 2 * half]
        waves[:, half : half + count] -= 2 * np.pi * turned @ waves[:, count:half]
        waves[:, :count] += straight @ waves[:, count:half]
    rows = np.empty((times_s.size, N_SHAPES), int)
    rows[:], rows[:, :2] = 2 * half - 2 + np.arange(N_SHAPES), np.arange(count)[:, None] + (0, half)
    power = np.square(stack[:count, :length]).max(axis=0).T
    strong = power > FAINT * power.mean()
    spans = np.column_stack([strong.argmax(axis=1), (length - strong[:, ::-1].argmax(axis=1)) * strong.any(axis=1)])
    within = (np.arange(length) >= spans[:, :1]) & (np.arange(length) < spans[:, 1:])
    return _Laid(waves, rows, stack[:count, :length].swapaxes(1, 2) * within, spans)


class Banks:
    """The units at several times. The overlaps of those that drift are left to the thread that asks for a bank."""

    def __init__(
        self,
        units: Sequence[Unit],
        spreads: Sequence[Variability],
        times_s: np.ndarray,
        rules: Rules,
        aliases: Sequence[np.ndarray | None] = (),
        jobs: int = 1,
    ) -> None:
        aliases, count = aliases or [None] * len(units), len(units)
        self._drifting = np.array([unit.history is not None for unit in units])
        times_s = times_s if self._drifting.any() else times_s[:1]
        laid = in_threads(lambda k: _lay_out(units[k], spreads[k], times_s, aliases[k]), range(count), jobs)
        lengths, anchors = np.array([(len(u.template) + 2 * MARGIN, u.anchor + MARGIN) for u in units]).T.copy()
        self._by_channel = np.zeros((times_s.size, count, rules.channels, lengths.max()), np.float32)
        self._starts = np.zeros((times_s.size, FINE, count, N_SHAPES), np.int64)
        variance, first = np.zeros((count, lengths.max())), 0
        for k, (one, spread) in enumerate(zip(laid, spreads, strict=True)):
            self._by_channel[:, k, :, : lengths[k]] = one.by_channel
            rows = one.rows[:, None] + one.waves.shape[1] * np.arange(FINE)[:, None]
            self._starts[:, :, k], first = first + rows * one.waves.shape[2], first + one.waves.size
            variance[k, MARGIN : lengths[k] - MARGIN] = spread.variance
        self._energy = np.einsum("tucn,tucn->tu", self._by_channel, self._by_channel)
        self._middle = 2 * rules.half_window_ticks
        self._lags = rounded_up(self._middle + rounded_up(self._middle + 1, FINE * MIDDLE), FINE * MIDDLE)
        self._first = Bank(
            waves=np.concatenate([one.waves.ravel() for one in laid]),
            starts=self._starts[0],
            by_channel=self._by_channel[0],
            spans=np.array([one.spans for one in laid]),
            energy=self._energy[0],
            n_shapes=np.array([2 + len(spread.modes) for spread in spreads]),
            length=lengths,
            anchor=anchors,
            reach=int(anchors.max()),
            variance=variance,
            amplitude_sd=np.array([spread.amplitude_sd for spread in spreads]),
            overlap=np.zeros((count, count, self._lags), np.float32),
            taps=TAPS[:: len(TAPS) // FINE].copy(),
        )
        fill_overlaps(self._first, np.ones(count, bool), self._middle, *correlation_room(self._first, self._lags))

    def __getitem__(self, index: int) -> Bank:
        if index == 0 or not self._drifting.any():
            return self._first
        bank = self._first._replace(
            starts=self._starts[index],
            by_channel=self._by_channel[index],
            energy=self._energy[index],
            overlap=self._first.overlap.copy(),
        )
        fill_overlaps(bank, self._drifting, self._middle, *correlation_room(bank, self._lags))
        return bank
