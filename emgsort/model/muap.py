"""The unfiltered MUAP: its window, and how single discharges are averaged into it."""

from dataclasses import replace

import numpy as np

from emgsort.data.result import Waveform

BEFORE_S = 0.015
AFTER_S = 0.025
MOST_AVERAGED = 400  # Discharges.
BASELINE = 0.1  # This share of the window, at each end, is the baseline: offset and wander belong to no unit.


def empty_muap(channels: int, rate_hz: float, time_scale: float = 1.0) -> Waveform:
    before = max(round(time_scale * BEFORE_S * rate_hz), 1)
    after = max(round(time_scale * AFTER_S * rate_hz), 1)
    return Waveform(values=np.zeros((before + after, channels), np.float32), anchor=before, rate_hz=rate_hz)


def centre_of(muap: Waveform) -> int:
    """Return the row around which the window was cut. It is the anchor, unless imported trains mark another point."""
    centre = round(len(muap.values) * BEFORE_S / (BEFORE_S + AFTER_S))
    return muap.anchor if abs(muap.anchor - centre) <= 1 else centre


def centred(muap: Waveform) -> Waveform:
    """Return a MUAP with its anchor on the potential."""
    return replace(muap, anchor=centre_of(muap))


def spread_rows(count: int, most: int = MOST_AVERAGED) -> np.ndarray:
    """Return up to `most` row numbers, evenly from first to last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def mean_muap(waves: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Average float32 discharges, (count, samples, channels), which are overwritten.

    One that an artefact struck gets little weight: that of the median distance from the mean over its own, doubled.
    """
    count, length, _ = waves.shape
    flat = waves.reshape(count, -1)
    flat -= np.tile(np.full(length, 1 / length, np.float32) @ waves, length)
    mean = flat.mean(axis=0)
    scale = np.abs(mean).max() or 1  # The squares must fit into single precision at any gain.
    flat -= mean
    flat /= scale
    distances = np.einsum("ij,ij->i", flat, flat).astype(float) + 1e-300
    weights = np.minimum(1, 2 * np.median(distances) / distances)
    weights = (weights / weights.sum()).astype(np.float32)
    muap = (mean + scale * (weights @ flat)).reshape(length, -1) / np.float32(weights @ amplitudes)
    end = int(BASELINE * length) + 1
    return muap - (muap[:end].mean(axis=0) + muap[-end:].mean(axis=0)) / 2
