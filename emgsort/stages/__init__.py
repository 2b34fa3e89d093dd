"""Everything that a plugin needs: the protocols, the types they pass, and the hook marker."""

from emgsort.data.events import Event
from emgsort.data.recording import VOLTS, Channel, Recording
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.data.signal import Activity, Signal, runs
from emgsort.data.text import read_text, write_csv
from emgsort.data.trains import TrainSet, UnitTrain
from emgsort.data.unit import Unit
from emgsort.errors import InputError
from emgsort.stages.helpers import require, require_rate, require_size
from emgsort.stages.hooks import hookimpl
from emgsort.stages.method import Method, Step
from emgsort.stages.parameters import parameter
from emgsort.stages.protocols import (
    AdaptivePreprocessor,
    Classifier,
    Context,
    Exporter,
    Follower,
    Importer,
    LiveResolver,
    Preprocessor,
    Reader,
    Refiner,
    Resolver,
    Run,
    Segmenter,
)

__all__ = [
    "VOLTS",
    "Activity",
    "AdaptivePreprocessor",
    "Channel",
    "Classifier",
    "Context",
    "Decomposition",
    "Event",
    "Exporter",
    "Follower",
    "Importer",
    "InputError",
    "LiveResolver",
    "Method",
    "MotorUnit",
    "Preprocessor",
    "Reader",
    "Recording",
    "Refiner",
    "Resolver",
    "Run",
    "Segmenter",
    "Signal",
    "Span",
    "Step",
    "TrainSet",
    "Unit",
    "UnitTrain",
    "hookimpl",
    "parameter",
    "read_text",
    "require",
    "require_rate",
    "require_size",
    "runs",
    "write_csv",
]
