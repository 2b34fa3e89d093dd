"""Conformance checks for plugin authors."""

import dataclasses
import pickle
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from emgsort.stages.hooks import KINDS
from emgsort.stages.method import Method
from emgsort.stages.parameters import check_parameters
from emgsort.stages.registry import check_offer
from emgsort.testing import contracts, inside
from emgsort.testing.calls import expect

__all__ = ["check_plugin"]

_KIND_OF = {
    "read": "reader",
    "read_trains": "importer",
    "apply": "preprocessor",
    "segment": "segmenter",
    "classify": "classifier",
    "resolve": "resolver",
    "refine": "refiner",
    "export": "exporter",
}


def check_plugin(plugin: Any, *, samples: Sequence[str | PathLike[str]] = ()) -> None:
    """Run the contract of each stage, and raise AssertionError with the first rule that is broken.

    A stage of the decomposition is run alone, and then inside the default method.

    Parameters
    ----------
    plugin : module, stage class, stage or Method
        A module stands for everything that its hooks announce.
    samples : sequence of paths
        Files that a reader or an importer should read. They must state their sampling rate.
    """
    offers = _offers(plugin)
    expect(offers, f"{plugin!r} is no stage, and has no hook such as emgsort_resolvers marked with @emgsort.hookimpl")
    kinds = [kind for kind, _, _ in offers]
    readers = kinds.count("reader") + kinds.count("importer")
    for kind, name, offer in offers:
        try:
            _check(kind, name, offer, [Path(sample) for sample in samples], only_reader=readers == 1)
        except AssertionError as error:
            raise AssertionError(f"The {kind} {name} breaks its contract: {error}.") from error


def _offers(plugin: Any) -> list[tuple[str, str, Any]]:
    if isinstance(plugin, Method):
        return [("method", "given", plugin)]
    hooks: dict[str, Any] = {kind: getattr(plugin, f"emgsort_{kind}s", None) for kind in KINDS}
    marked = {kind: hook for kind, hook in hooks.items() if hasattr(hook, "emgsort_impl")}
    offers = [(kind, name, offer) for kind, hook in marked.items() for name, offer in hook().items()]
    name = getattr(plugin, "__name__", type(plugin).__name__)
    return offers or [(kind, name, plugin) for member, kind in _KIND_OF.items() if hasattr(plugin, member)]


def _check(kind: str, name: str, offer: Any, samples: list[Path], only_reader: bool) -> None:
    if kind == "method":
        contracts.method(offer)
        return
    try:
        check_offer(kind, name, offer if isinstance(offer, type) else type(offer))
        stage = offer() if isinstance(offer, type) else offer
        check_parameters(type(stage), name, dataclasses.asdict(stage))
        copy = pickle.loads(pickle.dumps(stage))
    except (TypeError, ValueError, AttributeError, pickle.PicklingError) as error:
        raise AssertionError(f"it must be a picklable dataclass whose defaults are allowed values ({error})") from error
    expect(copy == stage, "it must come through pickle unchanged")
    if kind in ("reader", "importer"):
        getattr(contracts, kind)(stage, [path for path in samples if only_reader or stage.accepts(path)])
    else:
        getattr(contracts, kind)(stage)
    if kind in inside.KINDS:
        inside.inside_default(kind, name, stage)
