"""Join a train that ends to the one that continues it in another shape: after a jerk, a lull, or a lone jump."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from emgsort.data.unit import Doubt
from emgsort.model.firing import rhythm_of
from emgsort.model.firing.intervals import REFRACTORY_S
from emgsort.model.identity import margins
from emgsort.model.identity.shapes import likeness_across_jerk, template_shape
from emgsort.model.identity.trains import succession_odds
from emgsort.stages import Unit
from emgsort_plugins.auto.shapes import CLEAR_SD, size_sd
from emgsort_plugins.common.trains import joined

STRAYS = 2  # Discharges that may lie on the wrong side of a jump. Each costs 1 in log odds.
LONE_JUMP = -4  # The log prior of a jump in one unit, while the others hold still and fire on.
BESIDE_S = 1.0  # The firing in a gap is compared with that over this long on each side...
FEW = 2  # ...and so many discharges are added to both, since a brief gap tells little.
NEW_RHYTHM = 0.15  # The chance that the force changes at a jump. Often that is its cause.
HOPELESS = -6  # No rhythm makes up for lower log odds.
LINK_TEMPER = 2.0  # Links are wrong about as often as half their log odds say.


class _Link(NamedTuple):
    odds: float  # That one train goes on as another, after a jump of shape.
    jump_s: float
    shift: float  # Samples by which the second's times must move.


def linked(parts: Sequence[Unit], jerks_s: np.ndarray, noise: float, rate_hz: float) -> list[tuple[Unit, list[Unit]]]:
    """Join ends to beginnings by one assignment. Return each whole train, with the parts that it is made of."""
    if not parts:
        return []
    runs = [part.select(~rhythm_of(part.times_s).scraps()) for part in parts]  # Those do not show where a train ends.
    starts_s, sure_starts_s = np.array([run.times_s[: STRAYS + 1][[0, -1]] for run in runs]).T
    sure_stops_s, stops_s = np.array([run.times_s[-STRAYS - 1 :][[0, -1]] for run in runs]).T
    follows = (sure_stops_s[:, None] < sure_starts_s) & (starts_s[:, None] < starts_s) & (stops_s[:, None] < stops_s)
    clear = [run for run in runs if size_sd(run, np.array([noise]), rate_hz) > CLEAR_SD]
    firing_s = np.sort(np.concatenate([[], *(run.times_s for run in clear)]))
    links = {(i, j): _link(runs[i], runs[j], jerks_s, firing_s, noise) for i, j in np.argwhere(follows).tolist()}
    odds = np.zeros(follows.shape)
    odds[follows] = [link.odds for link in links.values()]
    margin_of = margins(odds)
    next_of = dict(margin_of.keys())
    chains = []
    for i in sorted(set(range(len(parts))) - set(next_of.values())):
        unit = parts[i]
        used = [unit]
        shift_s = 0.0
        while i in next_of:
            link = links[i, next_of[i]]
            doubt = Doubt(link.jump_s, float(expit(-margin_of[i, next_of[i]] / LINK_TEMPER)))
            i = next_of[i]
            shift_s += link.shift / rate_hz
            early = unit.select(unit.times_s < link.jump_s)
            late = parts[i].select(parts[i].times_s > link.jump_s)
            unit = joined(early, late, shift_s, REFRACTORY_S)
            unit = replace(unit, jumps_s=(*unit.jumps_s, link.jump_s), doubts=(*unit.doubts, doubt))
            used.append(parts[i])
        chains.append((unit, used))
    return chains


def _link(first: Unit, second: Unit, jerks_s: np.ndarray, firing_s: np.ndarray, noise: float) -> _Link:
    """Weigh a train as the continuation of one that starts and ends before it."""
    seams = product(enumerate(first.times_s[::-1][: STRAYS + 1]), enumerate(second.times_s[: STRAYS + 1]))
    strays, end_s, start_s = min((i + j, end_s, start_s) for (i, end_s), (j, start_s) in seams if end_s < start_s)
    between_s = jerks_s[(jerks_s >= end_s) & (jerks_s <= start_s)]
    [before] = first.templates_at(np.array([end_s]))
    [after] = second.templates_at(np.array([start_s]))
    odds, delay = likeness_across_jerk(
        template_shape(before, noise, first.times_s.size), template_shape(after, noise, second.times_s.size)
    )
    odds -= strays
    if between_s.size != 1:
        # A muscle that lets go moves past the electrode, and may not come back to the same place.
        odds += LONE_JUMP * _going_on(firing_s, end_s, start_s)
    if odds > HOPELESS:
        early_s = first.times_s[first.times_s <= end_s]
        late_s = second.times_s[second.times_s >= start_s]
        odds += succession_odds(early_s, late_s, new_rhythm=NEW_RHYTHM)
    jump_s = between_s[0] if between_s.size else (end_s + start_s) / 2
    return _Link(odds, float(jump_s), first.anchor - second.anchor - delay)


def _going_on(firing_s: np.ndarray, end_s: float, start_s: float) -> float:
    """Return the share of the clear units' firing that goes on in a gap. It is small in a lull."""
    within = np.count_nonzero((firing_s > end_s) & (firing_s < start_s))
    beside = np.count_nonzero((firing_s > end_s - BESIDE_S) & (firing_s < start_s + BESIDE_S)) - within
    expected = beside / (2 * BESIDE_S) * (start_s - end_s)
    return min((within + FEW) / (expected + FEW), 1.0)
