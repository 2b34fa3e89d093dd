"""Fit drifting templates to events, and learn them from events that they share.

Templates are (count, blocks, samples, channels). A *lag* counts half samples from an event's start to a template's.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgsort.numerics.compiled import inner, kernel
from emgsort.numerics.lanes import MIDDLE, filled, load, rounded_up, store, total
from emgsort_plugins.auto.regroup.soft.events import TEMPER, Events

STANDS_OUT = 2.0  # A template keeps half of what has this many times the power of its own error.
DRIFT_BLOCKS = 1.0  # It is averaged over neighbouring blocks, by a Gaussian with this SD.
DRIFT_STANDS_OUT = 1.5  # Drift counts as far as its power passes this many times that of its own error.
LEAST_WEIGHT = 1e-3
IN_QUESTION = 0.02  # With this chance of an event, a template tries all lags anew: it may sit on the wrong phase.
UNKNOWN = -1


class Fits(NamedTuple):
    """For each template and event."""

    log_ratios: np.ndarray  # Of the likelihood, to that of noise, times the resolution in seconds.
    lags: np.ndarray


def fits_of(events: Events, templates: np.ndarray, near: np.ndarray | None = None) -> Fits:
    """Return (2 x.w - w.w) / 2v at the best lag, or at the peak that is uphill of a known one `near` it."""
    size = templates[0, 0].size
    flat = np.zeros((*templates.shape[:2], rounded_up(size, MIDDLE)), np.float32)
    flat[..., :size] = templates.reshape(*templates.shape[:2], size)
    lags = np.full((len(flat), events.times_s.size), UNKNOWN, np.int32) if near is None else near.copy()
    products = np.zeros(lags.shape, np.float32)
    _climb(events.rows, events.blocks, flat, events.channels, 4 * events.shift, lags, products)
    gains = products - np.square(flat).sum(axis=2)[:, events.blocks] / 2
    return Fits(gains / events.variances + events.log_resolution, lags)


@inner
def _product(rows: np.ndarray, template: np.ndarray, channels: int, lag: int) -> float:
    row = rows[lag % 2]
    start = lag // 2 * channels
    sums = filled(0, MIDDLE)
    for n in range(0, template.size, MIDDLE):
        sums += load(row, start + n, MIDDLE) * load(template, n, MIDDLE)
    return total(sums)


@kernel
def _climb(
    rows: np.ndarray,
    blocks: np.ndarray,
    templates: np.ndarray,
    channels: int,
    last: int,
    lags: np.ndarray,
    products: np.ndarray,
) -> None:
    """Move each lag to a peak of the product, and take the top of a parabola through that."""
    for k in range(len(templates)):
        for e in range(len(rows)):
            template = templates[k, blocks[e]]
            lag = lags[k, e]
            if lag == UNKNOWN:
                highest = -np.inf
                for other in range(last + 1):
                    product = _product(rows[e], template, channels, other)
                    lag = other if product > highest else lag
                    highest = max(product, highest)
            lag = min(max(lag, 1), last - 1)
            before = _product(rows[e], template, channels, lag - 1)
            here = _product(rows[e], template, channels, lag)
            after = _product(rows[e], template, channels, lag + 1)
            while after > here and lag < last - 1:
                lag += 1
                before, here = here, after
                after = _product(rows[e], template, channels, lag + 1)
            while before > here and lag > 1:
                lag -= 1
                after, here = here, before
                before = _product(rows[e], template, channels, lag - 1)
            lags[k, e] = lag
            products[k, e] = here
            if here > max(before, after):
                products[k, e] += (after - before) ** 2 / (8 * (2 * here - before - after))


def learn(events: Events, chances: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, Fits]:
    """Average the events by their chances of being each template's, and fit each by the average of the others.

    template = mask * (mean of all events + drift * (mean of nearby events - mean of all events))
    """
    weights = (chances / events.variances).astype(np.float32)
    sums, totals = _aligned_sums(events, weights, lags)
    total = totals.sum(axis=1, keepdims=True)
    means = sums.sum(axis=1) / total[..., None]
    power = uniform_filter1d(np.square(means), 2 * events.shift + 1, axis=1)
    masks = power / (power + STANDS_OUT / total[..., None])
    sizes = masks.sum(axis=(1, 2))[:, None] / TEMPER  # The noise in an average, times its total weight.

    places = np.arange(totals.shape[1], dtype=np.float32)
    nearness = np.exp(-(((places[:, None] - places) / DRIFT_BLOCKS) ** 2) / 2)
    nearby = totals @ nearness
    nearby_sums = (nearness @ sums.reshape(*totals.shape, -1)).reshape(sums.shape)
    changes = nearby_sums / nearby[..., None, None] - means[:, None]
    seen = np.sum(totals * np.sum(masks[:, None] * changes**2, axis=(2, 3)), axis=1, keepdims=True)
    by_noise = sizes * np.sum(totals * (totals @ nearness**2) / nearby**2, axis=1, keepdims=True) - sizes
    drifts = np.clip(1 - DRIFT_STANDS_OUT * by_noise / (seen + 1e-20), 0, 1)

    templates = masks[:, None] * (means[:, None] + drifts[..., None, None] * changes)
    fits = fits_of(events, templates, np.where(chances > IN_QUESTION, UNKNOWN, lags))
    # An event's own noise is in the average, and would vouch for it.
    vouching = sizes * ((1 - drifts) / total + drifts / nearby)
    own = weights * vouching[:, events.blocks]
    return templates, Fits(fits.log_ratios - own, fits.lags)


def _aligned_sums(events: Events, weights: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each template and block the weighted sum of the events from their lags on, and the total weight."""
    size = events.length * events.channels
    sums = np.zeros((len(weights), events.edges_s.size - 1, rounded_up(size, MIDDLE)), np.float32)
    totals = np.full(sums.shape[:2], LEAST_WEIGHT / 10, np.float32)
    _add_up(events.rows, events.blocks, weights, events.channels, lags, sums, totals)
    return sums[..., :size].reshape(*totals.shape, events.length, events.channels), totals


@kernel
def _add_up(
    rows: np.ndarray,
    blocks: np.ndarray,
    weights: np.ndarray,
    channels: int,
    lags: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
) -> None:
    for k in range(len(weights)):
        for e in range(len(rows)):
            weight = weights[k, e]
            if weight > LEAST_WEIGHT:
                row = rows[e, lags[k, e] % 2]
                start = lags[k, e] // 2 * channels
                out = sums[k, blocks[e]]
                totals[k, blocks[e]] += weight
                for n in range(0, out.size, MIDDLE):
                    store(out, n, load(out, n, MIDDLE) + load(row, start + n, MIDDLE) * weight)
