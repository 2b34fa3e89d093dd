"""What two units share: common drive, short-term synchrony and coherence.

Each is measured only while both fire: that two units start and stop together is no sign of any of them.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from emgsort.analysis.firing import WINDOW_S
from emgsort.analysis.smoothing import hann_rate_hz
from emgsort.analysis.trains import Table, Train, Trains, as_trains, by_unit, check_range, tidy
from emgsort.numerics.firing import lags

STEP_S = 0.01
DRIVE_HIGHPASS_HZ = 0.75
DRIVE_LAG_S = 0.1
MIN_DRIVE_S = 2.0  # Under two cycles of the common fluctuations say nothing.
FLANK_S = (0.03, 0.1)  # The lags of a cross-correlogram that show what chance gives.
BIN_S = 0.002
MAX_COHERENCE_HZ = 100.0


@dataclass(frozen=True, eq=False)
class Overlap:
    """A stretch in which two units fire, with their discharges in seconds from its start."""

    duration_s: float
    first_s: np.ndarray
    second_s: np.ndarray

    def inner_s(self, reach_s: float) -> np.ndarray:
        """Return the first unit's discharges that lie `reach_s` from both ends, which would otherwise fake a peak."""
        return self.first_s[(self.first_s >= reach_s) & (self.first_s <= self.duration_s - reach_s)]


def pair_table(trains: Trains, *, peak_ms: float = 11.0, all_units: bool = False, sure_only: bool = False) -> Table:
    """Return a row for each pair of units: common drive, and the synchrony indices CIS and k'.

    The central peak of the cross-correlogram is taken to be `peak_ms` wide.
    """
    check_range("peak_ms", peak_ms, 1, 2000 * FLANK_S[0])
    rows = (
        {
            **names,
            "overlap_s": round(sum(overlap.duration_s for overlap in overlaps), 7) + 0.0,
            **_common_drive(overlaps),
            **_synchrony(overlaps, peak_ms / 1000),
        }
        for names, overlaps in pairs(by_unit(as_trains(trains, all_units, sure_only=sure_only)))
    )
    return tidy(("unit_a", "unit_b", "overlap_s", "common_drive", "common_drive_lag_s", "cis_hz", "k_prime"), rows)


def coherence_table(trains: Trains, *, frame_s: float = 1.0, all_units: bool = False, sure_only: bool = False) -> Table:
    """Return a row for each pair of units and each frequency up to 100 Hz: the coherence and its 95 % limit.

    The estimate averages frames of `frame_s` that do not overlap. With fewer than two frames it is NaN.
    """
    check_range("frame_s", frame_s, 0.1, 10)
    blocks = (
        {**names, **pair_coherence(overlaps, frame_s)}
        for names, overlaps in pairs(by_unit(as_trains(trains, all_units, sure_only=sure_only)))
    )
    return tidy(("unit_a", "unit_b", "frequency_hz", "coherence", "limit_95", "n_frames"), blocks)


def pairs(trains: Mapping[Hashable, Sequence[Train]]) -> Iterator[tuple[dict[str, object], list[Overlap]]]:
    """Yield the names of each two units, and the stretches in which both fire."""
    units = {unit: [train.without_dropped() for train in own] for unit, own in trains.items()}
    for a, b in combinations(units, 2):
        others = {train.segment: train for train in units[b]}
        together = [(train, others[train.segment]) for train in units[a] if train.segment in others]
        yield {"unit_a": a, "unit_b": b}, [overlap for both in together for overlap in _overlaps(*both)]


def _overlaps(first: Train, second: Train) -> Iterator[Overlap]:
    spells = second.spells()
    for own_start_s, own_stop_s in first.spells():
        for start_s, stop_s in spells[(spells[:, 0] < own_stop_s) & (spells[:, 1] > own_start_s)]:
            start_s = max(start_s, own_start_s)
            stop_s = min(stop_s, own_stop_s)
            inside = (
                times_s[np.searchsorted(times_s, start_s) : np.searchsorted(times_s, stop_s, side="right")] - start_s
                for times_s in (first.times_s, second.times_s)
            )
            yield Overlap(float(stop_s - start_s), *inside)


