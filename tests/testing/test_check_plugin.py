from dataclasses import dataclass, replace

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
        (Greedy, "another format"),
        (local_class(), "picklable"),
        (np, "no hook"),
    ],
)
def test_a_broken_rule_is_named(plugin, rule):
    with pytest.raises(AssertionError, match=rule):
        check_plugin(plugin)
