"""A few seconds of the recording as the result's method saw them. Fits are made there, where the noise is white."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from emgsort.analysis.discharges import is_seen, read_window, rows_between
from emgsort.data.result import Decomposition, MotorUnit, Span, Waveform
from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.errors import InputError
from emgsort.model.fit import Variation, learn_variation
from emgsort.model.muap import centre_of, centred
from emgsort.numerics.medians import median
from emgsort.numerics.noise import envelope, noise_variance
from emgsort.numerics.templates import refit, timed_as, trimmed
from emgsort.numerics.waveforms import subtract
from emgsort.pipeline.conditioning import adapt, preprocess
from emgsort.pipeline.timeline import to_signal
from emgsort.stages.plan import Plan, stored_plan
from emgsort.stages.registry import installed

BLOCK_S = 8.0  # Enough discharges to refit a template, and little enough drift.
MARGIN_S = 0.6
MIN_REFITTED = 8
MOST_LOST = 0.1  # The share of a block's discharges that may lie where a preprocessor finds no valid signal.
KEPT_BLOCKS = 3  # In memory.


@dataclass(frozen=True, eq=False)
class Stretch:
    """The analysed signal from `start_s` on, and each unit's template in it. Stages see time over `time_scale`.

    A template has the anchor and the scale that the result's times and amplitudes refer to.
    """

    segment: int
    start_s: float
    signal: Signal
    templates: Mapping[int, Unit]
    variation: Variation  # In the order of `templates`.
    jerks_s: tuple[float, ...]
    has_other_anchors: bool = False  # Whether the times mark points that another program chose.

    @property
    def rate_hz(self) -> float:
        """Samples to a second of the recording's clock."""
        return self.signal.rate_hz / self.signal.time_scale

    @property
    def span(self) -> Span:
        return Span(self.segment, self.start_s, self.start_s + len(self.signal.traces) / self.rate_hz)

    def part(self, first: int, stop: int) -> "Stretch":
        """Return a brief part, with the templates of its middle."""
        middle_s = np.array([(first + stop) / 2 / self.signal.rate_hz])
        templates = {
            number: Unit(template=np.array(unit.templates_at(middle_s)[0]), anchor=unit.anchor)
            for number, unit in self.templates.items()
        }
        return replace(
            self,
            start_s=self.start_s + first / self.rate_hz,
            signal=replace(self.signal, traces=self.signal.traces[first:stop], valid=self.signal.valid[first:stop]),
            templates=templates,
            variation=replace(self.variation, noise=self.variation.noise[first:stop]),
            jerks_s=(),
        )

    def unit(self, unit: MotorUnit, shape: Unit | None = None) -> Unit:
        """Return a unit with its discharges here, as the stages take it, and with its own template or `shape`."""
        return _placed(unit, shape or self.templates[unit.id], self.span, self.signal.time_scale, self.jerks_s)

    def at_its_peak(self, unit: Unit) -> tuple[Unit, float]:
        """Return a unit as fits need it, timed by its strongest part, and how much later that is."""
        if not (self.has_other_anchors and unit.template.any()):
            return unit, 0.0
        shift = int(envelope(unit.template, self.signal.rate_hz).argmax()) - unit.anchor
        lag_s = shift / self.signal.rate_hz
        return replace(unit, anchor=unit.anchor + shift, times_s=unit.times_s + lag_s), lag_s

    def waveform(self, number: int) -> Waveform:
        template = self.templates[number]
        return Waveform(values=template.template, anchor=template.anchor, rate_hz=self.rate_hz)

    def channels_showing(self, numbers: Iterable[int]) -> list[int]:
        """Return where an edit of some units can be seen. The rest of an array would only water its effect down."""
        waveforms = [self.waveform(number) for number in set(numbers) if number in self.templates]
        channels = range(self.signal.traces.shape[1])
        return [channel for channel in channels if any(is_seen(one, channel) for one in waveforms)] or list(channels)


