"""Discover units where the residual's potentials repeat."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgsort.model.identity.trains import SAME_POTENTIAL_S, lock
from emgsort.numerics.compiled import kernel
from emgsort.numerics.interpolation import HALF_TAPS
from emgsort.numerics.noise import envelope, noise_variance, peaks_of, samples
from emgsort.numerics.templates import averaged
from emgsort.numerics.threads import in_threads
from emgsort.numerics.waveforms import align, cut, subtract
from emgsort.stages import Activity, Context, Signal, Unit, parameter
from emgsort_plugins.auto.shapes import FAINT_SD, size_sd, tukey
from emgsort_plugins.common.levels import by_channel, medians

HALF_SNIPPET_MS = 2.0  # Short, so that many snippets are free of overlaps.
MAX_SNIPPETS = 3000  # The search for neighbours is quadratic in this.
ROWS_AT_ONCE = 128
ROUNDING = 1e-5
NEIGHBOURS = 8
FEW_NEIGHBOURS = 4  # Enough for a unit that fires only briefly...
FEW_PENALTY = 3.0  # ...if they are this much closer.
MAX_SPREAD = 0.3  # The mismatch to its neighbours up to which a snippet counts as repeating.
NEAR_CHANNELS = 4
MASK = 3.0  # The power, over the noise, at which a sample counts half.
MISFIT = 0.2  # The least share of the local power that a peak must leave unexplained.


class Cluster(NamedTuple):
    rank: float  # The lowest is proposed first.
    spread: float  # The mismatch among its snippets.
    peaks: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Density:
    """Propose a unit wherever a peak of the residual has several close look-alikes."""

    threshold_sd: float = parameter(2.5, "The least peak that is looked at.", unit="SD", minimum=0)
    proposals: int = parameter(12, "The most new units in one round, for each few channels.", minimum=1, maximum=100)

    def classify(self, signal: Signal, activity: Activity, units: Sequence[Unit], context: Context) -> list[Unit]:
        residual = subtract(signal, units)
        half = samples(HALF_SNIPPET_MS, signal.rate_hz)
        noise = noise_variance(residual, signal.valid, signal.rate_hz)
        channels = residual.shape[1]
        # More channels have more peaks by chance.
        heights = np.where(activity.mask(noise.size), (self.threshold_sd**2 + 2 * math.log(channels)) * noise, np.inf)
        taper = tukey(2 * half + 1, 0.6).astype(np.float32)
        traces = by_channel(np.asarray(signal.traces, np.float32))
        left = by_channel(residual)
        rngs = context.rng.spawn(channels)
        jobs = context.jobs if channels == 1 else 1

        def clusters_on(channel: int) -> Iterator[Cluster]:
            peaks, near = _local(_peaks(traces[channel], left[channel], heights, signal.rate_hz), residual, channel)
            if peaks.size > (most := int(MAX_SNIPPETS / channels**0.25)):
                peaks = np.sort(rngs[channel].choice(peaks, most, replace=False))
            if peaks.size <= FEW_NEIGHBOURS:
                return iter(())
            snippets = np.stack([cut(left[one, :, None], peaks - half, taper.size)[:, :, 0] for one in near], axis=1)
            if channels > 1:
                snippets = _masked(snippets, noise[peaks.astype(int)], signal.rate_hz)
            rows = (snippets * taper).reshape(len(peaks), -1)
            return _clusters(rows, peaks, _nearest(rows, jobs))

        streams = in_threads(clusters_on, range(channels), context.jobs)
        found: list[Unit] = []
        for _, spread, peaks in heapq.merge(*streams, key=lambda cluster: cluster.rank):
            unit = Unit(template=np.zeros((1, channels), np.float32), anchor=0).with_discharges(peaks / signal.rate_hz)
            if any(_follows(unit, other) for other in (*found, *units)):
                continue
            template = medians(cut(residual, peaks - half, 2 * half + 1)) * taper[:, None]
            if all(align(template, other.template)[1] >= max(0.7 * spread, 0.01) for other in found):
                found.append(replace(unit, template=template, anchor=half))
            if len(found) >= self.proposals * max(channels / NEAR_CHANNELS, 1) ** 0.5:
                break
        fitted = in_threads(
            lambda unit: averaged(unit, residual, signal.rate_hz, subtracted=False), found, context.jobs
        )
        return [*units, *(unit for unit in fitted if size_sd(unit, noise, signal.rate_hz) > FAINT_SD)]


def _peaks(trace: np.ndarray, left: np.ndarray, heights: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return where one channel of the residual peaks, in fractional samples."""
    power = left**2
    peaks = peaks_of(power * (power >= heights), samples(1.5, rate_hz))
    # Under a much larger potential, a peak is more likely that one's misfit than a unit.
    before, after = (envelope(one[:, None], rate_hz, width_ms=3.0)[peaks] for one in (trace, left))
    peaks = peaks[after > MISFIT * before]
    offsets = np.linspace(-0.5, 0.5, 9)
    around = np.arange(-HALF_TAPS, HALF_TAPS + 1)
    taps = cut(np.eye(around.size), HALF_TAPS + offsets, 1)[:, 0]
    return peaks + offsets[np.argmax(np.abs(left.take(peaks[:, None] + around, mode="clip") @ taps.T), axis=1)]


