"""What two units share: common drive, short-term synchrony and coherence.

Each is measured only while both fire: that two units start and stop together is no sign of any of them.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from emgsort.analysis.chance import limit_95
from emgsort.analysis.common_drive import Spell, Together, common_drive
from emgsort.analysis.trains import Table, Train, Trains, as_trains, by_unit, check_range, tidy
from emgsort.numerics.firing import lags

FLANK_S = (0.03, 0.1)  # The lags of a cross-correlogram that show what chance gives.
SHIFTS_S = (0.2, 1.3)  # Surrogates of synchrony are the second train, shifted by so much either way.
LAG_STEP_S = 0.0005
BIN_S = 0.002
MAX_COHERENCE_HZ = 100.0
ESTIMATES = ("accuracy_a", "accuracy_b")
PAIR_COLUMNS = (
    *("unit_a", "unit_b", "overlap_s", "common_drive", "common_drive_lag_s", "cis_hz", "k_prime"),
    *("common_drive_limit_95", "cis_limit_95_hz", "k_prime_limit_95", *ESTIMATES),
)


@dataclass(frozen=True, eq=False)
class Overlap:
    """A stretch in which two units fire, with their discharges in seconds from its start."""

    duration_s: float
    first_s: np.ndarray
    second_s: np.ndarray
    spells: Together

    def inner_s(self, reach_s: float) -> np.ndarray:
        """Return the first unit's discharges that lie `reach_s` from both ends, which would otherwise fake a peak."""
        return self.first_s[(self.first_s >= reach_s) & (self.first_s <= self.duration_s - reach_s)]


