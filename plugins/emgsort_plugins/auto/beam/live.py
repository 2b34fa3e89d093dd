"""The beam search on a signal that is still arriving."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgsort.data.unit import with_discharges_of
from emgsort.model.fit import Variation
from emgsort.model.fit.dictionary import FINE
from emgsort.model.fit.residual import HALF_WINDOW_MS, padded_residual
from emgsort.numerics.medians import median
from emgsort.numerics.noise import envelope, noise_variance, samples
from emgsort.numerics.templates import reanchored, refit, trimmed, variability
from emgsort.numerics.waveforms import subtract
from emgsort.stages import Signal, Unit
from emgsort_plugins.auto.beam.prior import REACH_S, make_prior
from emgsort_plugins.auto.beam.state import Settings
from emgsort_plugins.auto.beam.sweep import ENVELOPE_MS, new_search, subtract_stored, sweep, window_centres
from emgsort_plugins.auto.beam.templates import TemplatesOverTime
from emgsort_plugins.auto.beam.trains import make_trains, padding_for, read_trains

MEMORY_S = 8.0  # Templates and firing statistics come from this much of the past...
RENEWAL_S = 1.0  # ...and are renewed this often.
MIN_DISCHARGES = 15  # With fewer in memory, a unit keeps the template that it has.
AHEAD_MS = 10.0  # Of a window's centre, there must be this much signal: half a window and a potential's tail.
HELD_MS = 9.0  # Behind the last centre, discharges may still change.
ACTIVE = 1.2  # The power, over the noise, from which a window is searched.


class BeamFollower:
    """Keeps the recent signal and trains, and a search state with space for the next second.

    Samples and times count from the start of that memory, which is `_origin` on the stream's clock.
    """

    def __init__(self, signal: Signal, units: Sequence[Unit], settings: Settings, regularity: bool) -> None:
        self._rate_hz = signal.rate_hz
        self._settings = settings
        self._regularity = regularity
        self._reach = round(REACH_S * signal.rate_hz)
        self._half_window = samples(HALF_WINDOW_MS, signal.rate_hz)
        # A gap, so that no interval spans the signal that was given and the stream.
        self._traces = np.pad(signal.traces.astype(np.float32), ((0, self._reach), (0, 0)))
        self._valid = np.pad(signal.valid, (0, self._reach))
        self._filled = len(self._traces)
        self._origin = -self._filled
        self._final = self._filled - self._half_window
        noise = median(noise_variance(subtract(signal, units), signal.valid, signal.rate_hz)[::100])
        self._units = [_trimmed(unit, noise, self._rate_hz) for unit in units]
        self._renew()

    @property
    def final_s(self) -> float:
        return (self._origin + self._final) / self._rate_hz

    def push(self, traces: np.ndarray) -> list[tuple[float, int]]:
        found = []
        while len(traces):
            if self._filled == len(self._traces):
                recent = read_trains(self._search.trains, self._units, self._recent(), self._padding)
                self._units = list(map(self._brought_up_to_date, self._units, recent))
                self._renew()
            part, traces = np.split(traces, [len(self._traces) - self._filled])
            found += self._take(part)
        return found

    def _take(self, part: np.ndarray) -> list[tuple[float, int]]:
        """Add samples for which there is space, and search the windows that they complete."""
        trains = self._search.trains
        offset = self._padding - self._base
        self._traces[self._filled : self._filled + len(part)] = part
        self._search.scorer.residual.values.reshape(-1, part.shape[1])[self._filled + offset :][: len(part)] += part
        self._filled += len(part)
        last = self._filled - samples(AHEAD_MS, self._rate_hz)
        former = self._final
        self._final = max(former, last - samples(HELD_MS, self._rate_hz))
        power = envelope(self._traces[former : self._filled], self._rate_hz, ENVELOPE_MS)
        centres = window_centres(power * (power > ACTIVE * self._noise), self._rate_hz) + former
        centres = centres[(centres >= former + self._half_window) & (centres <= last)]
        trains.changed[:] = 0
        sweep(self._search, (centres + offset) * FINE)
        is_final = (trains.tick >= (former + offset) * FINE) & (trains.tick < (self._final + offset) * FINE)
        units, slots = np.nonzero(is_final)
        times_s = (trains.tick[units, slots] / FINE - offset + self._origin) / self._rate_hz
        return list(zip(times_s.tolist(), units.tolist(), strict=True))

    def _brought_up_to_date(self, unit: Unit, recent: Unit) -> Unit:
        base_s = self._base / self._rate_hz
        return with_discharges_of(unit, [unit.select(unit.times_s < base_s), _moved(recent, base_s)])

    def _recent(self) -> Signal:
        traces = self._traces[self._base :]
        return Signal(traces=traces, rate_hz=self._rate_hz, valid=np.ones(len(traces), bool))

    def _renew(self) -> None:
        """Forget the oldest signal, learn from the rest, and make space."""
        rate_hz = self._rate_hz
        old = max(self._filled - round(MEMORY_S * rate_hz), 0)
        self._origin += old
        self._filled -= old
        self._final -= old
        memory = Signal(traces=self._traces[old:], rate_hz=rate_hz, valid=self._valid[old:])
        units = [_moved(unit.select(unit.times_s > old / rate_hz), -old / rate_hz) for unit in self._units]
        residual = subtract(memory, units)
        self._units = [_refitted(unit, residual, rate_hz) for unit in units]
        noise = noise_variance(residual, memory.valid, rate_hz)
        variabilities = [variability(unit, residual, noise, rate_hz) for unit in self._units]

        space = round(RENEWAL_S * rate_hz)
        self._traces = np.pad(memory.traces, ((0, space), (0, 0)))
        self._valid = np.pad(memory.valid, (0, space), constant_values=True)
        self._base = self._filled - self._reach
        self._noise = float(noise[-1])
        self._start_search(Variation(np.full(self._reach + space, noise[-1]), variabilities, [None] * len(units)))

    def _start_search(self, variation: Variation) -> None:
        recent = self._recent()
        units = [_moved(unit, -self._base / self._rate_hz) for unit in self._units]
        self._padding = padding_for(units, self._settings)
        residual = padded_residual(recent.traces, recent.valid, variation.noise, self._rate_hz, self._padding)
        [dictionary] = variation.dictionaries(units, np.zeros(1))
        templates = TemplatesOverTime(units, dictionary, np.zeros(1), 2 * residual.half_window)[0]
        prior = make_prior(units, recent, self._padding, self._regularity)
        trains = make_trains(units, self._rate_hz, recent.valid, self._padding, self._settings)
        self._search = new_search(residual, dictionary, templates, prior, trains, self._settings)
        subtract_stored(self._search, 0, trains.changed.size)


def _moved(unit: Unit, by_s: float) -> Unit:
    return replace(unit, times_s=unit.times_s + by_s)


def _trimmed(unit: Unit, noise: float, rate_hz: float) -> Unit:
    """Cut off a template's faint tails, and keep its anchor."""
    short = trimmed(unit.with_discharges(np.zeros(1)), noise, rate_hz)
    short = reanchored(short, -short.times_s[0], rate_hz)
    return replace(unit, template=short.template, anchor=short.anchor)


def _refitted(unit: Unit, residual: np.ndarray, rate_hz: float) -> Unit:
    """Give a unit its latest shape, and keep its anchor."""
    if unit.times_s.size < MIN_DISCHARGES:
        return unit
    new = refit(unit, residual, rate_hz)
    latest = replace(new, template=new.templates_at(new.times_s[-1:])[0])
    return reanchored(latest, unit.times_s[0] - new.times_s[0], rate_hz)
