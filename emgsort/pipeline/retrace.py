"""Find the channels of a result that has only the hash of its files, as early ones of version 0.1.0 do.

That hash may cover a header alone, or a folder with all else in it. The reader may also have given another order,
clock or gain than it does now. So the channels are laid out as the result knows them, and are checked against the
excerpt of the raw signal that it keeps for its report.
"""

from collections import Counter
from dataclasses import replace
from itertools import accumulate

import numpy as np

from emgsort.analysis.discharges import read_window
from emgsort.data.pauses import part_of, placed
from emgsort.data.recording import Channel, Recording
from emgsort.data.result import Decomposition
from emgsort.errors import InputError
from emgsort.model.muap import spread_rows
from emgsort.pipeline.selection import channels_by_index

SHIFTS = (0, 1, -1, 2, -2, 3, -3)  # Rows of a text's header may have been taken for samples, or the reverse.
AVERAGED = 50


def retraced(recording: Recording, result: Decomposition, same_files: bool) -> list[list[Channel]] | None:
    """Return the result's channels in each of its segments; None if this is another recording."""
    if not (same_files or recording.files[0].is_dir()):
        return None
    try:
        candidates = [
            _on_result_s_clock(channels_by_index(recording, some), result) for some in _places(recording, result)
        ]
    except InputError:
        return None
    for channels in candidates:
        channels = _in_order(channels, result)
        fit = _fit(channels, result)
        if fit is not None and (same_files or (fit[1] and _as_long(recording, result))):
            return [[_adjusted(one, fit[0], fit[1] or 1) for one in segment] for segment in channels]
    return None


def _places(recording: Recording, result: Decomposition) -> list[list[int]]:
    """Return the channels that bear the result's names, and then those at its indices."""
    names = [channel.name for channel in recording.channels]
    indices = result.run["input"]["channel_indices"]
    wanted = list(result.channel_names)
    named = [i for i, name in enumerate(names) if name in wanted]
    places = [indices] if max(indices) < len(names) else []
    settled = places and [names[i] for i in indices] == wanted and recording.files[0].suffix.lower() != ".mat"
    return [named, *places] if Counter(wanted) <= Counter(names) and not settled else places


def _on_result_s_clock(segments: list[list[Channel]], result: Decomposition) -> list[list[Channel]]:
    """Give the channels the result's segments and rate. It may have run on through their pauses."""
    lengths = [round((span.stop_s - span.start_s) * result.rate_hz) for span in result.segments]
    if len(segments) != len(lengths):
        joined = [
            placed(parts, [0, *accumulate(one.n_samples for one in parts[:-1])], parts[0])
            for parts in zip(*segments, strict=True)
        ]
        stops = accumulate(lengths)
        segments = [[part_of(one, stop - n, stop, 0) for one in joined] for n, stop in zip(lengths, stops, strict=True)]
    return [
        [placed([one], [0], replace(one, rate_hz=result.rate_hz, t_start_s=span.start_s, n_samples=n)) for one in some]
        for some, span, n in zip(segments, result.segments, lengths, strict=True)
    ]


def _in_order(segments: list[list[Channel]], result: Decomposition) -> list[list[Channel]]:
    """Pick the result's channels by name and, among those of one name, by where its MUAPs are."""
    from scipy.optimize import linear_sum_assignment

    names = np.array([channel.name for channel in segments[0]])
    if not Counter(result.channel_names) <= Counter(names.tolist()):
        return segments
    misfit = np.zeros((len(result.channel_names), names.size))
    for unit in result.units if len(set(names)) < names.size else ():
        rows = spread_rows(unit.times_s.size, AVERAGED)
        muap = unit.muap
        windows = []
        for segment, time_s in zip(unit.segments[rows], unit.times_s[rows], strict=True):
            first = round((time_s - segments[segment][0].t_start_s) * muap.rate_hz) - muap.anchor
            windows.append(read_window(segments[segment], first, first + len(muap.values)))
        mean = np.nan_to_num(np.array(windows)).mean(axis=0)
        misfit += np.var(muap.values[:, :, None] - mean[:, None, :], axis=0)
    order = linear_sum_assignment(np.where(np.array(result.channel_names)[:, None] == names, misfit, np.inf))[1]
    return [[segment[i] for i in order] for segment in segments]


def _fit(segments: list[list[Channel]], result: Decomposition) -> tuple[int, float] | None:
    """Return the shift and the gain that give the result's excerpt; a gain of 0 if that is too flat to tell."""
    excerpt = result.views.get("raw", np.empty((0, 3)))
    excerpt = excerpt[excerpt[:, 0] == excerpt[:1, 0]]
    steps = np.diff(excerpt[:, 2])  # Its offset was taken off.
    telling = steps != 0
    for span in result.left_out:
        telling &= (excerpt[1:, 0] != span.segment) | (excerpt[1:, 1] < span.start_s) | (excerpt[1:, 1] > span.stop_s)
    if np.count_nonzero(telling) < AVERAGED:
        return 0, 0.0
    channel = segments[int(excerpt[0, 0])][int(result.views["channel"])]
    first = round((excerpt[0, 1] - channel.t_start_s) * channel.rate_hz)
    for shift in SHIFTS:
        found = np.diff(read_window([channel], first - shift, first - shift + len(excerpt))[:, 0])
        shares = found[telling & np.isfinite(found)] / steps[telling & np.isfinite(found)]
        usual = np.median(shares) if shares.size else 0
        if usual and np.mean(np.abs(shares / usual - 1) < 0.01) > 0.9:
            return shift, float(1 / usual)
    return None


def _as_long(recording: Recording, result: Decomposition) -> bool:
    expected = round(sum(span.stop_s - span.start_s for span in result.segments) * result.rate_hz)
    return any(sum(one.n_samples for one in parts) == expected for parts in zip(*recording.segments, strict=False))


def _adjusted(channel: Channel, shift: int, gain: float) -> Channel:
    channel = placed([channel], [shift], channel) if shift else channel
    return channel if abs(gain - 1) < 0.01 else channel.scaled(gain)
