"""The hooks. Each only announces stages by name, so no result depends on the order of loading."""

from collections.abc import Mapping

import pluggy

from emgsort.stages import protocols
from emgsort.stages.method import Method

hookimpl = pluggy.HookimplMarker("emgsort")
hookspec = pluggy.HookspecMarker("emgsort")

KINDS = ("reader", "importer", "preprocessor", "segmenter", "classifier", "resolver", "refiner", "exporter", "method")


@hookspec
def emgsort_readers() -> Mapping[str, type[protocols.Reader]]:
    raise NotImplementedError


@hookspec
def emgsort_importers() -> Mapping[str, type[protocols.Importer]]:
    raise NotImplementedError


@hookspec
def emgsort_preprocessors() -> Mapping[str, type[protocols.Preprocessor]]:
    raise NotImplementedError


@hookspec
def emgsort_segmenters() -> Mapping[str, type[protocols.Segmenter]]:
    raise NotImplementedError


@hookspec
def emgsort_classifiers() -> Mapping[str, type[protocols.Classifier]]:
    raise NotImplementedError


@hookspec
def emgsort_resolvers() -> Mapping[str, type[protocols.Resolver]]:
    raise NotImplementedError


@hookspec
def emgsort_refiners() -> Mapping[str, type[protocols.Refiner]]:
    raise NotImplementedError


@hookspec
def emgsort_exporters() -> Mapping[str, type[protocols.Exporter]]:
    raise NotImplementedError


@hookspec
def emgsort_methods() -> Mapping[str, Method]:
    raise NotImplementedError
