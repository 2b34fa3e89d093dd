"""Everything that a plugin needs: the protocols, the types they pass, and the hook marker."""

from emgsort.data.recording import Channel, Recording
from emgsort.data.result import Decomposition
from emgsort.data.signal import Activity, Signal, runs
from emgsort.data.text import read_text, write_csv
from emgsort.data.unit import Unit
from emgsort.errors import InputError
from emgsort.stages.hooks import hookimpl
from emgsort.stages.method import Method, Step
from emgsort.stages.parameters import parameter
from emgsort.stages.protocols import (
    AdaptivePreprocessor,
    Classifier,
    Context,
    Exporter,
    Preprocessor,
    Reader,
    Refiner,
    Resolver,
    Segmenter,
)

__all__ = [
    "Activity",
    "AdaptivePreprocessor",
    "Channel",
    "Classifier",
    "Context",
    "Decomposition",
    "Exporter",
    "InputError",
    "Method",
    "Preprocessor",
    "Reader",
    "Recording",
    "Refiner",
    "Resolver",
    "Segmenter",
    "Signal",
    "Step",
    "Unit",
    "hookimpl",
    "parameter",
    "read_text",
    "runs",
    "write_csv",
]