def blocks(result: Decomposition, span: Span) -> list[Span]:
    """Cut a span into blocks, of which none reaches into another site."""
    found = []
    for start_s, stop_s in pairwise(_site_edges_s(result, span)):
        edges_s = np.linspace(start_s, stop_s, max(round((stop_s - start_s) / BLOCK_S), 1) + 1).tolist()
        found += [Span(span.segment, *ends_s) for ends_s in pairwise(edges_s)]
    return found


def _site_edges_s(result: Decomposition, span: Span) -> list[float]:
    starts_s = [site[0].start_s for site in result.sites[1:] if site[0].segment == span.segment]
    inner_s = [start_s for start_s in starts_s if span.start_s + MARGIN_S / 2 < start_s < span.stop_s - MARGIN_S / 2]
    return [span.start_s, *inner_s, span.stop_s]


def _are_present(result: Decomposition, span: Span) -> list[bool]:
    """Tell which units may fire in a span: those of its site, and any that an edit has put there."""
    site = result.site_at(span.segment, (span.start_s + span.stop_s) / 2)
    rows = (rows_between(unit, span.segment, span.start_s, span.stop_s) for unit in result.units)
    return [result.site_of(unit) == site or own.stop > own.start for unit, own in zip(result.units, rows, strict=True)]


def has_signal(result: Decomposition, part: Span) -> bool:
    holes = (hole for hole in result.left_out if hole.segment == part.segment)
    return not any(hole.start_s <= part.start_s and hole.stop_s >= part.stop_s for hole in holes)


def span_of(result: Decomposition, segment: int) -> Span:
    for span in result.analysed:
        if span.segment == segment:
            return span
    numbers = ", ".join(str(span.segment) for span in result.analysed)
    raise InputError(f"The result has no segment {segment!r}. Choose from: {numbers}.")


def block_at(result: Decomposition, segment: int, time_s: float) -> Span:
    parts = blocks(result, span_of(result, segment))
    return next((block for block in parts if time_s < block.stop_s), parts[-1])


def make_stretch(result: Decomposition, block: Span) -> Stretch:
    """Run the method's preprocessors on a block with its margins, and on the units' MUAPs."""
    plan = stored_plan(result.run["method"], ["preprocessors"], installed())
    span = span_of(result, block.segment)
    channels = result.emg()[block.segment]
    middle_s = (block.start_s + block.stop_s) / 2
    sites_s = list(pairwise(_site_edges_s(result, span)))
    site_s = next((ends_s for ends_s in sites_s if middle_s < ends_s[1]), sites_s[-1])
    edges_s = np.clip([block.start_s - MARGIN_S, block.stop_s + MARGIN_S], *site_s)
    first, stop = (round((time_s - channels[0].t_start_s) * result.rate_hz) for time_s in edges_s)
    here = Span(block.segment, *(channels[0].t_start_s + edge / result.rate_hz for edge in (first, stop)))
    sound = _sound_channels(result, here)
    raw = to_signal(np.where(sound, read_window(channels, first, stop), 0), result.rate_hz)
    if not raw.valid.any():
        raise InputError(f"There is no signal from {block.start_s:g} to {block.stop_s:g} s. Choose another time.")
    muaps = [centred(unit.muap) for unit in result.units]
    present = _are_present(result, here)
    signal, known = _preprocessed(result, here, plan, raw, [replace(one, values=one.values * sound) for one in muaps])
    known = [
        one if is_here else replace(one, template=0 * one.template) for one, is_here in zip(known, present, strict=True)
    ]
    segments, jerks_s = result.views.get("jerks", np.empty((0, 2))).T
    jerks_s = tuple(((jerks_s[segments == here.segment] - here.start_s) / signal.time_scale).tolist())
    placed = [_placed(*pair, here, signal.time_scale, jerks_s) for pair in zip(result.units, known, strict=True)]
    # Imported trains may mark a point far from the potential. Fits are made around the potential.
    lags_s = [(centre_of(unit.muap) - unit.muap.anchor) / result.rate_hz / signal.time_scale for unit in result.units]
    moved = [replace(unit, times_s=unit.times_s + lag_s) for unit, lag_s in zip(placed, lags_s, strict=True)]
    signal, units = adapt(plan, signal, moved)
    residual = subtract(signal, units)
    noise = median(noise_variance(residual, signal.valid, signal.rate_hz)[::100])
    fitted = [_fitted(*own, residual, noise, signal.rate_hz) for own in zip(units, placed, lags_s, strict=True)]
    templates = {unit.id: template for unit, template in zip(result.units, fitted, strict=True)}
    variation = learn_variation(signal, fitted)
    return Stretch(here.segment, here.start_s, signal, templates, variation, jerks_s, any(lags_s))


