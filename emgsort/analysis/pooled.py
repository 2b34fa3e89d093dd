"""The coherence between the cumulative spike trains of two groups of units (Negro and Farina 2012)."""

from collections.abc import Sequence

import numpy as np

from emgsort.analysis.pairs import BIN_S, MAX_COHERENCE_HZ, binned, chance_limit, frame_spectra
from emgsort.analysis.trains import Table, Train, Trains, as_trains, by_segment, by_unit, check_range, tidy
from emgsort.errors import InputError

SPLITS = 100
MAX_FIRING_S = 86_400


def pooled_coherence_table(
    trains: Trains,
    *,
    group_size: int | None = None,
    frame_s: float = 1.0,
    seed: int = 0,
    all_units: bool = False,
    sure_only: bool = False,
) -> Table:
    """Return a row for each frequency up to 100 Hz: the coherence of two sums of trains, over 100 random splits.

    Each sum has `group_size` units, by default half of them. Coherence grows with that number, so fix it to
    compare recordings. A unit counts in the frames of `frame_s` throughout which it fires. With too few units
    or frames the coherence is NaN.
    """
    check_range("frame_s", frame_s, 0.1, 10)
    for name, value, least in (("seed", seed, 0), ("group_size", 1 if group_size is None else group_size, 1)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    bins = round(frame_s / BIN_S)
    frequencies_hz = np.fft.rfftfreq(bins, BIN_S)
    shown = (frequencies_hz > 0) & (frequencies_hz <= MAX_COHERENCE_HZ)
    spectra = _unit_spectra(as_trains(trains, all_units, sure_only=sure_only), bins, shown)
    size = group_size or len(spectra) // 2
    rng = np.random.default_rng(seed)
    orders = [rng.permutation(len(spectra)) for _ in range(SPLITS)] if 0 < 2 * size <= len(spectra) else []
    splits = [_coherence(spectra[order[:size]], spectra[order[size : 2 * size]]) for order in orders]
    splits = [(values, frames) for values, frames in splits if frames >= 2]
    block = {"frequency_hz": frequencies_hz[shown], "n_frames": 0.0, "group_size": size}
    if splits:
        values, frames = (np.mean(part, axis=0) for part in zip(*splits, strict=True))
        block |= {"coherence": values, "limit_95": chance_limit(frames), "n_frames": frames}
    return tidy(("frequency_hz", "coherence", "limit_95", "n_frames", "group_size"), [block])


def _unit_spectra(trains: Sequence[Train], bins: int, shown: np.ndarray) -> np.ndarray:
    """Return (n_units, n_frames, n_frequencies), with zeros where a unit does not fire throughout a frame."""
    rows = {unit: row for row, unit in enumerate(by_unit(trains))}
    frame_s = bins * BIN_S
    parts = [np.zeros((len(rows), 0, shown.sum()), np.complex64)]
    for together in by_segment(trains).values():
        spells = [train.without_dropped().spells() for train in together]
        if not (every := np.concatenate(spells)).size:
            continue
        if np.ptp(every) > MAX_FIRING_S:
            raise InputError(f"The trains span {np.ptp(every):g} s, which is over a day. Give their times in seconds.")
        start_s = every.min()
        count = int(np.ptp(every) / frame_s)
        parts.append(np.zeros((len(rows), count, shown.sum()), np.complex64))
        for train, own in zip(together, spells, strict=True):
            counts = binned(train.times_s[train.times_s >= start_s] - start_s, count * bins)
            spectra = frame_spectra([counts], bins)[:, shown]
            for first, stop in (own - start_s) / frame_s:
                whole = slice(int(np.ceil(first)), int(stop))
                parts[-1][rows[train.unit], whole] = spectra[whole]
    joined = np.concatenate(parts, axis=1)
    return joined[joined.any(axis=(1, 2))]


def _coherence(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the coherence of two groups' sums, and the number of equal frames that would give the same by chance."""
    counts = np.array([group.any(axis=2).sum(axis=0) for group in (first, second)])
    both = counts.all(axis=0)
    a, b = (group.sum(axis=0)[both].astype(complex) for group in (first, second))
    counts = counts[:, both]
    with np.errstate(invalid="ignore"):  # No frame in common, or no power between a clock's harmonics.
        values = np.abs(np.sum(a * b.conj(), axis=0)) ** 2 / np.prod(np.sum(np.abs([a, b]) ** 2, axis=1), axis=0)
        return values, counts.sum(axis=1).prod() / counts.prod(axis=0).sum()
