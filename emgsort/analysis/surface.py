"""What a unit adds to other channels, such as surface EMG: their averages around its discharges."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from emgsort.analysis.train_sources import open_trains
from emgsort.analysis.trains import Table, Train, Trains, as_trains, by_unit, check_range, tidy
from emgsort.data.quality import ACCURACY
from emgsort.data.recording import VOLTS, Channel
from emgsort.data.result import Decomposition
from emgsort.errors import InputError, unknown
from emgsort.model.muap import spread_rows

logger = logging.getLogger(__name__)

MOST_DISCHARGES = 2000  # In each segment. More are thinned evenly.
COLUMNS = ("unit", "channel", "channel_unit", "lag_ms", "mean", "standard_error", "n_discharges", ACCURACY)


def surface_table(
    trains: Trains,
    channels: Sequence[str | Channel] | str | None = None,
    *,
    before_ms: float = 25.0,
    after_ms: float = 25.0,
    all_units: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each unit, channel and lag: the channel's mean around the discharges, and its standard error.

    `channels` are names of a result's auxiliary channels, by default those in volts other than the force.
    For trains of one segment they may also be channels of `emgsort.read(path)`.
    """
    check_range("before_ms", before_ms, 0, 1000)
    check_range("after_ms", after_ms, 0, 1000)
    trains = open_trains(trains)
    found = as_trains(trains, all_units, min_accuracy=min_accuracy)
    chosen = _chosen(trains, [channels] if isinstance(channels, str | Channel) else channels, found)
    blocks = (_average(own, channel, before_ms, after_ms) for own in by_unit(found).values() for channel in chosen)
    return tidy(COLUMNS, blocks)


def _chosen(
    source: Trains, wanted: Sequence[str | Channel] | None, trains: Sequence[Train]
) -> list[dict[int, Channel]]:
    """Return each channel by segment."""
    carried: dict[str, dict[int, Channel]] = {}
    for segment, channels in enumerate(source.auxiliary if isinstance(source, Decomposition) else []):
        for channel in channels:
            carried.setdefault(channel.name, {})[segment] = channel
    if wanted is None:
        voltages = [name for name, own in carried.items() if all(one.unit in VOLTS for one in own.values())]
        wanted = [name for name in voltages if name != source.force]
    if not wanted and not isinstance(source, Decomposition):
        raise InputError("These trains have no channel to average. Give a result, or channels of `emgsort.read(path)`.")
    if not wanted:
        logger.warning("The result carries no channel in volts beside its EMG, so there is nothing to average.")
    segments = {train.segment for train in trains}
    for one in wanted:
        if isinstance(one, Channel) and len(segments) > 1:
            raise InputError("The trains are of several segments, and the channel of one. Give its name instead.")
        if not isinstance(one, Channel) and one not in carried:
            raise InputError(unknown("auxiliary channel", one, carried))
    return [dict.fromkeys({0, *segments}, one) if isinstance(one, Channel) else carried[one] for one in wanted]


def _average(trains: Sequence[Train], channels: Mapping[int, Channel], before_ms: float, after_ms: float) -> dict:
    first = next(iter(channels.values()))
    lags_s = np.arange(-int(before_ms * first.rate_hz / 1000), int(after_ms * first.rate_hz / 1000) + 1) / first.rate_hz
    parts = [_windows(channels[train.segment], train, lags_s) for train in trains if train.segment in channels]
    waves = np.concatenate([np.empty((0, lags_s.size)), *parts])
    count = len(waves)
    return {
        "unit": trains[0].unit,
        "channel": first.name,
        "channel_unit": first.unit,
        "lag_ms": (1000 * lags_s).round(6),
        "mean": waves.mean(axis=0) if count else np.nan,
        "standard_error": waves.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else np.nan,
        "n_discharges": count,
        ACCURACY: trains[0].accuracy,
    }


def _windows(channel: Channel, train: Train, lags_s: np.ndarray) -> np.ndarray:
    """Return the channel around those discharges where none of it is missing."""
    last_s = channel.t_start_s + (channel.n_samples - 1) / channel.rate_hz
    times_s = train.times_s[(train.times_s + lags_s[0] >= channel.t_start_s) & (train.times_s + lags_s[-1] <= last_s)]
    times_s = times_s[spread_rows(times_s.size, MOST_DISCHARGES)]
    waves = np.reshape([channel.at(time_s + lags_s) for time_s in times_s], (-1, lags_s.size))
    return waves[np.isfinite(waves).all(axis=1)]
