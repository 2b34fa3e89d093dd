from dataclasses import dataclass, replace
from threading import current_thread, main_thread

import naive_stages
import numpy as np
import pytest

from emgsort.stages.hooks import KINDS
from emgsort.stages.registry import installed
from emgsort.testing import check_plugin

BUILT_IN = {
    f"{kind} {name}": offer.stage
    for kind in KINDS
    for name, offers in installed().offers(kind).items()
    for offer in offers
    if offer.package == "emgsort"
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_keeps_its_contract(name, record):
    check_plugin(BUILT_IN[name], samples=[record] if name == "reader wfdb" else [])


@pytest.mark.parametrize("name", ["Cocksure", "Afresh", "Tips", "Volts", "Rebuilt"])
def test_a_naive_stage_passes(name):
    check_plugin(getattr(naive_stages, name))


@dataclass(frozen=True)
class InPlace:
    def apply(self, signal):
        signal.traces[:] *= 2
        return signal


@dataclass(frozen=True)
class Unseeded:
    def apply(self, signal):
        return replace(signal, traces=signal.traces + np.random.default_rng().normal())


@dataclass(frozen=True)
class OneChannel:
    def apply(self, signal):
        return replace(signal, traces=signal.traces[:, :1])


@dataclass(frozen=True)
class Lazy:
    def resolve(self, signal, activity, units, context):
        return list(units)


@dataclass(frozen=True)
class Greedy:
    def accepts(self, path):
        return True

    def read(self, path, rate_hz):
        raise NotImplementedError


@dataclass(frozen=True)
class Forgetful(naive_stages.Afresh):
    def classify(self, signal, activity, units, context):
        return super().classify(signal, activity, [], context)[: 0 if units else None]


@dataclass(frozen=True)
class Doubling(naive_stages.Threshold):
    def resolve(self, signal, activity, units, context):
        found = super().resolve(signal, activity, units, context)
        return [new.with_discharges(np.append(old.times_s, new.times_s)) for old, new in zip(units, found, strict=True)]


@dataclass(frozen=True)
class Strict:
    def refine(self, signal, activity, units, context):
        return [unit.select(unit.probabilities > 0.5) for unit in units]


@dataclass(frozen=True)
class Fussy:
    def refine(self, signal, activity, units, context):
        if context.round:
            raise ValueError("once is enough")
        return list(units)


@dataclass(frozen=True)
class Unsafe:
    side_by_side = True

    def apply(self, signal):
        return replace(signal, traces=signal.traces * (1 if current_thread() is main_thread() else -1))


def local_class():
    @dataclass(frozen=True)
    class Local(InPlace):
        pass

    return Local


@pytest.mark.parametrize(
    ("plugin", "rule"),
    [
        (InPlace, "change its inputs"),
        (Unseeded(), "repeatable"),
        (OneChannel, "number of channels"),
        (Lazy, "recover the planted"),
        (Forgetful, "earlier units"),
        (Doubling, "have them already"),
        (Strict, "no probability"),
        (Fussy, "inside auto, .*once is enough"),
        (Unsafe, "side_by_side"),
        (Greedy, "another format"),
        (local_class(), "picklable"),
        (np, "no hook"),
    ],
)
def test_a_broken_rule_is_named(plugin, rule):
    with pytest.raises(AssertionError, match=rule):
        check_plugin(plugin)
