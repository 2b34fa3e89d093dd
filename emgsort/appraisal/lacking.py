"""The units that imported trains lack. A result keeps them in its views, so that no train takes their potentials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgsort.analysis.discharges import blank_unit
from emgsort.data.change import near, places_of
from emgsort.data.result import Decomposition, MotorUnit
from emgsort.model.muap import centre_of, empty_muap

SAME_POTENTIAL_S = 0.003
ADOPTED = 0.5  # A train with this share of its discharges on a lacking unit's has taken that unit's place.


def lacking_views(units: Sequence[MotorUnit]) -> dict[str, np.ndarray]:
    """Return the units' MUAPs, and rows of a MUAP's index, segment, time and amplitude."""
    if not units:
        return {}
    rows = [
        np.column_stack([np.full(one.times_s.size, k), places_of(one), one.amplitudes]) for k, one in enumerate(units)
    ]
    return {"lacking": np.concatenate(rows), "lacking_muaps": np.array([unit.muap.values for unit in units])}


def with_lacking(result: Decomposition) -> Decomposition:
    """Return a result with those units after its own, but for any that a person has since made a train of."""
    if "lacking" not in result.views:
        return result
    time_scale = result.run["method"]["time_scale"]
    empty = empty_muap(len(result.channel_names), result.rate_hz, time_scale)
    firing = [unit for unit in result.units if unit.times_s.size]
    peaks = [places_of(one) + np.array([0, (centre_of(one.muap) - one.muap.anchor) / result.rate_hz]) for one in firing]
    first_free = max([0, *(unit.id for unit in result.units)]) + 1
    units = list(result.units)
    for index, values in enumerate(result.views["lacking_muaps"]):
        _, segments, times_s, amplitudes = result.views["lacking"][result.views["lacking"][:, 0] == index].T
        unit = blank_unit(first_free + index, segments.astype(int), times_s, empty)
        if all(near(own, places_of(unit), SAME_POTENTIAL_S * time_scale).mean() < ADOPTED for own in peaks):
            units.append(replace(unit, amplitudes=amplitudes, muap=replace(empty, values=values)))
    return replace(result, units=units)