def pair_table(
    trains: Trains,
    *,
    peak_ms: float = 11.0,
    all_units: bool = False,
    sure_only: bool = False,
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each pair of units: common drive, and the synchrony indices CIS and k', with their limits.

    The central peak of the cross-correlogram is taken to be `peak_ms` wide.
    """
    check_range("peak_ms", peak_ms, 1, 2000 * FLANK_S[0])
    rows = (
        {
            **names,
            "overlap_s": round(sum(overlap.duration_s for overlap in overlaps), 7) + 0.0,
            **common_drive([overlap.spells for overlap in overlaps]),
            **_synchrony(overlaps, peak_ms / 1000),
        }
        for names, overlaps in pairs(
            by_unit(as_trains(trains, all_units, sure_only=sure_only, min_accuracy=min_accuracy))
        )
    )
    return tidy(PAIR_COLUMNS, rows)


def coherence_table(
    trains: Trains, *, frame_s: float = 1.0, all_units: bool = False, sure_only: bool = False, min_accuracy: float = 0.0
) -> Table:
    """Return a row for each pair of units and each frequency up to 100 Hz: the coherence and its 95 % limit.

    The estimate averages frames of `frame_s` that do not overlap. With fewer than two frames it is NaN.
    """
    check_range("frame_s", frame_s, 0.1, 10)
    blocks = (
        {**names, **pair_coherence(overlaps, frame_s)}
        for names, overlaps in pairs(
            by_unit(as_trains(trains, all_units, sure_only=sure_only, min_accuracy=min_accuracy))
        )
    )
    return tidy(("unit_a", "unit_b", "frequency_hz", "coherence", "limit_95", "n_frames", *ESTIMATES), blocks)


def pairs(trains: Mapping[Hashable, Sequence[Train]]) -> Iterator[tuple[dict[str, object], list[Overlap]]]:
    """Yield the names of each two units, and the stretches in which both fire."""
    spells = {unit: {train.segment: _spells(train.without_dropped()) for train in own} for unit, own in trains.items()}
    for a, b in combinations(spells, 2):
        names = {"unit_a": a, "unit_b": b, "accuracy_a": trains[a][0].accuracy, "accuracy_b": trains[b][0].accuracy}
        segments = (segment for segment in spells[a] if segment in spells[b])
        yield names, [overlap for one in segments for overlap in _overlaps(spells[a][one], spells[b][one])]


def _spells(train: Train) -> list[Spell]:
    return [Spell(_between(train.times_s, start_s, stop_s)) for start_s, stop_s in train.spells()]


def _between(times_s: np.ndarray, start_s: float, stop_s: float) -> np.ndarray:
    return times_s[times_s.searchsorted(start_s) : times_s.searchsorted(stop_s, side="right")]


def _overlaps(firsts: Sequence[Spell], seconds: Sequence[Spell]) -> Iterator[Overlap]:
    """Walk along both units' spells, so that those which never meet cost nothing."""
    i = j = 0
    while i < len(firsts) and j < len(seconds):
        first_s = firsts[i].times_s
        second_s = seconds[j].times_s
        start_s = float(max(first_s[0], second_s[0]))
        stop_s = float(min(first_s[-1], second_s[-1]))
        if start_s < stop_s:
            yield Overlap(
                duration_s=stop_s - start_s,
                first_s=_between(first_s, start_s, stop_s) - start_s,
                second_s=_between(second_s, start_s, stop_s) - start_s,
                spells=Together(firsts[i], seconds[j], start_s, stop_s),
            )
        if first_s[-1] < second_s[-1]:
            i += 1
        else:
            j += 1


def _synchrony(overlaps: Sequence[Overlap], peak_s: float) -> dict[str, float]:
    """Count the central peak of the cross-correlogram against its flanks (Nordstrom et al. 1992)."""
    near_s, far_s = FLANK_S
    within = np.zeros(3)
    duration_s = 0.0
    reaches_s = np.array([peak_s / 2, near_s, far_s])[:, None]
    for overlap in overlaps:
        times_s = overlap.inner_s(far_s)
        first, stop = overlap.second_s.searchsorted([times_s - reaches_s, times_s + reaches_s])
        within += (stop - first).sum(axis=1)
        duration_s += max(overlap.duration_s - 2 * far_s, 0)
    if within[2] == within[1]:
        return {}
    peak, expected = _peak_and_chance(within, peak_s)
    shifted_peaks, shifted_expected = _peak_and_chance(_within_when_shifted(overlaps, reaches_s), peak_s)
    return {
        "cis_hz": (peak - expected) / duration_s,
        "k_prime": peak / expected,
        "cis_limit_95_hz": limit_95(shifted_peaks - shifted_expected) / duration_s,
        "k_prime_limit_95": limit_95(shifted_peaks / np.where(shifted_expected > 0, shifted_expected, np.nan)),
    }


def _peak_and_chance(within: np.ndarray, peak_s: float) -> tuple[Any, Any]:
    """Return the count in the peak and what the flanks expect of it, given the counts up to the three lags."""
    peak, near, far = within
    return peak, (far - near) * peak_s / (2 * (FLANK_S[1] - FLANK_S[0]))


def _within_when_shifted(overlaps: Sequence[Overlap], reaches_s: np.ndarray) -> np.ndarray:
    """Count the pairs within each reach, (reaches, shifts), with the second train shifted around each overlap."""
    longest_s = SHIFTS_S[1] + FLANK_S[1]
    edges = np.arange(2 * round(longest_s / LAG_STEP_S) + 1)
    counts = np.zeros(edges.size)
    for overlap in overlaps:
        times_s = overlap.inner_s(FLANK_S[1])
        if times_s.size:
            turns = int(np.ceil(longest_s / overlap.duration_s))
            around_s = np.sort((overlap.second_s + overlap.duration_s * np.arange(-turns, turns + 1)[:, None]).ravel())
            places = ((lags(times_s, around_s, longest_s) + longest_s) / LAG_STEP_S + 1).astype(int)
            counts += np.bincount(places, minlength=edges.size)[: edges.size]
    later_s = np.arange(*SHIFTS_S, 10 * LAG_STEP_S)
    centres_s = longest_s + np.append(-later_s, later_s)
    bounds_s = np.array([centres_s - reaches_s, centres_s + reaches_s])
    first, stop = np.interp((bounds_s / LAG_STEP_S).round(6), edges, np.cumsum(counts))
    return stop - first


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
