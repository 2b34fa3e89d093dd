"""From a method's name and a user's settings to stages that are ready to run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from emgsort.errors import InputError, unknown
from emgsort.stages.method import Method, Step
from emgsort.stages.parameters import check_parameters
from emgsort.stages.registry import Registry

# The fields of a Method that name stages, and the kind of each.
ROLES = {
    "preprocessors": "preprocessor",
    "segmenter": "segmenter",
    "classifier": "classifier",
    "resolver": "resolver",
    "refiners": "refiner",
    "closing_refiners": "refiner",
}
NUMBERS = ("rounds", "closing_rounds", "time_scale", "contacts")


@dataclass(frozen=True)
class Plan:
    """A method with its stages built: for each of `ROLES`, a list of (name, stage)."""

    name: str
    method: Method
    stages: Mapping[str, list[tuple[str, Any]]]
    is_shareable: bool = False  # Whether every stage may work on several signals at once.

    def threads(self, jobs: int) -> int:
        """Return how many runs of the stages may go on at once."""
        return jobs if self.method.side_by_side and self.is_shareable else 1

    def describe(self) -> dict[str, Any]:
        """Return every stage with every parameter."""
        stages = {
            role: [{"name": name, "parameters": asdict(stage)} for name, stage in built]
            for role, built in self.stages.items()
        }
        # Without `contacts` where it is off, a study still knows the results that an earlier version stored.
        numbers = {key: getattr(self.method, key) for key in NUMBERS if key != "contacts" or self.method.contacts}
        return {"name": self.name, **numbers, **stages}


def group_settings(settings: Mapping[str, object]) -> dict[str, dict[str, object]]:
    """Turn ``{"beam.width": 8}`` into ``{"beam": {"width": 8}}``; that form passes as it is."""
    grouped: dict[str, dict[str, object]] = {}
    for key, value in settings.items():
        stage, _, name = key.partition(".")
        if not name and not isinstance(value, Mapping):
            raise InputError(f"The setting {key!r} names no stage. Write it as stage.parameter, such as beam.width.")
        grouped.setdefault(stage, {}).update(value if isinstance(value, Mapping) and not name else {name: value})
    return grouped


def make_plan(method: str | Method, settings: Mapping[str, object], registry: Registry) -> Plan:
    """Build a method's stages. A setting addresses a stage by name, a sole stage by kind, or `method`."""
    name, recipe = ("custom", method) if isinstance(method, Method) else (method, registry.find("method", method).stage)
    grouped = group_settings(settings)
    recipe = _changed(recipe, grouped.pop("method", {}))
    stages: dict[str, list[tuple[str, Any]]] = {}
    addresses = {"method": None}
    for role, kind in ROLES.items():
        steps = getattr(recipe, role)
        stages[role] = []
        for step in [steps] if isinstance(steps, Step) else steps:
            given = {
                **step.parameters,
                **grouped.get(step.name, {}),
                **(grouped.get(role, {}) if role == kind else {}),
            }
            stages[role].append((step.name, registry.build(kind, step.name, given)))
            addresses |= dict.fromkeys([step.name, role] if role == kind else [step.name])
    for stage in grouped:
        if stage not in addresses:
            raise InputError(unknown(f"stage of the method {name}:", stage, addresses))
    is_shareable = all(
        getattr(stage, "side_by_side", registry.find(ROLES[role], step).package == "emgsort")
        for role, built in stages.items()
        for step, stage in built
    )
    return Plan(name, recipe, stages, is_shareable)


def stored_plan(described: Mapping[str, Any], roles: Sequence[str], registry: Registry) -> Plan:
    """Build again some stages of a plan that a result describes. The others need not be installed."""
    steps = {role: tuple(Step(**step) for step in described[role]) for role in ROLES}
    for role in roles:
        for step in steps[role]:
            if step.name not in registry.offers(ROLES[role]):
                remedy = "Install its package; `versions` in run.json names those of the run."
                cause = f"This needs the result's {ROLES[role]} {step.name}, which is not installed."
                raise InputError(" ".join([cause, remedy, *registry.broken]))
    method = Method(
        summary="",
        preprocessors=steps["preprocessors"],
        segmenter=steps["segmenter"][0],
        classifier=steps["classifier"][0],
        resolver=steps["resolver"][0],
        time_scale=described["time_scale"],
    )
    stages = {
        role: [(step.name, registry.build(ROLES[role], step.name, step.parameters)) for step in steps[role]]
        for role in roles
    }
    return Plan("stored", method, stages)


def _changed(method: Method, changes: Mapping[str, object]) -> Method:
    for key in changes:
        if key not in (*NUMBERS, *ROLES):
            raise InputError(unknown("parameter of method:", key, [*NUMBERS, *ROLES]))
    numbers = {key: changes.get(key, getattr(method, key)) for key in NUMBERS}
    updates = check_parameters(Method, "method", numbers)
    for role in ROLES.keys() & changes.keys():
        value = changes[role]
        before = getattr(method, role)
        known = {step.name: step for step in ([before] if isinstance(before, Step) else before)}
        names = [str(name).strip() for name in (value if isinstance(value, list | tuple) else str(value).split(","))]
        steps = tuple(known.get(name, Step(name)) for name in names if name)
        if isinstance(before, Step) and len(steps) != 1:
            raise InputError(f"method.{role} is {value!r}. Name exactly one {role}.")
        updates[role] = steps[0] if isinstance(before, Step) else steps
    return replace(method, **updates)
