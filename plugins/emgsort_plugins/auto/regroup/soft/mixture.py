"""Classes that share events softly. No event is given away before the end.

An event fits a class by a likelihood ratio f. A class *claims* it by f times the rate at which it expects a discharge
there: a constant for a Poisson class, and the model's cavity for a regular one. Noise claims it by 1. So

    chance of a class = its claim / (1 + all claims)

and a regular class weighs its train by f over 1 plus the others' claims. That is belief propagation.
"""

from dataclasses import dataclass

import numpy as np

from emgsort.model.firing.intervals import USUAL_INTERVAL_S, IntervalDistribution
from emgsort.model.firing.posterior import train_log_likelihood, train_posterior
from emgsort_plugins.auto.regroup.soft.events import Events
from emgsort_plugins.auto.regroup.soft.templates import fits_of, learn

RHYTHMS = tuple(IntervalDistribution(cv, missed=0.08, stray=0.001) for cv in (0.07, 0.11, 0.16, 0.22))
TWINS_HZ = (1.5, 5.0)  # Beside a regular train, potentials of its shape may also come by chance.
LEAST_RATE_HZ = 0.05
STIRRED = 1.0  # A class looks at its train again when what the others leave it has changed by so many events.


@dataclass(eq=False)
class Class:
    rhythm: IntervalDistribution | None  # None for a Poisson class.
    rate_hz: float
    period_s: float = USUAL_INTERVAL_S
    is_newborn: bool = False
    offered: np.ndarray | float = np.inf  # Its chance of each event with no regard to rhythm, when it last looked...
    cavities_hz: np.ndarray | float = 0.0  # ...and the rates at which it then expected them.


class Mixture:
    def __init__(self, events: Events, classes: list[Class], templates: np.ndarray) -> None:
        self.events = events
        self.classes: list[Class] = []
        self.templates = templates[:0]
        self.ratios, self.claims = np.zeros((2, 0, events.times_s.size))
        self.lags = np.zeros(self.ratios.shape, np.int32)
        self.add(classes, templates)

    def add(self, classes: list[Class], templates: np.ndarray) -> None:
        fits = fits_of(self.events, templates)
        ratios = _ratios(fits.log_ratios)
        self.classes += classes
        self.templates = np.concatenate([self.templates, templates])
        self.ratios = np.concatenate([self.ratios, ratios])
        self.lags = np.concatenate([self.lags, fits.lags])
        self.claims = np.concatenate([self.claims, ratios * [[one.rate_hz] for one in classes]])

    def keep(self, mask: np.ndarray) -> None:
        self.classes = [one for one, stays in zip(self.classes, mask, strict=True) if stays]
        self.templates = self.templates[mask]
        self.ratios = self.ratios[mask]
        self.lags = self.lags[mask]
        self.claims = self.claims[mask]

    @property
    def chances(self) -> np.ndarray:
        return self.claims / (1 + self.claims.sum(axis=0))

    def sweep(self, bonus: float = 0.0) -> None:
        """Let each class in turn renew its claims. A newborn's log likelihood ratios count for `bonus` more."""
        total = 1 + self.claims.sum(axis=0)
        for k, one in enumerate(self.classes):
            others = np.maximum(total - self.claims[k], 1)
            ratios = self.ratios[k] * (np.exp(bonus) if one.is_newborn and one.rhythm else 1)
            rates_hz = self._expected_hz(one, ratios / others)
            self.claims[k] = ratios * rates_hz
            total = others + self.claims[k]
            one.rate_hz = max(float(np.sum(self.claims[k] / total)) / self.events.duration_s, LEAST_RATE_HZ)

    def learn_templates(self) -> None:
        self.templates, fits = learn(self.events, self.chances, self.lags)
        ratios = _ratios(fits.log_ratios)
        self.claims *= ratios / self.ratios
        self.ratios = ratios
        self.lags = fits.lags

    def _expected_hz(self, one: Class, ratios: np.ndarray) -> np.ndarray | float:
        if one.rhythm is None:
            return one.rate_hz
        offered = ratios / (ratios + one.period_s)
        if np.abs(offered - one.offered).sum() > STIRRED:
            posterior = train_posterior(self.events.times_s, ratios, self.events.duration_s, one.rhythm, one.period_s)
            one.cavities_hz = posterior.cavities_hz
            one.offered = offered
        return one.cavities_hz

    def rhythm_beyond(self, k: int, needed: float) -> IntervalDistribution | None:
        """Return a class's best rhythm, if that makes it likelier by these log odds than firing by chance."""
        one = self.classes[k]
        ratios = np.minimum(self.ratios[k] / (1 + np.delete(self.claims, k, axis=0).sum(axis=0)), 1e6)
        rate_hz = one.rate_hz
        for _ in range(5):
            rate_hz = float(np.sum(1 - 1 / (1 + rate_hz * ratios))) / self.events.duration_s
        least = self._poisson(rate_hz, ratios) + needed
        alone, rhythm = max((self._regular(one, rhythm, ratios, 0), rhythm) for rhythm in RHYTHMS)
        is_regular = alone > least or any(self._regular(one, rhythm, ratios, twin_hz) > least for twin_hz in TWINS_HZ)
        return rhythm if is_regular else None

    def _regular(self, one: Class, rhythm: IntervalDistribution, ratios: np.ndarray, twin_hz: float) -> float:
        beside_twin = ratios / (1 + twin_hz * ratios)
        train = train_log_likelihood(self.events.times_s, beside_twin, self.events.duration_s, rhythm, one.period_s)
        return train + self._poisson(twin_hz, ratios)

    def _poisson(self, rate_hz: float, ratios: np.ndarray) -> float:
        return float(np.log1p(rate_hz * ratios).sum()) - rate_hz * self.events.duration_s


def _ratios(log_ratios: np.ndarray) -> np.ndarray:
    return np.exp(log_ratios.clip(-60, 300), dtype=float)
