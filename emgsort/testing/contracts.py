"""The contract of each kind of stage."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emgsort.analysis.comparison import compare
from emgsort.data.recording import Recording
from emgsort.data.result import Decomposition
from emgsort.data.signal import Activity, Signal
from emgsort.data.trains import TrainSet
from emgsort.data.unit import Unit
from emgsort.pipeline.decompose import decompose
from emgsort.stages.handover import broken_rule
from emgsort.stages.method import Method
from emgsort.stages.protocols import AdaptivePreprocessor
from emgsort.testing.calls import checked_call, expect, same
from emgsort.testing.planted import RATE_HZ, as_found, planted, silent, trains_of

CHANNELS = (1, 3)


def _accepts_nothing_else(stage: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        foreign = Path(folder) / "notes.not-a-format"
        foreign.write_bytes(bytes(range(256)))
        expect(not stage.accepts(foreign), "it must not accept a file of another format")
        expect(not stage.accepts(Path(folder) / "missing"), "it must not accept, or fail on, a missing file")


def importer(stage: Any, samples: Sequence[Path]) -> None:
    _accepts_nothing_else(stage)
    for path in samples:
        expect(stage.accepts(path), f"it must accept the sample {path}")
        before = path.stat().st_mtime_ns
        given = stage.read_trains(path, None)
        expect(isinstance(given, TrainSet | Decomposition), "it must return a TrainSet")
        for train in getattr(given, "trains", ()):
            times_s = train.times_s
            expect(times_s.ndim == 1 and np.isfinite(times_s).all(), f"unit {train.unit} must have finite times")
            if train.samples is not None:
                expect(given.rate_hz and train.samples.shape == times_s.shape, "samples need a rate, and a time each")
        expect(path.stat().st_mtime_ns == before, "it must not write to its input")


def reader(stage: Any, samples: Sequence[Path]) -> None:
    _accepts_nothing_else(stage)
    for path in samples:
        expect(stage.accepts(path), f"it must accept the sample {path}")
        before = path.stat().st_mtime_ns
        recording = stage.read(path, None)
        expect(isinstance(recording, Recording), "it must return a Recording")
        for channel in (channel for segment in recording.segments for channel in segment):
            whole, third = channel.values(), channel.n_samples // 3
            expect(whole.shape == (channel.n_samples,), f"channel {channel.name} must give n_samples values")
            expect(same(channel.values(third, 2 * third), whole[third : 2 * third]), "a part must match the whole")
        expect(path.stat().st_mtime_ns == before, "it must not write to its input")


def preprocessor(stage: Any) -> None:
    for channels in CHANNELS:
        for signal in (planted(channels)[0], silent(channels)[0]):
            _check_signal(checked_call(stage.apply, signal), signal)
        signal, _, units = planted(channels)
        holed = stage.apply(replace(signal, valid=np.abs(np.arange(len(signal.traces)) - RATE_HZ) > 100))
        expect(not holed.valid[round(holed.rate_hz)], "a sample that is not valid must stay so")
        expect(
            holed.traces[round(holed.rate_hz)].any(), "it must filter the samples that are not valid, not erase them"
        )
        if isinstance(stage, AdaptivePreprocessor):
            adapted, units = checked_call(stage.adapt, signal, units)
            _check_signal(adapted, signal)
            _check_units(units, adapted)


def _check_signal(signal: Any, source: Signal) -> None:
    expect(isinstance(signal, Signal), "it must return a Signal")
    expect(signal.traces.shape[1] == source.traces.shape[1], "it must keep the number of channels")
    expect(abs(signal.duration_s - source.duration_s) < 0.001, "it must keep the duration")
    expect(np.isfinite(signal.traces).all(), "its traces must be finite, also for a signal of zeros")


def segmenter(stage: Any) -> None:
    for channels in CHANNELS:
        signal, _, units = planted(channels)
        activity = checked_call(stage.segment, signal)
        expect(isinstance(activity, Activity), "it must return an Activity")
        edges = activity.intervals
        expect(edges.ndim == 2 and edges.shape[1] == 2 and edges.dtype.kind == "i", "intervals must be (n, 2) integers")
        expect(np.all(np.diff([0, *edges.ravel(), len(signal.traces)]) >= 0), "intervals must be sorted and disjoint")
        expect(activity.noise_sd.shape == (channels,), "noise_sd needs one value per channel")
        planted_at = np.round(np.concatenate([unit.times_s for unit in units]) * RATE_HZ).astype(int)
        expect(activity.mask(len(signal.traces))[planted_at].mean() > 0.9, "it must find the planted potentials")
        expect(len(stage.segment(silent(channels)[0]).intervals) == 0, "a signal of zeros has no activity")


def classifier(stage: Any) -> None:
    for channels in CHANNELS:
        signal, activity, truth = planted(channels)
        units = _units(stage.classify, signal, activity, [])
        expect(_holds_all(units, truth), "it must find each planted template, with five discharges or more")
        units = _units(stage.classify, signal, activity, as_found(truth))
        expect(_holds_all(units, truth), "it must return the earlier units too")
        expect(_units(stage.classify, *silent(channels), []) == [], "with no activity it must find no unit")


def _holds_all(units: Sequence[Unit], truth: Sequence[Unit]) -> bool:
    def is_pure(unit: Unit, planted_unit: Unit) -> bool:
        [match] = compare(trains_of([unit]), trains_of([planted_unit])).matches
        return match.n_reference - match.false_negatives > 3 * match.false_positives + 4

    return all(any(is_pure(unit, planted_unit) for unit in units) for planted_unit in truth)


def resolver(stage: Any) -> None:
    for channels in CHANNELS:
        signal, activity, truth = planted(channels)
        bare = [unit.with_discharges(np.empty(0)) for unit in truth]
        for given, how in ((bare, "in the units' order"), (as_found(truth), "also if the units have them already")):
            units = _units(stage.resolve, signal, activity, given)
            expect(len(units) == len(truth), "it must return the same units")
            for unit, planted_unit in zip(units, truth, strict=True):
                accuracy = compare(trains_of([unit]), trains_of([planted_unit]), max_lag_ms=0.5).accuracy
                expect(accuracy >= 0.8, f"it must recover the planted discharges, {how} (A is {accuracy:.2f})")
        expect(_units(stage.resolve, signal, activity, []) == [], "with no units it must return none")
        found = _units(stage.resolve, *silent(channels), bare)
        expect(not any(unit.times_s.size for unit in found), "with no activity it must find no discharge")


def refiner(stage: Any) -> None:
    for channels in CHANNELS:
        signal, activity, truth = planted(channels)
        for given, which in ((truth, "no probability"), (as_found(truth), "only some probabilities")):
            units = _units(stage.refine, signal, activity, given)
            kept = compare(trains_of(unit for unit in units if unit.accepted), trains_of(truth))
            expect(kept.accuracy >= 0.9, f"it must keep and accept good units, also those with {which}")
        expect(_units(stage.refine, signal, activity, []) == [], "with no units it must return none")
        _units(stage.refine, *silent(channels), [unit.with_discharges(np.empty(0)) for unit in truth])


def _units(function: Any, signal: Signal, activity: Activity, given: list[Unit]) -> list[Unit]:
    units = checked_call(function, signal, activity, given, with_context=True)
    _check_units(units, signal)
    return list(units)


def _check_units(units: Any, signal: Signal) -> None:
    rule = broken_rule(units, signal)
    expect(not rule, rule)
    for unit in units:
        expect(np.all(np.diff([-0.01, *unit.times_s, signal.duration_s + 0.01]) >= 0), "times must be sorted seconds")
        expect(not np.any((unit.probabilities < 0) | (unit.probabilities > 1)), "a probability lies from 0 to 1")


def exporter(stage: Any) -> None:
    result = decompose(planted(1)[0].traces, sampling_rate=RATE_HZ)
    before = result.discharge_table()
    expect(isinstance(stage.suffix, str) and stage.suffix, "it needs a suffix")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"units{stage.suffix}"
        stage.export(result, path)
        expect(path.exists(), "it must write to the path it is given")
        expect(any(path.iterdir()) if path.is_dir() else path.stat().st_size, "what it writes must not be empty")
    expect(same(result.discharge_table(), before), "it must not change its inputs")


def method(recipe: Method) -> None:
    for channels in CHANNELS:
        signal, _, truth = planted(channels)
        rate_hz = RATE_HZ / recipe.time_scale
        found = checked_call(
            lambda x, rate=rate_hz: decompose(x, recipe, sampling_rate=rate).spike_times, signal.traces
        )
        found = {unit: times_s / recipe.time_scale for unit, times_s in found.items()}
        accuracy = compare(found, trains_of(truth)).accuracy
        expect(accuracy >= 0.7, f"it must recover the planted discharges (A is {accuracy:.2f})")
