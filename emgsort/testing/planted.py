"""A small signal with planted templates, on which every stage is tried."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from emgsort.data.signal import Activity, Signal, runs
from emgsort.data.unit import Unit
from emgsort.numerics.templates import reframed
from emgsort.numerics.waveforms import paste

RATE_HZ = 10_000.0
DURATION_S = 3.0
HALF = 25


def planted(channels: int) -> tuple[Signal, Activity, list[Unit]]:
    """Return two large, unlike units that fire regularly in white noise, and now and then overlap."""
    rng = np.random.default_rng(channels)
    traces = rng.normal(size=(round(DURATION_S * RATE_HZ), channels)).astype(np.float32)
    active = np.zeros(len(traces), dtype=bool)
    samples, spread = np.arange(-HALF, HALF + 1)[:, None], 0.7 ** np.arange(channels)
    units = []
    for size, width, turn, phase, interval_s in (
        (50 * spread, 5, 0.5, 0.4, 0.085),
        (32 * spread[::-1], 7, 0.75, 2.6, 0.11),
    ):
        template = (size * np.exp(-((samples / width) ** 2)) * np.cos(turn * samples + phase)).astype(np.float32)
        times_s = np.cumsum(rng.normal(interval_s, 0.008, 40))
        times_s = times_s[times_s < DURATION_S - 0.02]
        paste(traces, times_s * RATE_HZ - HALF, np.broadcast_to(template, (times_s.size, *template.shape)))
        active[np.round(times_s * RATE_HZ).astype(int) + samples] = True
        units.append(Unit(template=template, anchor=HALF).with_discharges(times_s))
    signal = Signal(traces=traces, rate_hz=RATE_HZ, valid=np.ones(len(traces), dtype=bool))
    return signal, Activity(intervals=runs(active), noise_sd=np.ones(channels)), units


def as_found(units: Sequence[Unit]) -> list[Unit]:
    """Return units as a later round has them: of unequal lengths, with drift, and with some probabilities missing."""
    found = []
    for number, unit in enumerate(units):
        unit = reframed(unit, 2 * number, len(unit.template) + 5 * number)
        probabilities = np.where(np.arange(unit.times_s.size) % 7 == number, np.nan, 0.99)
        history = np.multiply.outer(np.array([0.98, 1.02], np.float32), unit.template)
        if number:
            unit = replace(unit, history=history, history_times_s=np.array([0, DURATION_S]))
        found.append(replace(unit, probabilities=probabilities))
    return found


def trains_of(units: Iterable[Unit]) -> dict[int, np.ndarray]:
    return dict(enumerate(unit.times_s for unit in units))


def silent(channels: int) -> tuple[Signal, Activity]:
    signal = Signal(traces=np.zeros((10_000, channels), np.float32), rate_hz=RATE_HZ, valid=np.ones(10_000, dtype=bool))
    return signal, Activity(intervals=np.zeros((0, 2), dtype=int), noise_sd=np.zeros(channels))
