"""Everything that a plugin needs: the protocols, the types they pass, and the hook marker."""

import pluggy

from emgsort.data.signal import Activity, Signal, runs
from emgsort.data.unit import Unit
from emgsort.errors import InputError
from emgsort.stages.method import Method, Step
from emgsort.stages.parameters import parameter
from emgsort.stages.protocols import Classifier, Context, Preprocessor, Refiner, Resolver, Segmenter

hookimpl = pluggy.HookimplMarker("emgsort")

__all__ = [
    "Activity",
    "Classifier",
    "Context",
    "InputError",
    "Method",
    "Preprocessor",
    "Refiner",
    "Resolver",
    "Segmenter",
    "Signal",
    "Step",
    "Unit",
    "hookimpl",
    "parameter",
    "runs",
]
