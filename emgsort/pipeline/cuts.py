"""Where to cut a recording, so that what lies between two cuts comes from one place of the electrode.

It may have moved wherever the signal breaks off: between segments, and at a rest. It may also move with no such sign,
which shows only once there are trains: those before are not those after. And a site that is far louder than its
neighbours passes for noise among them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgsort.data.signal import joined_runs, runs
from emgsort.numerics.noise import MAD_TO_SD, peaks_of
from emgsort.pipeline.timeline import MIN_DURATION_S, PIECE_VALUES, SAMPLE_ROWS, Timeline

FRAME_S = 0.1
SLOPE_HZ = 10_000  # Slopes are taken at about this rate.
SPIKE_SD = 8.0  # Noise does not reach this, though the floor of one frame is only roughly known.
MIN_REST_S = 1.0  # Longer than the pause between two strides.
QUIETER = 0.5  # A rest's peaks are under this share of those beside it. A full contraction has no spikes either.
NOISIER = 1.3  # Its floor is no more than this times theirs, unless something moves.
MIN_BOUT_S = 2.0  # Briefer bouts are decomposed together with those around them, as each shows too few discharges.
REST_PAD_S = 0.5  # Of a rest, left to the bout on each side: its first and last units may be too small for spikes.

MOVE_PAD_S = 0.15  # Of the noise of a move, left to each side.
SIDE_S = 1.5  # The trains are compared over this long on each side of a moment.
LONGEST_GAP_S = 0.1  # Any longer time in which no unit fires counts as this.
STEP_S = 0.25
MIN_DISCHARGES = 8  # On each side.
GOING_ON = 0.45  # Where a smaller share of the firing goes on, the electrode may have left.


class Survey(NamedTuple):
    """One quick look at all of a recording."""

    rows: np.ndarray  # Samples from all over it.
    peaks: np.ndarray  # The steepest slope of each frame and channel. It is zero where samples are missing.
    floors: np.ndarray  # The SD of the noise's slopes there.
    sums: np.ndarray  # Of the bits of each frame, by which the signal is known again.


def survey(timeline: Timeline) -> Survey:
    width = len(timeline.channels[0])
    frame = round(FRAME_S * timeline.rate_hz)
    block = frame * max(PIECE_VALUES // 8 // (frame * width), 1)
    row_step = timeline.n_samples // SAMPLE_ROWS + 1
    slope_step = max(int(timeline.rate_hz // SLOPE_HZ), 1)
    parts = []
    for first in range(0, timeline.n_samples, block):
        traces = timeline.read(first, min(first + block, timeline.n_samples), range(width))
        frames = traces[: len(traces) // frame * frame].T.reshape(width, -1, frame)
        with np.errstate(invalid="ignore"):
            slopes = np.abs(np.diff(frames[:, :, ::slope_step]))
        some = np.sort(slopes[:, :, ::8])
        # In a coarsely quantised signal, the median slope can be nothing.
        least = np.min(slopes, axis=(1, 2), where=slopes > 0, initial=np.inf)
        floors = MAD_TO_SD * np.maximum(some[:, :, some.shape[2] // 2].T, least / 2)
        rows = traces[-first % row_step :: row_step].copy()
        sums = np.add.reduceat(traces.T.view(np.uint64), np.arange(0, len(traces), frame), axis=1)
        parts.append((rows, slopes.max(axis=2).T, floors, sums.T))
    rows, peaks, floors, sums = map(np.concatenate, zip(*parts, strict=True))
    return Survey(rows, np.nan_to_num(peaks, posinf=0), floors, sums)


def cuts_at_breaks(timeline: Timeline, seen: Survey, columns: Sequence[int]) -> list[float]:
    """Return the times in the joined signal at which its bouts begin and end."""
    frame_s = round(FRAME_S * timeline.rate_hz) / timeline.rate_hz
    peaks = seen.peaks[:, columns]
    floors = seen.floors[:, columns]
    parts_s = np.array([0, *timeline.gaps_s().ravel(), timeline.duration_s]).reshape(-1, 2)
    is_long = np.diff(parts_s)[:, 0] >= MIN_BOUT_S
    cuts_s = timeline.gaps_s().mean(axis=1)[is_long[:-1] | is_long[1:]].tolist()
    for start_s, stop_s in parts_s[is_long]:
        frames = slice(math.ceil(start_s / frame_s), int(stop_s / frame_s))
        rests = _rests(peaks[frames], floors[frames])
        rests_s = frame_s * (frames.start + np.array([(rest.first, rest.stop) for rest in rests]).reshape(-1, 2))
        is_bout = np.diff(np.array([start_s, *rests_s.ravel(), stop_s]))[::2] >= MIN_BOUT_S
        if is_bout.sum() < 2 and stop_s - start_s <= timeline.longest_s:
            continue
        for k, (first_s, last_s) in enumerate(rests_s.tolist()):
            around_s = _around(first_s, last_s, MOVE_PAD_S if rests[k].is_noisy else REST_PAD_S)
            wanted_s = {around_s[0]} if is_bout[k] else set()
            wanted_s |= {around_s[-1]} if is_bout[k + 1] else set()
            cuts_s += [cut_s for cut_s in wanted_s if start_s + REST_PAD_S < cut_s < stop_s - REST_PAD_S]
    return sorted(cuts_s)


class _Rest(NamedTuple):
    first: int  # Of its frames.
    stop: int
    is_noisy: bool  # Then the electrode is being moved, and any template would find something there.


def _rests(peaks: np.ndarray, floors: np.ndarray) -> list[_Rest]:
    levels = peaks.max(axis=1)
    noise = np.nan_to_num(np.median(floors, axis=1), posinf=0)
    reach = round(MIN_BOUT_S / FRAME_S)
    rests = []
    for first, stop in runs(~(peaks > SPIKE_SD * floors).any(axis=1)).tolist():
        sides = [side for side in (slice(max(first - reach, 0), first), slice(stop, stop + reach)) if levels[side].size]
        if stop - first < MIN_REST_S / FRAME_S or not sides:
            continue
        if np.median(levels[first:stop]) < QUIETER * max(np.quantile(levels[side], 0.8) for side in sides):
            is_noisy = np.quantile(noise[first:stop], 0.8) > NOISIER * min(np.median(noise[side]) for side in sides)
            rests.append(_Rest(first, stop, bool(is_noisy)))
    return rests


def _around(start_s: float, stop_s: float, pad_s: float) -> list[float]:
    """Return the cuts for a break. One that is long enough is decomposed too, for whatever it may hold."""
    if stop_s - start_s < 2 * pad_s + MIN_DURATION_S:
        return [(start_s + stop_s) / 2]
    return [start_s + pad_s, stop_s - pad_s]


def long_left_out(left_out_s: np.ndarray, bouts_s: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the stretches of each bout that were left out, and are long enough to be bouts themselves."""
    joined_s = joined_runs(left_out_s, 2 * MOVE_PAD_S)
    return [stretch_s for bout_s in bouts_s for stretch_s in _long_parts(joined_s, *bout_s)]


