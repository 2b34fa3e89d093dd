"""Tracks that have traded their units are mended, and no others are touched."""

import numpy as np
import pytest

from emgsort.stages import Context, Unit
from emgsort.testing.planted import RATE_HZ, planted
from emgsort_plugins.precision.track_swap import TrackSwap

TRAINS_S = np.arange(0.02, 12, 0.1), np.arange(0.05, 12, 0.087)


def followed(trades_s, growth, late_rows):
    """Return the tracks of two look-alikes that grow together. The second is timed `late_rows` later."""
    rng = np.random.default_rng(0)
    _, _, (unit, other) = planted(2)
    shapes = np.array([unit.template, unit.template + 0.15 * other.template])
    times_s = np.concatenate(TRAINS_S)
    owners = np.repeat([0, 1], [train.size for train in TRAINS_S])[np.argsort(times_s)]
    times_s = np.sort(times_s)
    history = shapes[owners] * (1 + growth * times_s / 12)[:, None, None] + rng.normal(0, 0.4, (times_s.size, 51, 2))
    labels = (owners + np.searchsorted(trades_s, times_s)) % 2
    tracks = []
    for label, rows in enumerate([0, late_rows]):
        own = history[labels == label].astype(np.float32)
        own_s = times_s[labels == label] + rows / RATE_HZ
        track = Unit(template=own.mean(axis=0), anchor=unit.anchor + rows, history=own, history_times_s=own_s)
        tracks.append(track.with_discharges(own_s))
    return tracks


def mended(tracks):
    signal, activity, _ = planted(2)
    return TrackSwap().refine(signal, activity, tracks, Context(rng=np.random.default_rng(0)))


@pytest.mark.parametrize(("trades_s", "growth", "late_rows"), [([4], 0, 0), ([7], 0.5, 8), ([3, 8], 0, 8)])
def test_each_track_gets_its_own_unit_back(trades_s, growth, late_rows):
    tracks = mended(followed(trades_s, growth, late_rows))
    for track, true_s, rows in zip(tracks, TRAINS_S, [0, late_rows], strict=True):
        is_right = np.abs(track.times_s[:, None] - rows / RATE_HZ - true_s).min(axis=1) < 1e-4
        assert is_right.sum() >= true_s.size - 2 * len(trades_s)
        assert np.sum(~is_right) <= 2 * len(trades_s)


@pytest.mark.parametrize("growth", [0, 1])
def test_look_alikes_that_kept_their_units_are_left_alone(growth):
    tracks = followed([], growth, 0)
    assert mended(tracks) == tracks
