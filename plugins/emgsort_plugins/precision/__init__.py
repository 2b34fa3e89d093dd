"""Precision decomposition and its successor NEW-DECOMP. Their receiver both classifies and resolves."""

from dataclasses import replace

from emgsort.stages import Classifier, Method, Preprocessor, Refiner, Resolver, Segmenter, Step, hookimpl

# An operator would discard a track that is this erratic. Random times have a ratio of about 1.
_OPERATOR = Step("regularity", {"max_cv": 0.6})
# An irregular unit has a little over 0.6 once its tracks are repaired, and must not be lost for being whole.
_AFTER_REPAIR = Step("regularity", {"max_cv": 0.7})

PRECISION = Method(
    summary="LeFever and De Luca 1982: precision decomposition, in its automatic mode.",
    preprocessors=(Step("hamming", {"low_hz": 1000.0, "high_hz": 4000.0}),),
    segmenter=Step("compression"),
    classifier=Step("precision"),
    resolver=Step("precision"),
    refiners=(Step("track-merge"), Step("sparse"), Step("echoes"), _OPERATOR, Step("rejects")),
)
NEW_DECOMP = replace(
    PRECISION,
    summary="NEW-DECOMP, the successor of precision decomposition: better alignment, and repair of its tracks.",
    segmenter=Step("pulse-energy"),
    classifier=Step("new-decomp"),
    resolver=Step("new-decomp"),
    refiners=(Step("track-merge"), Step("sparse"), Step("echoes"), Step("track-swap"), Step("gap-fill"), _AFTER_REPAIR),
)


@hookimpl
def emgsort_methods() -> dict[str, Method]:
    return {"precision": PRECISION, "new-decomp": NEW_DECOMP}


@hookimpl
def emgsort_preprocessors() -> dict[str, type[Preprocessor]]:
    from emgsort_plugins.precision import hamming

    return {"hamming": hamming.Hamming}


@hookimpl
def emgsort_segmenters() -> dict[str, type[Segmenter]]:
    from emgsort_plugins.precision import segmenters

    return {"compression": segmenters.Compression, "pulse-energy": segmenters.PulseEnergy}


@hookimpl
def emgsort_classifiers() -> dict[str, type[Classifier]]:
    from emgsort_plugins.precision import receiver

    return {"precision": receiver.Precision, "new-decomp": receiver.NewDecomp}


@hookimpl
def emgsort_resolvers() -> dict[str, type[Resolver]]:
    from emgsort_plugins.precision import receiver

    return {"precision": receiver.Precision, "new-decomp": receiver.NewDecomp}


@hookimpl
def emgsort_refiners() -> dict[str, type[Refiner]]:
    from emgsort_plugins.precision import gap_fill, rejects, track_swap

    return {"gap-fill": gap_fill.GapFill, "rejects": rejects.Rejects, "track-swap": track_swap.TrackSwap}
