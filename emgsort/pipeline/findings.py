"""What a result tells beyond the trains: unfiltered MUAPs, what is unexplained, and views of the signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from emgsort.data.result import MotorUnit, Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.numerics.noise import envelope, noise_variance, samples
from emgsort.numerics.waveforms import cut, paste
from emgsort.pipeline.rounds import Outcome
from emgsort.pipeline.timeline import Timeline

MUAP_BEFORE_MS, MUAP_AFTER_MS = 15.0, 25.0
CLEAR_SD = 6.0  # The RMS over a millisecond from which a potential is plain to see.
OVERVIEW_POINTS = 1500
CLOSE_UP_S = 0.25


def unfiltered_muaps(raw: Signal, units: Sequence[Unit], time_scale: float) -> list[Waveform]:
    """Average each unit in the unfiltered signal, with the other units subtracted."""
    before, after = (samples(time_scale * ms, raw.rate_hz) for ms in (MUAP_BEFORE_MS, MUAP_AFTER_MS))
    residual = np.array(raw.traces, dtype=np.float32, order="C")
    muaps = np.zeros((len(units), before + after, residual.shape[1]), np.float32)
    for _ in range(2):
        for unit, muap in zip(units, muaps, strict=True):
            starts, sizes = unit.times_s * raw.rate_hz - before, unit.amplitudes.astype(np.float32)
            some = slice(None, None, starts.size // 400 + 1)
            change = _robust_mean(cut(residual, starts[some], len(muap))) / np.mean(sizes)
            # Both ends of the window are the baseline: offset and wander belong to no unit.
            change -= (change[: before // 5 + 1].mean(axis=0) + change[-after // 5 :].mean(axis=0)) / 2
            paste(residual, starts, -sizes[:, None, None] * change)
            muap += change
    return [Waveform(values=muap, anchor=before, rate_hz=raw.rate_hz) for muap in muaps]


def _robust_mean(waves: np.ndarray) -> np.ndarray:
    """Average waveforms, giving little weight to those that an artefact struck."""
    centred = waves - waves.mean(axis=1, keepdims=True)
    distance = np.sum(np.square(centred - centred.mean(axis=0), dtype=float), axis=(1, 2)) + 1e-300
    weights = np.minimum(1, 2 * np.median(distance) / distance)
    return np.tensordot(weights / weights.sum(), centred, axes=1).astype(np.float32)


def motor_units(outcome: Outcome, raw: Signal, timeline: Timeline, time_scale: float) -> list[MotorUnit]:
    """Number the units from 1, accepted ones first and the larger first, on the recording's clock."""
    inside = [unit.select(timeline.locate(unit.times_s)[2]) for unit in outcome.units]
    units = sorted(
        (unit for unit in inside if unit.times_s.size),
        key=lambda unit: (not unit.accepted, -np.sum(unit.template**2)),
    )
    result = []
    for number, (unit, muap) in enumerate(zip(units, unfiltered_muaps(raw, units, time_scale), strict=True), 1):
        segments, times_s, _ = timeline.locate(unit.times_s)
        result.append(
            MotorUnit(
                id=number,
                accepted=bool(unit.accepted),
                reason=unit.reason,
                times_s=times_s.round(7),
                segments=segments,
                amplitudes=unit.amplitudes.astype(float).round(4),
                probabilities=unit.probabilities.astype(float).round(6),
                muap=muap,
                analysed=Waveform(values=unit.template, anchor=unit.anchor, rate_hz=outcome.signal.rate_hz),
                quality={name: float(value) for name, value in unit.quality.items()},
            )
        )
    return result


def explained_share(signal: Signal, residual: np.ndarray) -> float:
    total = np.sum(np.square(signal.traces[signal.valid], dtype=float))
    return round(float(max(1 - np.sum(np.square(residual, dtype=float)) / total, 0)), 4) if total else 0.0


def unassigned_times(signal: Signal, residual: np.ndarray, time_scale: float) -> np.ndarray:
    """Return the times of clear potentials of which the units explain less than half."""
    rate_hz = signal.rate_hz * time_scale
    power = envelope(residual, rate_hz)
    clear = CLEAR_SD**2 * noise_variance(residual, signal.valid, rate_hz) / np.sqrt(residual.shape[1])
    peaks, _ = find_peaks(power, height=clear, distance=samples(5.0, rate_hz))
    wide, whole = (envelope(traces, rate_hz, width_ms=5.0)[peaks] for traces in (residual, signal.traces))
    return peaks[wide > whole / 2] / signal.rate_hz


def views(outcome: Outcome, raw: Signal, residual: np.ndarray, timeline: Timeline) -> dict[str, np.ndarray]:
    """Return the strongest channel's range over the whole signal, and its busiest moment in full."""
    signal = outcome.signal
    channel = int(np.argmax(np.sum(np.square(signal.traces, dtype=float), axis=0)))
    edges = np.unique(np.linspace(0, len(residual), OVERVIEW_POINTS, endpoint=False).astype(int))
    ranges = [
        extreme.reduceat(traces[:, channel], edges)
        for traces in (signal.traces, residual)
        for extreme in (np.minimum, np.maximum)
    ]
    start_s = _busiest_start_s([unit for unit in outcome.units if unit.accepted], signal.duration_s)

    def close_up(source: Signal) -> np.ndarray:
        first = round(start_s * source.rate_hz)
        rows = np.arange(first, min(first + round(CLOSE_UP_S * source.rate_hz), len(source.traces)))
        return _on_clock(timeline, rows / source.rate_hz, [source.traces[rows, channel]])

    return {
        "channel": np.array(channel),
        "overview": _on_clock(timeline, edges / signal.rate_hz, ranges),
        "raw": close_up(raw),
        "analysed": close_up(signal),
        "residual": close_up(replace(signal, traces=residual)),
    }


def _on_clock(timeline: Timeline, times_s: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """Return rows of segment, clock time and the given columns."""
    segments, clock_s, inside = timeline.locate(times_s)
    return np.column_stack([segments, clock_s, *columns])[inside]


def _busiest_start_s(units: Sequence[Unit], duration_s: float) -> float:
    """Return the start of a close-up in which the most units fire."""
    starts_s = np.arange(0, max(duration_s - CLOSE_UP_S, 1e-3), CLOSE_UP_S)
    firing = sum(
        (np.diff(np.searchsorted(unit.times_s, [starts_s, starts_s + CLOSE_UP_S]), axis=0)[0] > 0) for unit in units
    )
    busiest = starts_s[firing == np.max(firing)] if units else starts_s
    return float(busiest[len(busiest) // 2])