def _local(peaks: np.ndarray, residual: np.ndarray, channel: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the peaks that are not much higher on a neighbour, and the channels that share most in them."""
    if not peaks.size or residual.shape[1] == 1:
        return peaks, np.array([channel])
    heights = np.abs(residual.take(peaks.astype(int)[:, None] + np.arange(-4, 6), axis=0, mode="clip")).max(axis=1)
    shares = np.minimum(heights / heights[:, [channel]], 1).mean(axis=0)
    near = np.argsort(-shares, kind="stable")[:NEAR_CHANNELS]
    return peaks[heights[:, channel] >= 0.8 * heights[:, near].max(axis=1)], near


def _masked(snippets: np.ndarray, noise: np.ndarray, rate_hz: float) -> np.ndarray:
    """Fade out the samples and channels that hold only noise, which would hide that small potentials are alike."""
    size = snippets.shape[2]
    smoothing = uniform_filter1d(np.eye(size, dtype=np.float32), samples(0.7, rate_hz) | 1)
    power = (np.square(snippets).reshape(-1, size) @ smoothing).reshape(snippets.shape)
    return snippets * power / (power + MASK * noise[:, None, None])


@kernel
def _closest(products: np.ndarray, own: np.ndarray, energy: np.ndarray, out: np.ndarray) -> None:
    """Put each snippet's least mismatches, in order, into `out`, which starts high. `own` is those rows' energy."""
    for i in range(len(products)):
        row = products[i]
        least = out[i]
        for j in range(row.size):
            row[j] = np.float32(1) - np.float32(2) * row[j] / (own[i] + energy[j])
        limit = least[-1]
        for value in row:
            if value < limit:
                k = least.size - 1
                while k > 0 and least[k - 1] > value:
                    least[k] = least[k - 1]
                    k -= 1
                least[k] = value
                limit = least[-1]


def _nearest(rows: np.ndarray, jobs: int) -> np.ndarray:
    """Return each row's least mismatches, in order. The first is that to itself."""
    energy = np.einsum("ij,ij->i", rows, rows)
    closest = np.full((len(rows), min(NEIGHBOURS + 1, len(rows))), 2 * MAX_SPREAD, np.float32)
    parts = [slice(first, first + ROWS_AT_ONCE) for first in range(0, len(rows), ROWS_AT_ONCE)]
    in_threads(lambda part: _closest(rows[part] @ rows.T, energy[part], energy, closest[part]), parts, jobs)
    return closest.clip(min=1e-4) + ROUNDING


def _clusters(rows: np.ndarray, peaks: np.ndarray, closest: np.ndarray) -> Iterator[Cluster]:
    """Yield each dense place, the tightest first."""
    energy = np.einsum("ij,ij->i", rows, rows)
    count = closest.shape[1] - 1

    def mismatches(wave: np.ndarray) -> np.ndarray:
        return 1 - 2 * (rows @ wave) / (energy + wave @ wave)

    few = FEW_PENALTY * closest[:, FEW_NEIGHBOURS] < closest[:, count]
    spread = np.where(few, closest[:, FEW_NEIGHBOURS], closest[:, count])
    rank = np.where(few, FEW_PENALTY * spread, spread)
    taken = np.zeros(len(rows), dtype=bool)
    for seed in np.argsort(rank, kind="stable"):
        if rank[seed] > MAX_SPREAD:
            return
        if taken[seed]:
            continue
        nearest = np.flatnonzero(mismatches(rows[seed]) <= spread[seed])
        if 2 * np.count_nonzero(taken[nearest]) >= nearest.size:
            taken[seed] = True
            continue
        to_centre = mismatches(medians(rows[nearest]))
        members = to_centre < spread[seed]
        members[nearest] = True
        taken |= members | (to_centre < 2 * spread[seed])
        yield Cluster(float(rank[seed]), float(spread[seed]), peaks[members])


def _follows(unit: Unit, other: Unit) -> bool:
    """Tell whether a proposal is another unit again, or a part of its potential, or its misfit."""
    return lock(other.times_s, unit.times_s, SAME_POTENTIAL_S).holds
