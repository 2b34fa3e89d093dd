"""What the units that one stage hands to the next must be like. Kernels check nothing, so it is checked here."""

from dataclasses import replace
from numbers import Real

import numpy as np

from emgsort.data.signal import Signal
from emgsort.data.unit import Unit
from emgsort.errors import InputError
from emgsort.numerics.noise import envelope
from emgsort.numerics.templates import SMOOTH_MS

OUTSIDE = 0.05  # An anchor lies outside its potential where that has less than this share of its peak power.


def broken_rule(units: object, signal: Signal) -> str:
    """Return the first rule that a stage's answer breaks, if any."""
    if not (isinstance(units, list | tuple) and all(isinstance(unit, Unit) for unit in units)):
        return "it must return a list of Unit"
    for unit in units:
        if unit.template.shape[1] != signal.traces.shape[1]:
            return "a template needs every channel"
        if not all(np.isfinite(values).all() for values in (unit.template, unit.times_s, unit.amplitudes)):
            return "its templates, times and amplitudes must be finite"
        if not all(
            isinstance(name, str) and isinstance(value, Real | np.bool_) for name, value in unit.quality.items()
        ):
            return "a unit's quality must hold numbers by name"
    return ""


def taken_over(stage: str, units: list[Unit], signal: Signal) -> list[Unit]:
    """Return a stage's units as the next one may expect them, or say what is wrong with them."""
    if rule := broken_rule(units, signal):
        raise InputError(f"The {stage} breaks its contract: {rule}. Choose another, or tell its author.")
    return [
        unit if unit.accepted or unit.reason else replace(unit, reason=f"rejected by the {stage}") for unit in units
    ]


def anchored_within(unit: Unit, rate_hz: float) -> Unit:
    """Time a unit by its peak if its anchor lies outside its potential, since searches look only around the anchor."""
    power = envelope(unit.template, rate_hz, SMOOTH_MS)
    if not power[unit.anchor] < OUTSIDE * power.max():
        return unit
    anchor = int(power.argmax())
    return replace(unit, anchor=anchor, times_s=unit.times_s + (anchor - unit.anchor) / rate_hz)
