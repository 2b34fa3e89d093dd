"""Learn a stream's filter and templates from a stretch that has been decomposed."""

from collections.abc import Sequence

import numpy as np

from emgsort.data.result import Decomposition, MotorUnit, Span, Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.defaults import DEFAULT_METHOD
from emgsort.numerics.noise import samples
from emgsort.numerics.templates import REACH_MS
from emgsort.numerics.waveforms import cut
from emgsort.pipeline.conditioning import adapt, preprocess
from emgsort.pipeline.timeline import to_signal
from emgsort.stages.plan import Plan, make_plan
from emgsort.stages.protocols import Follower, LiveResolver
from emgsort.stages.registry import installed
from emgsort.stream.filtering import LiveFilter

STRETCH_S = 10.0
HALF_FILTER_MS = 6.0
ADAPTATIONS = 2


def calibrate(result: Decomposition) -> tuple[LiveFilter, Follower]:
    """Return a filter that does what the method's preprocessors did, and a follower of the result's units."""
    plan = _live_plan(result)
    span = _stretch(result)
    first, stop = (
        round((time_s - result.segments[span.segment].start_s) * result.rate_hz)
        for time_s in (span.start_s, span.stop_s)
    )
    raw = to_signal(np.column_stack([one.values(first, stop) for one in result.emg()[span.segment]]), result.rate_hz)
    taps, step = _taps(plan, raw, result.units, span)
    time_scale = plan.method.time_scale
    rate_hz = raw.rate_hz * time_scale / step
    valid = raw.valid[::step]
    signal = Signal(traces=LiveFilter(taps, step).whole(raw.traces) * valid[:, None], rate_hz=rate_hz, valid=valid)
    reach = samples(REACH_MS, rate_hz)
    units = []
    for unit in result.units:
        muap = LiveFilter(taps, step).whole(unit.muap.values)
        template = cut(muap, np.array([unit.muap.anchor / step - reach]), 2 * reach + 1)[0]
        units.append(_in_stretch(Unit(template=template, anchor=reach), unit, span, time_scale))
    return LiveFilter(taps, step), plan.stages["resolver"][0][1].follow(signal, units)


def _live_plan(result: Decomposition) -> Plan:
    """Return the result's own preprocessors and resolver if that can follow a stream, else the default's."""
    method = result.run["method"]
    settings: dict[str, object] = {"method.time_scale": method["time_scale"]}
    [resolver] = method["resolver"]
    if isinstance(installed().build("resolver", resolver["name"], {}), LiveResolver):
        settings |= {
            f"method.{role}": [step["name"] for step in method[role]] for role in ("preprocessors", "resolver")
        }
        settings |= {step["name"]: step["parameters"] for step in (*method["preprocessors"], resolver)}
    return make_plan(DEFAULT_METHOD, settings, installed())


def _stretch(result: Decomposition) -> Span:
    """Return the latest stretch that is nearly as busy as any."""
    spans = [
        Span(span.segment, max(stop_s - STRETCH_S, span.start_s), stop_s)
        for span in result.analysed
        for stop_s in np.arange(span.stop_s, span.start_s, -STRETCH_S / 2)[::-1]
    ]
    counts = np.array([sum(np.sum(_inside(unit, span)) for unit in result.accepted_units) for span in spans])
    return spans[np.flatnonzero(counts >= 0.8 * counts.max())[-1]]


def _inside(unit: MotorUnit, span: Span) -> np.ndarray:
    return (unit.segments == span.segment) & (unit.times_s >= span.start_s) & (unit.times_s < span.stop_s)


def _in_stretch(template: Unit, unit: MotorUnit, span: Span, time_scale: float) -> Unit:
    keep = _inside(unit, span)
    times_s = (unit.times_s[keep] - span.start_s) / time_scale
    return template.with_discharges(times_s, unit.amplitudes[keep], unit.probabilities[keep])


def _taps(plan: Plan, raw: Signal, units: Sequence[MotorUnit], span: Span) -> tuple[np.ndarray, int]:
    """Return the preprocessors' impulse response at the recording's rate, and by what factor they lower that."""
    size = float(np.std(raw.traces))
    impulses = [Waveform(values=row[None], anchor=0, rate_hz=raw.rate_hz) for row in size * np.eye(raw.traces.shape[1])]
    signal, waves = preprocess(plan, raw, [*impulses, *(unit.muap for unit in units)])
    time_scale = plan.method.time_scale
    responses = waves[: len(impulses)]
    found = [_in_stretch(*pair, span, time_scale) for pair in zip(waves[len(impulses) :], units, strict=True)]
    for _ in range(ADAPTATIONS):
        signal, both = adapt(plan, signal, found + responses)
        found = both[: len(found)]
        responses = both[len(found) :]
    ratio = raw.rate_hz * time_scale / signal.rate_hz
    half = samples(HALF_FILTER_MS * time_scale, raw.rate_hz)
    places = np.arange(-half, half + 1) / ratio
    taps = np.stack([cut(one.template, one.anchor + places, 1)[:, 0] for one in responses], axis=2) / size
    bell = np.hanning(len(taps))[:, None, None]
    taps = taps * np.minimum(2 * bell, 1)
    return taps - taps.sum(axis=0) * bell / bell.sum(), max(int(ratio + 0.01), 1)  # No offset may pass.