def _preprocessed(
    result: Decomposition, span: Span, plan: Plan, raw: Signal, muaps: list[Waveform]
) -> tuple[Signal, list[Unit]]:
    """Run the preprocessors, but for any that would leave out here what the method has decomposed.

    In a block that is mostly rest, a brief contraction can pass for a burst of noise.
    """
    trains_s = (unit.times_s[rows_between(unit, span.segment, span.start_s, span.stop_s)] for unit in result.units)
    shares = (np.concatenate([[], *trains_s]) - span.start_s) / (span.stop_s - span.start_s)

    def lost(signal: Signal) -> int:
        return int(np.sum(~signal.valid.take((shares * signal.valid.size).astype(int), mode="clip")))

    def keeps_them(signal: Signal) -> bool:
        return lost(signal) - lost(raw) <= MOST_LOST * shares.size

    def with_only(stages: list[tuple[str, Any]]) -> Plan:
        return replace(plan, stages={**plan.stages, "preprocessors": stages})

    signal, known = preprocess(plan, raw, muaps)
    if keeps_them(signal):
        return signal, known
    harmless = [one for one in plan.stages["preprocessors"] if keeps_them(preprocess(with_only([one]), raw, [])[0])]
    return preprocess(with_only(harmless), raw, muaps)


def _sound_channels(result: Decomposition, span: Span) -> np.ndarray:
    """Mark the contacts that work throughout a span. If none does, the time of the faults is left out instead."""
    segments, starts_s, stops_s, channels = result.views.get("faults", np.empty((0, 4))).T
    failing = channels[(segments == span.segment) & (starts_s < span.stop_s) & (stops_s > span.start_s)]
    sound = ~np.isin(np.arange(len(result.channel_names)), failing)
    return sound | ~sound.any()


def _placed(unit: MotorUnit, shape: Unit, span: Span, time_scale: float, jerks_s: tuple[float, ...]) -> Unit:
    rows = rows_between(unit, span.segment, span.start_s, span.stop_s)
    times_s = (unit.times_s[rows] - span.start_s) / time_scale
    return replace(shape, jumps_s=jerks_s).with_discharges(times_s, unit.amplitudes[rows], unit.probabilities[rows])


def _fitted(unit: Unit, placed: Unit, lag_s: float, residual: np.ndarray, noise: float, rate_hz: float) -> Unit:
    """Fit a unit's template here. Filters and averages move its anchor, so it gets back the times that it had."""
    if not placed.times_s.size:
        lone = unit.with_discharges(np.full(1, lag_s))
        unit = timed_as(trimmed(lone, noise, rate_hz), 0.0, rate_hz) if unit.template.any() else unit
    elif placed.times_s.size < MIN_REFITTED:
        unit = timed_as(unit, placed.times_s[0], rate_hz)
    else:
        unit = timed_as(refit(unit, residual, rate_hz), placed.times_s[0], rate_hz)
        size = np.float32(median(placed.amplitudes))
        unit = replace(
            unit, template=unit.template / size, history=None if unit.history is None else unit.history / size
        )
    return unit.with_discharges(placed.times_s, placed.amplitudes, placed.probabilities)