def _common_drive(overlaps: Sequence[Overlap]) -> dict[str, float]:
    """Return the peak of the cross-correlation of the smoothed, detrended rates (De Luca et al. 1982)."""
    reach = round(DRIVE_LAG_S / STEP_S)
    products = np.zeros(2 * reach + 1)
    energies = np.zeros(2)
    for overlap in overlaps:
        if overlap.duration_s >= MIN_DRIVE_S:
            first, second = (_fluctuation(times, overlap.duration_s) for times in (overlap.first_s, overlap.second_s))
            products += np.correlate(np.pad(second, reach), first)
            energies += first @ first, second @ second
    if not energies.all():
        return {}
    best = int(np.argmax(products))
    return {"common_drive": products[best] / np.sqrt(energies.prod()), "common_drive_lag_s": (best - reach) * STEP_S}


def _fluctuation(times_s: np.ndarray, duration_s: float) -> np.ndarray:
    from scipy.signal import butter, sosfiltfilt

    rates = hann_rate_hz(times_s - WINDOW_S / 2, int((duration_s - WINDOW_S) / STEP_S), STEP_S, WINDOW_S)
    sections = butter(2, DRIVE_HIGHPASS_HZ, "highpass", fs=1 / STEP_S, output="sos")
    return sosfiltfilt(sections, rates, padtype="even", padlen=round(1 / STEP_S))


def _synchrony(overlaps: Sequence[Overlap], peak_s: float) -> dict[str, float]:
    """Count the central peak of the cross-correlogram against its flanks (Nordstrom et al. 1992)."""
    near_s, far_s = FLANK_S
    peak = flanks = duration_s = 0.0
    for overlap in overlaps:
        times_s = overlap.inner_s(far_s)
        central, near, far = (
            np.ptp(np.searchsorted(overlap.second_s, [times_s - reach_s, times_s + reach_s]), axis=0).sum()
            for reach_s in (peak_s / 2, near_s, far_s)
        )
        peak = peak + central
        flanks = flanks + far - near
        duration_s += max(overlap.duration_s - 2 * far_s, 0)
    if not flanks:
        return {}
    expected = flanks * peak_s / (2 * (far_s - near_s))
    return {"cis_hz": (peak - expected) / duration_s, "k_prime": peak / expected}


def correlogram_counts(overlaps: Sequence[Overlap], edges_s: np.ndarray, same_unit: bool) -> np.ndarray:
    """Count the second unit's discharges by their lag from those of the first that have every lag inside a stretch."""
    counts = np.zeros(edges_s.size - 1, dtype=int)
    reach_s = np.abs(edges_s).max()
    for overlap in overlaps:
        lags_s = lags(overlap.inner_s(reach_s), overlap.second_s, reach_s)
        counts += np.histogram(lags_s[lags_s != 0] if same_unit else lags_s, edges_s)[0]
    return counts


def pair_coherence(overlaps: Sequence[Overlap], frame_s: float) -> dict[str, object]:
    bins = round(frame_s / BIN_S)
    frequencies_hz = np.fft.rfftfreq(bins, BIN_S)
    shown = (frequencies_hz > 0) & (frequencies_hz <= MAX_COHERENCE_HZ)
    sizes = [int(overlap.duration_s / BIN_S) // bins * bins for overlap in overlaps]
    count = sum(sizes) // bins
    block: dict[str, object] = {"frequency_hz": frequencies_hz[shown], "n_frames": count}
    if count < 2:
        return block
    first, second = (
        frame_spectra(
            [binned(getattr(overlap, side), size) for overlap, size in zip(overlaps, sizes, strict=True)], bins
        )
        for side in ("first_s", "second_s")
    )
    with np.errstate(invalid="ignore"):  # A train as regular as a clock has no power between its harmonics.
        powers = [np.sum(np.abs(spectra) ** 2, axis=0) for spectra in (first, second)]
        values = np.abs(np.sum(first * second.conj(), axis=0)) ** 2 / (powers[0] * powers[1])
    return block | {"coherence": values[shown], "limit_95": chance_limit(count)}


def chance_limit(frames: float) -> float:
    """Return the coherence that independent trains exceed 5 % of the time (Rosenberg et al. 1989)."""
    return 1 - 0.05 ** (1 / (frames - 1))


def frame_spectra(counts: Sequence[np.ndarray], bins: int) -> np.ndarray:
    """Transform all frames at once: `scipy.signal.coherence` loops over them, which takes minutes for an hour."""
    frames = np.concatenate(counts).reshape(-1, bins)
    return np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(bins + 1)[:-1])


def binned(times_s: np.ndarray, size: int) -> np.ndarray:
    return np.bincount((times_s / BIN_S).astype(int), minlength=size)[:size].astype(float)
