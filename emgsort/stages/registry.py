"""Find stages by entry point, and build them by name."""

import dataclasses
import functools
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pluggy

from emgsort.errors import InputError, unknown
from emgsort.stages import hooks, protocols
from emgsort.stages.method import Method
from emgsort.stages.parameters import check_parameters

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Offer:
    """A stage class or a Method, and the package that announced it.

    A hook may announce one stage under several names. The first is its `name`, and the others are old ones.
    """

    stage: Any
    package: str
    name: str


class Registry:
    """The installed plugins. One that fails is noted in `broken`, and the rest still work."""

    def __init__(self, points: Iterable[EntryPoint]) -> None:
        self.broken: list[str] = []
        self._offers: dict[str, dict[str, list[Offer]]] = {}
        self._packages: dict[str, str] = {}
        self._manager = pluggy.PluginManager("emgsort")
        self._manager.add_hookspecs(hooks)
        for point in points:
            self._load(point)

    def _load(self, point: EntryPoint) -> None:
        package = point.dist.name if point.dist else point.module
        label = f"{point.name} of {package}"
        try:
            plugin = point.load()
            if self._manager.is_registered(plugin):
                return
            self._manager.register(plugin, name=label)
            self._manager.check_pending()
            self._packages[label] = package
        except (Exception, SystemExit) as error:
            if self._manager.has_plugin(label):
                self._manager.unregister(name=label)
            self._report(label, error)

    def _report(self, label: str, error: BaseException) -> None:
        self.broken.append(f"Plugin {label} is broken and left out: {type(error).__name__}: {error}")
        logger.warning(self.broken[-1])

    def offers(self, kind: str) -> Mapping[str, list[Offer]]:
        """Return what is announced under each name. Only now does a hook import its stages."""
        if kind not in self._offers:
            found: dict[str, list[Offer]] = {}
            for hook in getattr(self._manager.hook, f"emgsort_{kind}s").get_hookimpls():
                try:
                    announced = {name: check_offer(kind, name, stage) for name, stage in hook.function().items()}
                except (Exception, SystemExit) as error:
                    self._report(hook.plugin_name, error)
                    continue
                for name, stage in announced.items():
                    first = next(other for other, same in announced.items() if same is stage)
                    found.setdefault(name, []).append(Offer(stage, self._packages[hook.plugin_name], first))
            self._offers[kind] = dict(sorted(found.items()))
        return self._offers[kind]

    def find(self, kind: str, name: str) -> Offer:
        offers = self.offers(kind).get(name)
        if not offers:
            raise InputError(" ".join([unknown(kind, name, self.offers(kind)), *self.broken]))
        if len(offers) > 1:
            packages = " and ".join(sorted(offer.package for offer in offers))
            raise InputError(f"The {kind} {name!r} is offered by both {packages}. Uninstall or rename one.")
        return offers[0]

    def build(self, kind: str, name: str, parameters: Mapping[str, object]) -> Any:
        """Return the named stage, with its parameters checked."""
        stage = self.find(kind, name).stage
        try:
            return stage(**check_parameters(stage, name, parameters))
        except InputError:
            raise
        except (ValueError, TypeError) as error:  # A stage's own check, or a parameter without a default.
            raise InputError(f"{name}: {error}") from error


def check_offer(kind: str, name: object, stage: object) -> object:
    if not isinstance(name, str) or not name or "." in name:
        raise TypeError(f"the {kind} name {name!r} must be text without a full stop")
    if kind == "method":
        if not isinstance(stage, Method):
            raise TypeError(f"the method {name!r} must be an emgsort.stages.Method")
        return stage
    if not (isinstance(stage, type) and dataclasses.is_dataclass(stage)):
        raise TypeError(f"the {kind} {name!r} must be a dataclass, not an instance or a function")
    for member in vars(getattr(protocols, kind.capitalize())):
        if not member.startswith("_") and not hasattr(stage, member):
            raise TypeError(f"the {kind} {name!r} has no {member!r}")
    return stage


@functools.cache
def installed() -> Registry:
    """Return the registry of everything in the entry point group `emgsort`."""
    return Registry(entry_points(group="emgsort"))
