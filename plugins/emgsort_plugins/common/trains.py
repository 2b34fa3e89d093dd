"""Put trains together."""

from dataclasses import replace

import numpy as np

from emgsort.numerics.templates import all_discharges
from emgsort.stages import Unit


def joined(first: Unit, second: Unit, shift_s: float, same_s: float) -> Unit:
    """Return the first unit with the discharges of the second too, moved by `shift_s`. Two within `same_s` are one."""
    parts = [first, replace(second, times_s=second.times_s + shift_s)]
    times_s, amplitudes, probabilities = all_discharges(parts)
    unit = first.with_discharges(times_s, amplitudes, probabilities, np.append(first.shape_odds, second.shape_odds))
    return unit.select(np.diff(unit.times_s, prepend=-np.inf) > same_s)
