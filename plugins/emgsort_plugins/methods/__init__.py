"""The built-in methods."""

from emgsort.stages import Method, Step, hookimpl

AUTO = Method(
    summary="Whitening, discovery on the residual, beam search with a firing prior, and a verdict on each unit.",
    preprocessors=(Step("saturation"), Step("resample"), Step("highpass"), Step("mains"), Step("whiten")),
    segmenter=Step("energy"),
    classifier=Step("density"),
    resolver=Step("beam"),
    refiners=(Step("prune"), Step("refit"), Step("relink"), Step("merge"), Step("split")),
    rounds=6,
    closing_refiners=(Step("prune"), Step("refit"), Step("merge"), Step("judge")),
    closing_rounds=2,
)


@hookimpl
def emgsort_methods() -> dict[str, Method]:
    return {"auto": AUTO}
