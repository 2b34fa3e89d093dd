"""The coherence between the cumulative spike trains of two groups of units (Negro and Farina 2012)."""

from collections.abc import Sequence

import numpy as np

from emgsort.analysis.pairs import BIN_S, MAX_COHERENCE_HZ, binned, chance_limit, frame_spectra
from emgsort.analysis.trains import Table, Train, Trains, as_trains, by_segment, by_unit, check_range, tidy
from emgsort.errors import InputError

SPLITS = 100
NORMAL_95 = 1.96  # In SD, to either side.
MAX_FIRING_S = 86_400


def pooled_coherence_table(
    trains: Trains,
    *,
    group_size: int | None = None,
    frame_s: float = 1.0,
    seed: int = 0,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each frequency up to 100 Hz: the coherence of two sums of trains, pooled over 100 splits.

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
    found = as_trains(trains, all_units, sure_only=sure_only, min_accuracy=min_accuracy)
    spectra = _unit_spectra(found, bins, shown)
    size = group_size or len(spectra) // 2
    block = {
        "frequency_hz": frequencies_hz[shown],
        "n_frames": 0.0,
        "group_size": size,
        "least_accuracy": np.min([train.accuracy for train in found] or [np.nan]),
    }
    if 0 < 2 * size <= len(spectra):
        rng = np.random.default_rng(seed)
        # Two units have one split. Both of its orders would cancel all that is out of phase.
        places = np.array([rng.permutation(len(spectra)) for _ in range(SPLITS)] if len(spectra) > 2 else [[0, 1]])
        block |= _pooled(spectra, first=places < size, second=(places >= size) & (places < 2 * size))
    return tidy(("frequency_hz", "coherence", "limit_95", "n_frames", "group_size", "least_accuracy"), [block])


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


def _pooled(spectra: np.ndarray, first: np.ndarray, second: np.ndarray) -> dict[str, object]:
    """Sum the spectra of the two groups over frames and splits, and return their coherence with its limit.

    `first` and `second` mark the groups' units, (splits, units). Each pair of units counts as often as it is split.
    """
    spectra = spectra[:, spectra.any(axis=2).sum(axis=0) >= 2]
    n_frames = spectra.shape[1]
    if n_frames < 2:
        return {}
    apart, in_first, in_second = (a.T.astype(float) @ b for a, b in ((first, second), (first, first), (second, second)))
    coherence = []
    limits = []
    for frames in spectra.transpose(2, 0, 1).astype(complex):
        products = frames @ frames.conj().T
        powers = np.sum(in_first * products.real) * np.sum(in_second * products.real) or np.nan
        coherence.append(np.abs(np.sum(apart * products)) ** 2 / powers)
        # With independent phases, the pooled cross-spectrum is a real Gaussian of this variance.
        own = np.abs(frames) ** 2
        variance = np.sum((apart + apart.T) ** 2 * (own @ own.T)) / 4
        limits.append(NORMAL_95**2 * variance / powers)
    limit = np.array(limits) if len(spectra) > 2 else chance_limit(n_frames)
    return {"coherence": np.array(coherence), "limit_95": limit, "n_frames": float(n_frames)}