def _long_parts(stretches_s: np.ndarray, start_s: float, stop_s: float) -> list[tuple[float, float]]:
    stretches_s = stretches_s.clip(start_s, stop_s)
    stretches_s = stretches_s[np.diff(stretches_s)[:, 0] >= MIN_BOUT_S]
    stretches_s[stretches_s < start_s + MIN_DURATION_S] = start_s
    stretches_s[stretches_s > stop_s - MIN_DURATION_S] = stop_s
    return [(first_s, last_s) for first_s, last_s in stretches_s.tolist() if last_s - first_s < stop_s - start_s]


def cuts_at_turnovers(trains_s: Sequence[np.ndarray], start_s: float, stop_s: float) -> list[float]:
    """Return the times within a bout at which most trains end, and others begin."""
    if len(trains_s) < 2:
        return []
    times_s = np.concatenate(trains_s)
    order = np.argsort(times_s)
    times_s = times_s[order]
    owners = np.repeat(np.arange(len(trains_s)), [train_s.size for train_s in trains_s])[order]
    busy_s = np.cumsum(np.minimum(np.diff(times_s, prepend=times_s[0]), LONGEST_GAP_S))
    windows = busy_s.searchsorted(np.arange(0, busy_s[-1], STEP_S)[:, None] + [-SIDE_S, 0, SIDE_S])
    shares = np.ones(len(windows))
    for k, (first, middle, stop) in enumerate(windows):
        if (fewer := min(middle - first, stop - middle)) >= MIN_DISCHARGES:
            before = np.bincount(owners[first:middle], minlength=len(trains_s))
            after = np.bincount(owners[middle:stop], minlength=len(trains_s))
            shares[k] = np.minimum(before, after).sum() / fewer
    cuts_s = []
    for first, middle, stop in windows[peaks_of(GOING_ON - shares, round(SIDE_S / STEP_S))]:
        last = first + _last_of_the_old(owners[first:stop], middle - first)
        cuts_s += _around(times_s[last], times_s[last + 1], MOVE_PAD_S)
    return [cut_s for cut_s in cuts_s if start_s + MIN_DURATION_S < cut_s < stop_s - MIN_DURATION_S]


def _last_of_the_old(owners: np.ndarray, middle: int) -> int:
    """Return the discharge after which a cut leaves the fewest on the wrong side for their train."""
    leanings = np.bincount(owners, np.where(np.arange(owners.size) < middle, 1, -1)) / np.bincount(owners).clip(min=1)
    return int(np.argmax(np.cumsum(leanings[owners])[:-1]))
