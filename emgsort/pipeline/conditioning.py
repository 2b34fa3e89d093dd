"""Run a method's preprocessors on a signal, and alike on waveforms that are to be looked for in it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgsort.data.result import Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.numerics.averaging import MEAN_MARGIN
from emgsort.numerics.medians import median
from emgsort.numerics.noise import envelope, noise_variance, samples
from emgsort.numerics.templates import REACH_MS, SMOOTH_MS, trimmed
from emgsort.numerics.waveforms import cut
from emgsort.stages.plan import Plan
from emgsort.stages.protocols import AdaptivePreprocessor

SPACING_MS = 40.0  # Of silence around each waveform, for the filters to ring out.
FAINT_SD = 3.0  # A template below this, as a vector, is lost in this signal's noise.
QUIET = 0.25  # At least this share of a template's window holds no potential.


def preprocess(plan: Plan, raw: Signal, waveforms: Sequence[Waveform]) -> tuple[Signal, list[Unit]]:
    """Return the signal as the stages see it, and each waveform as it looks there, as a unit without discharges.

    Preprocessors may learn their filter from the signal. So the waveforms, which are at its rate,
    pass through them behind its end, marked as not valid.
    """
    time_scale = plan.method.time_scale
    signal = replace(raw, rate_hz=raw.rate_hz * time_scale, time_scale=time_scale)
    duration_s = signal.duration_s
    signal, anchors_s = _with_tail(signal, waveforms) if waveforms else (signal, np.empty(0))
    for _, preprocessor in plan.stages["preprocessors"]:
        signal = replace(preprocessor.apply(signal), time_scale=time_scale)  # A stage may have made it anew.
    reach = samples(REACH_MS, signal.rate_hz)
    waves = cut(signal.traces, anchors_s * signal.rate_hz - reach, 2 * reach + 1)
    stop = round(duration_s * signal.rate_hz) if waveforms else None
    signal = replace(signal, traces=signal.traces[:stop], valid=signal.valid[:stop])
    return _silenced(signal), [Unit(template=wave, anchor=reach) for wave in waves]


def _with_tail(signal: Signal, waveforms: Sequence[Waveform]) -> tuple[Signal, np.ndarray]:
    """Append the waveforms. Return the times of their anchors too."""
    silence = np.zeros((samples(SPACING_MS, signal.rate_hz), signal.traces.shape[1]))
    tail = np.concatenate([silence, *(part for waveform in waveforms for part in (waveform.values, silence))])
    ends = len(signal.traces) + np.cumsum([len(silence) + len(waveform.values) for waveform in waveforms])
    anchors = ends - [len(waveform.values) - waveform.anchor for waveform in waveforms]
    tail[: len(silence) // 2] += np.hanning(len(silence) // 2 * 2)[len(silence) // 2 :, None] * signal.traces[-1]
    valid = np.pad(signal.valid, (0, len(tail)))
    return replace(signal, traces=np.concatenate([signal.traces, tail]), valid=valid), anchors / signal.rate_hz


def _silenced(signal: Signal) -> Signal:
    return signal if signal.valid.all() else replace(signal, traces=signal.traces * signal.valid[:, None])


def adapt(plan: Plan, signal: Signal, units: list[Unit]) -> tuple[Signal, list[Unit]]:
    """Let preprocessors learn from the residual, and condition the units anew. Their anchors may move."""
    for _, preprocessor in plan.stages["preprocessors"]:
        if isinstance(preprocessor, AdaptivePreprocessor):
            signal, units = preprocessor.adapt(signal, units)
            signal = _silenced(replace(signal, time_scale=plan.method.time_scale))
    return signal, units


def as_templates(known: Sequence[Unit], signal: Signal) -> list[Unit]:
    """Return those known waveforms that could be found in the signal, without their faint tails."""
    if not known:
        return []
    noise = median(noise_variance(signal.traces, signal.valid, signal.rate_hz)[::100])
    faded = (_faded(unit, signal.rate_hz) for unit in known)
    return [trimmed(unit, noise, signal.rate_hz) for unit in faded if np.sum(unit.template**2) > FAINT_SD**2 * noise]


def _faded(unit: Unit, rate_hz: float) -> Unit:
    """Fade out what is only the error of a MUAP's average, as a refit does. The search pays for every sample."""
    power = envelope(unit.template, rate_hz, SMOOTH_MS)
    doubt = MEAN_MARGIN * np.quantile(power, QUIET) / np.maximum(power, 1e-30)
    return replace(unit, template=unit.template * np.maximum(1 - doubt**2, 0, dtype=np.float32)[:, None])
